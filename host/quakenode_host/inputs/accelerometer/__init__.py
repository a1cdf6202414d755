"""Accelerometer files, as evenly spaced samples: east, north and up in m/s², on GPS time."""

import argparse
from collections.abc import Iterator

import numpy as np

from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs import limits
from quakenode_host.inputs.accelerometer import delimited, units, waveforms
from quakenode_host.inputs.accelerometer.sampling import Block, Samples
from quakenode_host.inputs.sources import Paths, open_sources

_HOUR_US = 3_600_000_000


class Recording:
    """Iterates over blocks `(time_us, period_us, [e, n, u, e, ...], flags)` of about 0.1 s.

    The whole file has been checked by the time this exists, and is not held in memory.
    """

    def __init__(self, name: str, samples: Samples, notes: list[str]) -> None:
        self.name = name
        self.notes = notes  # sentences for the summary
        self.start_us, self.end_us = samples.start_us, samples.end_us
        self.rate_hz = 1e6 / samples.period_us
        self._samples = samples

    def __iter__(self) -> Iterator[Block]:
        return self._samples.blocks()

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """All of it at once: times in GPS microseconds, and a row of east, north, up for each."""
        runs = list(self._samples.runs())
        times = [
            start + np.rint(step * np.arange(len(rows))).astype(int)
            for start, step, rows, _ in runs
        ]
        return np.concatenate(times), np.concatenate([run[2] for run in runs])

    def require_overlap(self, log_start_us: int, log_end_us: int) -> None:
        """Refuse, with both spans, samples that lie wholly outside the log."""
        if self.start_us <= log_end_us and log_start_us <= self.end_us:
            return
        apart_us = max(self.start_us - log_end_us, log_start_us - self.end_us)
        remedy = "Check that the two files were recorded together."
        if apart_us < 14 * _HOUR_US:
            remedy += " Times are UTC unless they carry a zone, such as +02:00."
        raise InputError(
            f"the times of {self.name} ({_span(self.start_us, self.end_us)}) do not overlap the "
            f"log ({_span(log_start_us, log_end_us)}). {remedy} Seconds count from the log's "
            "first dated epoch."
        )


def read_accelerometer(
    paths: Paths,
    start_us: int,
    unit: str | None = None,
    axes: str | None = None,
    slowest_hz: float = limits.SLOWEST_SAMPLING_HZ,
) -> Recording:
    """Consecutive CSV files, or miniSEED or SAC files with their responses.

    Times in seconds count from `start_us`. `unit` and `axes` are the options of `add_options`.
    """
    sources = open_sources(paths)
    name = sources[0].name
    if any(waveforms.format_of(source) for source in sources):
        batches = waveforms.read(sources, unit, axes)
    else:
        batches = delimited.read(sources, start_us, unit, axes)
    samples = Samples(name, batches, slowest_hz)
    notes = [note for source in sources for note in source.notes]
    return Recording(name, samples, notes + samples.notes())


def add_options(parser: argparse.ArgumentParser) -> None:
    """The options that this package's messages ask for."""
    parser.add_argument(
        "--accel-units",
        type=units.unit_option,
        metavar="UNIT",
        help="m/s2, g, mg, gal, or the counts for 1 m/s2; needed only if the file does not show it",
    )
    parser.add_argument(
        "--accel-axes",
        type=units.axes_option,
        metavar="E,N,U",
        help="the sensor's axes that point east, north and up, such as y,x,-z (default: x,y,z)",
    )


def _span(start_us: int, end_us: int) -> str:
    return f"{timescale.iso(start_us)} to {timescale.iso(end_us)}"
