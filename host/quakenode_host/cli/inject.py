"""`quakenode inject`: a known ground motion on top of a real log."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from quakenode_host import output, timescale
from quakenode_host.errors import InputError

if TYPE_CHECKING:
    from quakenode_host.simulation.ground import Shaking


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, nargs="+", metavar="LOG", help="of a still antenna")
    parser.add_argument(
        "--motion", type=Path, required=True, metavar="FILE", help="time,east,north,up in m/s²"
    )
    parser.add_argument(
        "--at",
        type=_number(-math.inf, math.inf),
        required=True,
        metavar="SECONDS",
        help="when the motion starts, from the log's first dated epoch",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--nav", type=Path, action="append", metavar="FILE", help="RINEX orbits")
    parser.add_argument(
        "--tilt",
        type=_number(-10, 10),
        default=0.01,
        metavar="M_S2",
        help="what the shaking leaves on each horizontal axis of the accelerometer (%(default)s)",
    )
    parser.add_argument(
        "--rate", type=_number(50, 1000), default=100, metavar="HZ", help="of it (%(default)s)"
    )
    parser.add_argument("--seed", type=_number(0, 2**31), default=0, help="of its noise")


def run(arguments: argparse.Namespace) -> None:
    from quakenode.settings import Settings
    from quakenode_host.inputs.logs import read_log
    from quakenode_host.replay.diagnosis import diagnose
    from quakenode_host.simulation import accelerometer, inject

    log = read_log(arguments.log, arguments.nav)
    shaking = _read_motion(arguments.motion, arguments.at)
    geometry = inject.Geometry(log)
    if geometry.site is None:
        raise InputError(f"{log.name} {diagnose(log, Settings(), [], bool(arguments.nav))}")
    start_us = geometry.start_us
    seconds = ((log.end_us() or start_us) - start_us) / 1e6
    if not 0 <= arguments.at < seconds:
        raise InputError(
            f"--at {arguments.at:g} is outside {log.name}, which lasts {seconds:.0f} s from its "
            f"first dated epoch. Give a time from 0 to {seconds:.0f}."
        )
    with output.staged(arguments.out) as folder:
        with (folder / "log.ubx").open("wb") as file:
            file.writelines(inject.add_motion(log, geometry, shaking.displacement))
        options = arguments.rate, arguments.tilt, int(arguments.seed)
        samples = accelerometer.sense(shaking, start_us, seconds + 0.5, *options)
        accelerometer.write_csv(folder / "accel.csv", samples)
    east, north, up = shaking.offset
    print(f"The motion starts at {timescale.iso(start_us + round(arguments.at * 1e6))}.")
    print(f"Its true offset is {east:.3f} / {north:.3f} / {up:.3f} m east / north / up.")
    if shaking.times_s[-1] > seconds:
        print(f"Its last {shaking.times_s[-1] - seconds:.0f} s fall after the end of the log.")
    out = arguments.out
    print(f"Next: quakenode replay {out / 'log.ubx'} --accel {out / 'accel.csv'} --out {out}")


def _read_motion(path: Path, at_s: float) -> "Shaking":
    import numpy as np

    from quakenode_host.inputs.accelerometer import read_accelerometer
    from quakenode_host.simulation.accelerometer import GRAVITY_M_S2
    from quakenode_host.simulation.ground import Shaking
    from quakenode_host.simulation.receiver import START_US

    recording = read_accelerometer(path, START_US, slowest_hz=1)
    times_us, m_s2 = recording.arrays()
    if np.diff(times_us).max(initial=0) > 1.5e6 / recording.rate_hz:
        raise InputError(f"{path} has a gap, so its displacement is unknown. Give a whole record.")
    if np.median(m_s2[:, 2]) > GRAVITY_M_S2 / 2:  # the first second shows gravity and offset
        m_s2 = m_s2 - m_s2[: math.ceil(recording.rate_hz)].mean(axis=0)
    return Shaking(m_s2, at_s, recording.rate_hz)


def _number(lowest: float, highest: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not lowest <= float(text) <= highest:
            raise argparse.ArgumentTypeError(f"must be from {lowest:g} to {highest:g}")
        return float(text)

    return number
