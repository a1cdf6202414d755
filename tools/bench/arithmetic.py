"""The firmware in a board's arithmetic against the double-precision reference."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from quakenode.gnss import SYSTEM_IDS
from quakenode.link import packets
from quakenode.settings import Settings
from quakenode_host.replay.recorder import record
from quakenode_host.replay.runtime import Runtime
from quakenode_host.simulation.receiver import Receiver
from tools import recordings
from tools.bench._table import print_table, triple
from tools.interpreters import SHORT_FLOATS, extra_runtimes
from tools.reference.velocity import reference_velocities

NEEDS_RECORDINGS = True
LOGS = (*recordings.STATIC_LOGS, "walk-hongkong")


class Run(NamedTuple):
    mm_s: dict[int, list[float]]  # by time in µs
    alerts: list[str]  # their kinds


def generated_log(seconds: int) -> bytes:
    """Five systems, a clock reset, and an antenna that starts to swing half way through."""

    def swing_m(times_s: np.ndarray) -> np.ndarray:
        return np.outer(1 - np.cos(np.maximum(times_s - seconds / 2, 0)), (0.1, -0.05, 0.03))

    systems, resets_s = tuple(SYSTEM_IDS), (seconds / 4,)
    return b"".join(Receiver(seconds, systems=systems, displacement=swing_m, resets_s=resets_s))


def run_firmware(ubx: bytes, runtime: str | None) -> Run:
    """In another interpreter, making all of its own decisions; or in this one."""
    run = Run({}, [])

    def emit(kind: str, *values: Any) -> None:
        if kind == "velocity":
            run.mm_s[values[0]] = values[2]
        elif kind == "packet":
            run.alerts.append(packets.kind_of(bytes.fromhex(values[0])))

    if runtime:
        Runtime(runtime).record([ubx], Settings(), None, emit, lambda _: None)
    else:
        record([ubx], Settings(), None, emit)
    return run


def errors_mm_s(run: Run, reference: dict[int, np.ndarray]) -> np.ndarray:
    """A row for each epoch that both have. Their times may differ in the last microsecond."""
    near = {time_us + off_us: row for time_us, row in reference.items() for off_us in (-1, 0, 1)}
    return np.array([row - near[time_us] for time_us, row in run.mm_s.items() if time_us in near])


def rms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(rows**2, axis=0))


def main() -> None:
    runtimes = {"22-bit floats": SHORT_FLOATS}
    runtimes |= {Path(shlex.split(command)[0]).name: command for command in extra_runtimes()}
    rows = []
    for log in (*LOGS, "generated"):
        ubx = recordings.log_path(log).read_bytes() if log in LOGS else generated_log(300)
        reference, doubles = reference_velocities(ubx), run_firmware(ubx, None)
        for name, command in runtimes.items():
            run = run_firmware(ubx, command)
            errors = errors_mm_s(run, reference)
            same = "same" if run.alerts == doubles.alerts else "differ"
            compared = f"{len(errors)} of {len(run.mm_s)}"
            rows.append(
                (log, name, compared, triple(rms(errors), 3), f"{abs(errors).max():.2f}", same)
            )
    header = ["Log", "Arithmetic", "Epochs", "RMS difference, mm/s", "Largest", "Alerts"]
    print_table(header, rows)
