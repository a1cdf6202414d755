"""Velocity on real logs: noise beside other methods, what helps, steps, slips and two walks."""

import struct
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from quakenode.faults import Faults
from quakenode.gnss.quality import METHODS
from quakenode.settings import Settings
from quakenode.ubx.framing import Framer
from quakenode_host.replay.collector import Collector
from quakenode_host.replay.playback import play
from quakenode_host.simulation.inject import Geometry, add_motion, add_slips
from quakenode_host.timescale import WEEK_US
from tools import recordings, rtklib
from tools.bench._table import print_table, triple
from tools.bench.arithmetic import rms
from tools.reference.colosimo import simplified_velocities

NEEDS_RECORDINGS = True
WALKS = ("walk-hongkong", "walk-colorado-4hz")
STEP_MM = np.array([10.0, 10.0, 20.0])

_NAV_PVT = 0x0107
_SLIPS_PER_EPOCH = 0.2
_SPIKE_SIGMAS = 9
_CHANGES: dict[str, dict[str, Any]] = {
    "none": {},
    "no noise prediction": {"noise_prediction": False},
    "no ionosphere model": {"ionosphere": False},
    "no troposphere model": {"troposphere": False},
    "leave-one-out": {"quality_control": "leave-one-out"},
    "20 satellites at most": {"max_satellites": 20},
    "15° mask": {"elevation_mask_deg": 15},
    "no GLONASS": {"systems": ["gps", "galileo", "beidou", "qzss"]},
    "two bands, averaged": {"bands": "averaged"},
    "two bands, ionosphere-free": {"bands": "ionosphere-free"},
}


class Solved(NamedTuple):
    times_us: np.ndarray
    mm_s: np.ndarray  # east, north, up
    heard: Collector
    position: tuple[int, int, int] | None


def solve(ubx: bytes, **gnss: Any) -> Solved:
    heard = Collector()
    node = play([ubx], Settings({"gnss": gnss}), heard)
    times_us = np.array([velocity.time_us for velocity in heard.velocities])
    mm_s = np.array([velocity.mm_s for velocity in heard.velocities])
    return Solved(times_us, mm_s, heard, node.gnss.position())


@cache
def solved_log(log: str) -> Solved:
    return solve(_bytes(log))


def step_error_mm(log: str, epoch: int) -> tuple[np.ndarray, np.ndarray]:
    """Colosimo's test. The error in the step's own epoch, and the most that others change."""
    ubx, still = _bytes(log), solved_log(log)
    geometry = Geometry([ubx])
    at_s = (still.times_us[epoch] - geometry.start_us) / 1e6 - 0.5
    stepped = add_motion([ubx], geometry, lambda times_s: np.outer(times_s > at_s, STEP_MM / 1000))
    change_mm_s = solve(b"".join(stepped)).mm_s - still.mm_s
    interval_s = still.heard.velocities[epoch].interval_s
    neighbours = change_mm_s[[epoch - 1, epoch + 1, epoch + 2]]
    return change_mm_s[epoch] * interval_s - STEP_MM, abs(neighbours).max(axis=0)


def slipped_log(log: str) -> bytes:
    return b"".join(add_slips([_bytes(log)], _SLIPS_PER_EPOCH))


def spikes(mm_s: np.ndarray) -> int:
    """Epochs beyond 9 sigma in any component, with a sigma that the spikes do not raise."""
    return int(
        (abs(mm_s) > _SPIKE_SIGMAS * 1.4826 * np.median(abs(mm_s), axis=0)).any(axis=1).sum()
    )


def unscreened_spikes(ubx: bytes) -> int:
    return spikes(np.array(list(simplified_velocities(ubx).values())))


def receiver_velocities(log: str) -> np.ndarray:
    """NAV-PVT with a fix: rows of the time of week in s, and east, north and up in mm/s."""
    rows = []
    for message_id, payload in Framer(Faults()).feed(_bytes(log)):
        if message_id == _NAV_PVT and payload[21] & 1:
            week_ms, north, east, down = struct.unpack_from("<I44x3i", payload)
            rows.append((week_ms / 1000, east, north, -down))
    return np.array(rows)


def walk_differences_mm_s(log: str) -> np.ndarray:
    """From NAV-PVT, which is an instant's velocity: the mean of its two at the interval's ends."""
    ours, theirs = solved_log(log), receiver_velocities(log)
    ends_s = ours.times_us % WEEK_US / 1e6
    starts_s = ends_s - [velocity.interval_s for velocity in ours.heard.velocities]
    at_ends = [[np.interp(t, theirs[:, 0], v) for v in theirs.T[1:]] for t in (starts_s, ends_s)]
    return ours.mm_s - np.mean(at_ends, axis=0).T


def _bytes(log: str) -> bytes:
    return recordings.log_path(log).read_bytes()


def _noise(rows: Any, digits: int = 2) -> str:
    return triple(rms(np.array(list(rows))), digits) if len(rows) else ""


def _print_noise() -> None:
    rows = []
    for log in recordings.STATIC_LOGS:
        ours, ubx, receiver = solved_log(log), _bytes(log), receiver_velocities(log)
        others = (
            _noise(simplified_velocities(ubx).values()),
            _noise(rtklib.doppler_velocities(ubx).values(), 0),
            _noise([row[1:] for row in receiver], 0),
        )
        confirmed = len(ours.heard.of_kind("confirmed"))
        rows.append((log, len(ours.mm_s), _noise(ours.mm_s), *others, confirmed))
    methods = ["quakenode", "Simplified model", "RTKLIB Doppler", "NAV-PVT"]
    print_table(["RMS east / north / up, mm/s", "Epochs", *methods, "Confirmed alerts"], rows)


def _print_changes() -> None:
    def misplaced(log: str) -> str:
        latitude_e7, longitude_e7, height_mm = solved_log(log).position or (0, 0, 0)
        position = [latitude_e7 + 900, longitude_e7, height_mm]
        return _noise(solve(_bytes(log), position_e7_mm=position).mm_s)

    logs = recordings.GOOD_LOGS
    rows = [
        (name, *(_noise(solve(_bytes(log), **change).mm_s) for log in logs))
        for name, change in _CHANGES.items()
    ]
    print_table(["Change", *logs], [*rows, ("position held 10 m north", *map(misplaced, logs))])


def _print_slips() -> None:
    rows = []
    for log in recordings.LONG_GOOD_LOGS:
        ubx = slipped_log(log)
        runs = [solve(ubx, quality_control=method).mm_s for method in METHODS]
        left = [f"{spikes(mm_s)} in {len(mm_s)} epochs; {_noise(mm_s)}" for mm_s in runs]
        rows.append((log, spikes(solved_log(log).mm_s), unscreened_spikes(ubx), *left))
    print_table(["Spikes; RMS, mm/s", "No slips", "Slips, no quality control", *METHODS], rows)


def main() -> None:
    _print_noise()
    _print_changes()
    print_table(
        ["Step of 1 / 1 / 2 cm", "Error in its epoch, mm", "Change in the epochs around, mm/s"],
        [
            (log, *(triple(row, 3) for row in step_error_mm(log, 60)))
            for log in recordings.GOOD_LOGS
        ],
    )
    _print_slips()
    walks = {log: walk_differences_mm_s(log) for log in WALKS}
    print_table(
        ["Against NAV-PVT", "Epochs", "RMS difference, mm/s", "Largest"],
        [(k, len(v), _noise(v, 0), triple(abs(v).max(axis=0), 0)) for k, v in walks.items()],
    )
