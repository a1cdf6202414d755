"""A node's velocity and fused streams as miniSEED, written as they come."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from obspy import Trace, UTCDateTime

from quakenode_host import timescale

_ORIGIN_CODES = {"live": "0", "replayed": "R", "simulated": "S"}
_HELD_SAMPLES = 4096


@dataclass(frozen=True)
class Quantity:
    code: str  # the second letter of the location code; the first tells the origin
    source: str  # FDSN has no source code for GNSS; Y and X are the custom
    unit: str
    description: str


_GNSS = (
    Quantity("G", "Y", "m/s", "GNSS velocity, the mean over the interval centred on a sample"),
)
_FUSED = (
    Quantity("D", "X", "m", "displacement, fused from GNSS and the accelerometer"),
    Quantity("V", "X", "m/s", "velocity, fused from GNSS and the accelerometer"),
    Quantity("A", "N", "m/s**2", "acceleration, less gravity and the estimated bias"),
)


@dataclass
class Channel:
    """What has been written under one location and channel code."""

    quantity: Quantity
    rate_hz: float
    start: UTCDateTime
    end: UTCDateTime


class _Run:
    """Evenly spaced rows that are not yet written."""

    def __init__(self, time_us: int, period_us: float) -> None:
        self.time_us, self.period_us = time_us, period_us
        self.blocks: list[Any] = []
        self.count = 0

    def goes_on(self, time_us: int, period_us: float) -> bool:
        late_us = time_us - self.time_us - self.count * self.period_us
        same_rate = abs(period_us / self.period_us - 1) < 0.01
        return same_rate and abs(late_us) < min(self.period_us / 4, 15_000)


class SeedWriter:
    """Samples are 32-bit floats in SI units. A gap or a change of rate begins a new record."""

    def __init__(self, file: IO[bytes], node: int, origin: str, network_code: str = "XX") -> None:
        self.node, self.origin, self.network_code = node, origin, network_code
        self.station_code = station_code(node)
        self.channels: dict[tuple[str, str], Channel] = {}  # by location and channel code
        self._file = file
        self._runs: dict[tuple[Quantity, ...], _Run] = {}

    def add_velocity(self, time_us: int, interval_s: float, velocity: Sequence[float]) -> None:
        """The mean velocity over the interval that ends at `time_us`."""
        period_us = max(1, round(interval_s * 100)) * 10_000  # less the clock's steps
        self._add(_GNSS, time_us - period_us // 2, period_us, velocity)

    def add_fused(self, time_us: int, period_us: float, rows: Any) -> None:
        """Rows of de, dn, du, ve, vn, vu, ae, an, au, flat or not."""
        self._add(_FUSED, time_us, period_us, rows)

    def add_message(self, message: dict[str, Any]) -> None:
        """A decoded packet. One that is not of a stream, or has no date, is passed over."""
        if message["dated"] and message["kind"] == "velocity":
            self.add_velocity(message["time_us"], message["interval"], message["velocity"])
        elif message["dated"] and message["kind"] == "waveform":
            rows = np.frombuffer(message["samples"], "<f4")
            self.add_fused(message["time_us"], message["period"] * 1e6, rows)

    def flush(self) -> None:
        for stream in list(self._runs):
            self._write(stream)

    def _add(self, stream: tuple[Quantity, ...], time_us: int, period_us: float, rows: Any) -> None:
        block = np.array(rows, dtype=np.float32).reshape(-1, len(stream), 3)
        if not len(block) or period_us <= 0:
            return
        run = self._runs.get(stream)
        if run and (run.count >= _HELD_SAMPLES or not run.goes_on(time_us, period_us)):
            self._write(stream)
        run = self._runs.setdefault(stream, _Run(time_us, period_us))
        run.blocks.append(block)
        run.count += len(block)

    def _write(self, stream: tuple[Quantity, ...]) -> None:
        run = self._runs.pop(stream)
        samples, rate_hz = np.concatenate(run.blocks), 1e6 / run.period_us
        header = {"network": self.network_code, "station": self.station_code}
        start = UTCDateTime(timescale.to_utc(run.time_us))
        end = start + run.count / rate_hz
        for index, quantity in enumerate(stream):
            location = location_code(self.origin, quantity.code)
            for axis, orientation in enumerate("ENZ"):
                code = _band(rate_hz) + quantity.source + orientation
                trace = Trace(np.ascontiguousarray(samples[:, index, axis]), header)
                trace.stats.update({"location": location, "channel": code})
                trace.stats.starttime, trace.stats.sampling_rate = start, rate_hz
                trace.write(self._file, format="MSEED", encoding="FLOAT32", reclen=512)
                known = self.channels.setdefault(
                    (location, code), Channel(quantity, rate_hz, start, end)
                )
                known.start, known.end = min(known.start, start), max(known.end, end)


def station_code(node: int) -> str:
    return f"{node:05d}"


def location_code(origin: str, quantity_code: str) -> str:
    return _ORIGIN_CODES[origin] + quantity_code


def _band(rate_hz: float) -> str:
    bands = ((250, "C"), (80, "H"), (10, "B"), (1.01, "M"), (0.3, "L"))
    return next((code for lowest_hz, code in bands if rate_hz >= lowest_hz), "V")
