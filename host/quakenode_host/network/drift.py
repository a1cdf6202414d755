"""Removes the drift that nearby nodes share, since they use the same orbits and clocks.

The drift is the spatial median of their displacements (doi 10.3390/rs10081201). When most nodes
really move together, that median is the movement; so it counts only while it is small enough to
be drift.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakenode_host.network import geodesy
from quakenode_host.network.event import Position
from quakenode_host.network.geodesy import Array
from quakenode_host.network.settings import NetworkSettings

_FEWEST_NODES = 4
_DRIFT_M_S = np.array([0.001, 0.001, 0.002])  # the fastest that is believed


@dataclass(frozen=True)
class Track:
    """A node's displacement since its first epoch: rows of east, north, up in metres."""

    time_us: NDArray[np.int64]
    raw: Array
    filtered: Array
    applied: NDArray[np.bool_]  # false where the guard held the filter back


def filter_offsets(ecef: Array, offsets: Array, sigmas: Array, radius_m: float) -> Array:
    """Offsets less their common drift; NaN where it cannot be told from movement.

    A node's stated sigma is mostly drift, so one that is within 3.5 sigma of zero may have stood
    still. Such nodes must be the majority, and they alone give the median.
    """
    filtered = np.full_like(offsets, np.nan)
    known = np.isfinite(offsets).all(axis=1)
    still = (np.abs(offsets) <= 3.5 * sigmas).all(axis=1)
    for served, near in _districts(ecef, radius_m):
        witnesses = near & still
        if _most(witnesses.sum(), (near & known).sum()):
            filtered[served] = offsets[served] - np.median(offsets[witnesses], axis=0)
    return filtered


def filter_streams(
    messages: Iterable[dict[str, Any]],
    positions: Mapping[int, Position],
    settings: NetworkSettings | None = None,
) -> dict[int, Track]:
    """Each placed node's track, from `velocity` messages of one origin, in any order."""
    streams: dict[int, dict[int, dict[str, Any]]] = {}
    for message in messages:
        if message["kind"] == "velocity" and message["dated"] and message["node"] in positions:
            streams.setdefault(message["node"], {})[message["time_us"]] = message
    if not streams:
        return {}
    epochs = [_Epochs(stream) for stream in streams.values()]
    seconds = np.unique(np.concatenate([stream.seconds for stream in epochs]))
    steps, sigmas, moving = (
        np.stack(columns, axis=1)
        for columns in zip(*(stream.by_second(seconds) for stream in epochs), strict=True)
    )
    nodes, tracks = list(streams), {}
    ecef = np.array([geodesy.to_ecef(positions[node]) for node in nodes])
    for served, near in _districts(ecef, (settings or NetworkSettings()).drift_radius_m):
        drift, applied = _drift_steps(steps[:, near], sigmas[:, near], moving[:, near])
        for index in np.flatnonzero(served):
            tracks[nodes[index]] = epochs[index].track(seconds, drift, applied)
    return tracks


class _Epochs:
    """One node's stream. Nodes may differ in rate, so they are compared second by second."""

    def __init__(self, stream: dict[int, dict[str, Any]]) -> None:
        self.time_us = np.array(sorted(stream))
        self.seconds = (self.time_us + 950_000) // 1_000_000  # tags may be some ms off the second
        self.intervals, velocities, self.sigmas, self.moving = (
            np.array([stream[time_us][name] for time_us in self.time_us], dtype=float)
            for name in ("interval", "velocity", "sigma", "moving")
        )
        self.steps = velocities * self.intervals[:, None]

    def by_second(self, seconds: NDArray[np.int64]) -> tuple[Array, Array, Array]:
        """Mean velocity (NaN if the node said nothing), its sigma, and whether it moved."""
        at = np.searchsorted(seconds, self.seconds)
        steps, variances = np.zeros((2, len(seconds), 3))
        np.add.at(steps, at, self.steps)
        np.add.at(variances, at, (self.sigmas * self.intervals[:, None]) ** 2)
        covered = np.bincount(at, self.intervals, len(seconds))[:, None]
        covered[covered == 0] = np.nan
        moving = np.bincount(at, self.moving, len(seconds)).astype(float)
        return steps / covered, np.sqrt(variances) / covered, moving

    def track(self, seconds: NDArray[np.int64], drift: Array, applied: NDArray[np.bool_]) -> Track:
        at = np.searchsorted(seconds, self.seconds)
        filtered = (self.steps - drift[at] * self.intervals[:, None]).cumsum(axis=0)
        return Track(self.time_us, self.steps.cumsum(axis=0), filtered, applied[at])


def _drift_steps(steps: Array, sigmas: Array, moving: Array) -> tuple[Array, NDArray[np.bool_]]:
    """The common step of each second. One that had to wait is made up when the nodes rest."""
    drift, applied = np.zeros((len(steps), 3)), np.zeros(len(steps), dtype=bool)
    moved, waited_s = np.zeros(steps.shape[1:]), 0
    for second, step in enumerate(steps):
        moved += np.nan_to_num(step)
        waited_s += 1
        heard = np.isfinite(step[:, 0])
        resting = heard & (moving[second] == 0)
        if _most(resting.sum(), heard.sum()):
            median = np.median(moved[resting], axis=0)
            limit = _DRIFT_M_S * waited_s + 2 * np.median(sigmas[second, resting], axis=0)
            applied[second] = (np.abs(median) <= limit).all()
            drift[second] = median * applied[second]
            moved[:], waited_s = 0, 0
    return drift, applied


def _most(count: int, total: int) -> bool:
    return count >= _FEWEST_NODES and count > total / 2


def _districts(
    ecef: Array, radius_m: float
) -> Iterator[tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """Nodes close enough to share one median, and the nodes that it is taken over."""
    waiting = np.ones(len(ecef), dtype=bool)
    while waiting.any():
        distances = geodesy.chords_m(ecef, ecef[waiting.argmax()])
        served = waiting & (distances <= radius_m / 4)
        waiting &= ~served
        yield served, distances <= radius_m
