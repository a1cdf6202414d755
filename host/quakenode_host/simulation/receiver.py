"""A made-up u-blox receiver: valid RAWX and SFRBX, with a known truth behind them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from quakenode.gnss.carrier import FIRST_BAND_KHZ, LIGHT_M_S, SECOND_BAND_KHZ, carrier_hz
from quakenode_host import timescale
from quakenode_host.network.event import Position
from quakenode_host.network.geodesy import Array
from quakenode_host.simulation.constellation import satellites
from quakenode_host.simulation.ground import Displacement, rate_of
from quakenode_host.simulation.signals import Signal, Stretch
from quakenode_host.ubx import Elements, Measurement, rawx_frame, sfrbx_frames

START_US = 1_457_352_018_000_000  # 2026-03-12 12:00 UTC
_STRETCH_S = 300
_REPEAT_S = 30  # of the navigation message
_SECOND_SIGNAL = {0: 3, 2: 6, 3: 2, 5: 5, 6: 2}


@dataclass(frozen=True)
class Receiver:
    """Iterates over UBX bytes, an epoch at a time. Times are seconds from `start_us`."""

    seconds: float
    position: Position = Position(42.79, 13.09, 650.0)  # noqa: RUF009
    start_us: int = START_US  # a whole second
    rate_hz: int = 1
    systems: Sequence[str] = ("gps", "galileo")
    second_band: bool = False
    displacement: Displacement | None = None
    noise: float = 1.0  # times that of a good site
    seed: int = 0
    cold_start_s: int = 0  # of empty, undated epochs before the first dated one
    resets_s: Sequence[float] = ()  # the clock is set back by 2 ms
    drift: float = 4e-7  # of the clock; the tags step by 1 ms to stay near the second
    gaps_s: Sequence[tuple[float, float]] = ()  # nothing is sent
    blocked_s: Sequence[tuple[float, float, int]] = ()  # only that many satellites keep their lock

    def __iter__(self) -> Iterator[bytes]:
        for second in range(self.cold_start_s):
            yield rawx_frame(second * 10**9, 18, [])
        signals = [
            Signal(satellite, self.position, self.rate_hz, self.noise, self.seed)
            for satellite in satellites(self.systems, self.start_us // 10**6, self.seconds)
        ]
        locked_s: dict[int, float] = {}
        count, step = round(self.seconds * self.rate_hz), _STRETCH_S * self.rate_hz
        for first in range(0, count, step):
            grid_s = np.arange(first, min(first + step, count)) / self.rate_hz
            yield from self._stretch(signals, grid_s, locked_s)

    def _stretch(
        self, signals: list[Signal], grid_s: Array, locked_s: dict[int, float]
    ) -> Iterator[bytes]:
        resets = np.searchsorted(sorted(self.resets_s), grid_s, side="right")
        bias_s = 1e-4 + self.drift * grid_s + 2e-8 * np.sin(grid_s / 17) - 0.002 * resets
        tags_s = grid_s + np.round(bias_s, 3)
        true_s = tags_s - bias_s
        moved = self.displacement or (lambda times_s: np.zeros((len(times_s), 3)))
        motion = moved(true_s), rate_of(moved, true_s)
        measured = [(signal, signal.measure(true_s, *motion)) for signal in signals]
        stretches = [(signal, stretch) for signal, stretch in measured if stretch]
        for index, time_s in enumerate(grid_s.tolist()):
            seen = [(signal, stretch) for signal, stretch in stretches if stretch.visible[index]]
            for start_s, end_s, kept in self.blocked_s:
                if start_s <= time_s < end_s:
                    seen = sorted(seen, key=lambda pair: -pair[1].cno[index])[:kept]
            frames, before_s = [], dict(locked_s)
            measurements: list[Measurement] = []
            locked_s.clear()
            for signal, stretch in seen:
                satellite = signal.satellite
                locked_s[satellite.id] = before_s.get(satellite.id, time_s - 0.02)
                if satellite.id not in before_s or (time_s + satellite.id) % _REPEAT_S == 0:
                    frames.append(_navigation(satellite.elements(satellite.toe_s(time_s))))
                lock_ms = round(1000 * (time_s - locked_s[satellite.id]))
                measurements += self._measure(signal, stretch, index, bias_s[index], lock_ms)
            reset = any(time_s - 1 / self.rate_hz < at_s <= time_s for at_s in self.resets_s)
            tag_us = self.start_us + round(tags_s[index] * 1e6)
            epoch = rawx_frame(1000 * tag_us, timescale.leap_seconds(tag_us), measurements, reset)
            if not any(start_s <= time_s < end_s for start_s, end_s in self.gaps_s):
                yield epoch + b"".join(frames)

    def _measure(
        self, signal: Signal, stretch: Stretch, index: int, bias_s: float, lock_ms: int
    ) -> Iterator[Measurement]:
        satellite, channel = signal.satellite.id, signal.satellite.channel
        system, cno = satellite >> 8, round(stretch.cno[index])
        bands = [(0, FIRST_BAND_KHZ), (_SECOND_SIGNAL[system], SECOND_BAND_KHZ)]
        for signal_id, table in bands[: 1 + self.second_band]:
            hertz = carrier_hz(satellite, table[system << 8 | signal_id], channel)
            delay_m = stretch.ionosphere_m[index] * (1575.42e6 / hertz) ** 2
            yield Measurement(
                satellite,
                stretch.code_m[index] + LIGHT_M_S * bias_s + delay_m,
                ((stretch.phase_m[index] - delay_m) / LIGHT_M_S + bias_s) * hertz,
                -(stretch.rate_m_s[index] / LIGHT_M_S + self.drift) * hertz,
                cno,
                lock_ms,
                signal=signal_id,
                channel=channel,
                phase_sigma=max(1, (47 - cno) // 3),
            )


@lru_cache(maxsize=256)
def _navigation(elements: Elements) -> bytes:
    return b"".join(sfrbx_frames(elements, elements.toe_s - 60))
