"""Turns stamped samples into evenly spaced runs, kept on disk.

A sensor samples on a steady clock; it is the stamps that are rounded or jittered. So the samples
are counted, lost ones included, and a line is fitted to the stamps every few seconds.
"""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np

from quakenode.motion import OVERRUN
from quakenode_host.errors import InputError
from quakenode_host.inputs import limits

Batch = tuple[np.ndarray, np.ndarray]  # GPS microseconds, and a row of three for each
Run = tuple[int, float, np.ndarray, int]
Block = tuple[int, float, list[float], int]  # time_us, period_us, east north up ..., flags

_FITTED_SAMPLES = 2048
_BRIDGED_US = 35_000  # a gap up to this long is filled by interpolation
_COARSEST_STAMP_US = 260_000
_BLOCK_US = 100_000
_IN_MEMORY_BYTES = 4 * limits.MB


class Samples:
    def __init__(self, name: str, batches: Iterable[Batch], slowest_hz: float) -> None:
        self._name = name
        self._store = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._store.close)
        self._filled = self._gaps = self._gap_us = 0
        self._latest: Batch | None = None
        windows = _windows(batches)
        first = next(windows, (np.zeros(0), np.zeros(0)))
        self.period_us = self._checked_period(first[0], slowest_hz)
        self.start_us = self.end_us = int(first[0][0])
        for times_us, rows in chain([first], windows):
            self._checked_period(times_us, slowest_hz)
            self._add(times_us, rows)

    def runs(self) -> Iterator[Run]:
        offset = 0
        while True:
            self._store.seek(offset)
            if not (header := self._store.read(32)):
                return
            start_us, period_us, count, flags = np.frombuffer(header).tolist()
            rows = np.frombuffer(self._store.read(24 * int(count))).reshape(-1, 3)
            offset = self._store.tell()
            yield int(start_us), period_us, rows, int(flags)

    def blocks(self) -> Iterator[Block]:
        for start_us, period_us, rows, flags in self.runs():
            values, size = rows.ravel().tolist(), max(round(_BLOCK_US / period_us), 1)
            for first in range(0, len(rows), size):
                block = values[3 * first : 3 * (first + size)]
                yield start_us + round(first * period_us), period_us, block, 0 if first else flags

    def notes(self) -> list[str]:
        notes = []
        if self._filled:
            notes.append(f"{self._name} lacks {self._filled} single samples; interpolated.")
        if self._gaps:
            notes.append(f"{self._name} has {self._gaps} gaps, {self._gap_us / 1e6:.2f} s in all.")
        return notes

    def _checked_period(self, times_us: np.ndarray, slowest_hz: float) -> float:
        steps_us = np.diff(times_us)
        if len(times_us) < 2:
            raise InputError(f"{self._name} has fewer than two samples.")
        forward_us = steps_us[steps_us > 0]
        if np.median(steps_us) <= 0 and (
            not len(forward_us) or np.median(forward_us) > _COARSEST_STAMP_US
        ):
            raise InputError(
                f"the times in {self._name} are too coarse: many samples share each. Save them "
                "with at least two decimals of a second; a spreadsheet may have hidden those."
            )
        period_us = _period_us(steps_us)
        if not 0.95 * slowest_hz <= 1e6 / period_us <= 1.05 * limits.FASTEST_SAMPLING_HZ:
            raise InputError(
                f"{self._name} has {1e6 / period_us:.4g} samples a second; {slowest_hz:g} to "
                f"{limits.FASTEST_SAMPLING_HZ} can be used. If its times are not in seconds, "
                "name the unit in the header, as in 'time (ms)'."
            )
        return period_us

    def _add(self, times_us: np.ndarray, rows: np.ndarray) -> None:
        """The last sample of the window before leads this one, so that a gap between is seen."""
        led = self._latest is not None
        if self._latest is not None:
            if times_us[0] < self._latest[0][0] - _BRIDGED_US:
                raise InputError(f"the files after {self._name} overlap or are out of order.")
            times_us = np.concatenate([self._latest[0], times_us])
            rows = np.concatenate([self._latest[1], rows])
        self._latest = times_us[-1:], rows[-1:]
        period_us = _period_us(np.diff(times_us))
        lost = _lost_samples(times_us, period_us)
        breaks = np.flatnonzero(lost * period_us > _BRIDGED_US) + 1
        counts = np.concatenate([[0], np.cumsum(lost + 1)])
        for first, stop in pairwise([0, *breaks, len(times_us)]):
            count = counts[first:stop] - counts[first]
            start_us, step_us = _fit(count, times_us[first:stop], period_us)
            even = rows[first:stop]
            if count[-1] >= len(count):
                self._filled += count[-1] + 1 - len(count)
                every = np.arange(count[-1] + 1)
                even = np.column_stack([np.interp(every, count, axis) for axis in even.T])
            if first:
                self._gaps += 1
                self._gap_us += int(times_us[first] - times_us[first - 1] - period_us)
            elif led:
                start_us, even = start_us + round(step_us), even[1:]
            self._keep((start_us, step_us, even, OVERRUN if first else 0))

    def _keep(self, run: Run) -> None:
        start_us, period_us, rows, flags = run
        if len(rows):
            if not self._store.tell():
                self.start_us = start_us
            self._store.write(np.array([start_us, period_us, len(rows), flags], float).tobytes())
            self._store.write(rows.astype(float).tobytes())
            self.end_us = start_us + round((len(rows) - 1) * period_us)


def _windows(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The same samples in batches that are long enough for a fit, the last one included."""
    times_us, rows = np.zeros(0, np.int64), np.zeros((0, 3))
    for batch in batches:
        times_us, rows = np.concatenate([times_us, batch[0]]), np.concatenate([rows, batch[1]])
        while len(times_us) >= 2 * _FITTED_SAMPLES:
            yield times_us[:_FITTED_SAMPLES], rows[:_FITTED_SAMPLES]
            times_us, rows = times_us[_FITTED_SAMPLES:], rows[_FITTED_SAMPLES:]
    if len(times_us):
        yield times_us, rows


def _ordinary_step_us(steps_us: np.ndarray) -> float:
    """The longest step that the scatter of the stamps explains."""
    usual_us = np.median(steps_us[steps_us > 0])
    low_us = np.percentile(steps_us, 2)  # gaps lengthen steps; only jitter shortens them
    return float(usual_us + max(usual_us / 2, 2.5 * (usual_us - low_us)))


def _period_us(steps_us: np.ndarray) -> float:
    return max(float(steps_us[steps_us <= _ordinary_step_us(steps_us)].mean()), 1.0)


def _lost_samples(times_us: np.ndarray, period_us: float) -> np.ndarray:
    """How many are missing after each sample. A stamp that is merely late is soon caught up."""
    steps_us = np.diff(times_us)
    lateness = (times_us - times_us[0]) / period_us - np.arange(len(times_us))
    lost = np.zeros(len(steps_us), np.int64)
    for at in np.flatnonzero(steps_us > _ordinary_step_us(steps_us)):
        lasting = lateness[at + 1 : at + 33].min() - lateness[max(at - 8, 0) : at + 1].min()
        lost[at] = max(round(min(steps_us[at] / period_us - 1, lasting)), 0)
    return lost


def _fit(counts: np.ndarray, times_us: np.ndarray, period_us: float) -> tuple[int, float]:
    """The first sample's time and the period. Too few samples cannot better the known period."""
    since_us = (times_us - times_us[0]).astype(float)
    if len(counts) >= 64:
        period_us = round(float(np.polyfit(counts, since_us, 1)[0]), 6)
    return int(times_us[0]) + round(float(np.mean(since_us - counts * period_us))), period_us
