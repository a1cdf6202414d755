"""Known ground motion on top of a still antenna's velocities, for the motion tests and benchmarks.

Added motion is linear in the velocities, so a log is solved once and then serves many scenes.
Times are seconds from the first velocity.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter

from quakenode.gnss.solution import Velocity
from quakenode.node import Node
from quakenode.settings import Settings
from quakenode_host.replay.collector import Collector
from quakenode_host.replay.playback import GNSS_DELAY_US, play
from tools.recordings import DATA, log_path

Array = NDArray[np.float64]
Displacement = Callable[[Array], Array]  # n times -> n x 3 metres
Block = tuple[int, float, Sequence[float], int]

START_US = 1_400_000_000_000_000
RECORDS = ("HWA073", "TTN020", "TTN061")
NOISE_M_S2 = 0.005  # an LSM6DSOX at 104 Hz
GRAVITY = np.array([0, 0, 9.81])
SIGMA_MM = np.array([0.7, 1.0, 1.7])


@dataclass
class Shaking:
    """Acceleration at 100 Hz from `at_s` on. Its trapezoidal integrals are the truth."""

    m_s2: Array
    at_s: float = 0.0

    def acceleration(self, times_s: Array) -> Array:
        return self._at(times_s, self.m_s2)

    def velocity(self, times_s: Array) -> Array:
        return self._at(times_s, _integral(self.m_s2))

    def displacement(self, times_s: Array) -> Array:
        return self._at(times_s, _integral(_integral(self.m_s2)))

    @property
    def offset(self) -> Array:
        return np.array(_integral(_integral(self.m_s2))[-1])

    def _at(self, times_s: Array, values: Array) -> Array:
        own_s = self.at_s + np.arange(len(values)) / 100
        return np.column_stack([np.interp(times_s, own_s, column) for column in values.T])


def _integral(values: Array) -> Array:
    return np.asarray(cumulative_trapezoid(values, dx=0.01, axis=0, initial=0))


@cache
def record(name: str) -> Array:
    return np.loadtxt(DATA / "motion" / f"chihshang-{name}.csv", delimiter=",", skiprows=1)[:, 1:]


def made_up_quake(at_s: float, seconds: float = 20, offset_m: float = 0.3) -> Shaking:
    """Shaking that starts sharply and dies away, over a ramp to (1, -0.5, 0.25) x `offset_m`."""
    t = np.arange(-0.1, seconds + 0.1, 0.01).clip(0, seconds)[:, None]
    envelope = (1 - np.exp(-t / 0.4)) ** 2 * np.cos(np.pi * t / seconds / 2) ** 4
    waves = sum(
        m * np.sin(2 * np.pi * hz * t + [0, 1, 2]) for m, hz in ((0.04, 0.37), (0.004, 2.3))
    )
    turn = 2 * np.pi * np.minimum(t / 6, 1)
    metres = envelope * waves + offset_m * np.array([1, -0.5, 0.25]) * (turn - np.sin(turn)) / (
        2 * np.pi
    )
    return Shaking(np.diff(metres, 2, axis=0) * 1e4, at_s - 0.09)


@cache
def recorded(log: str) -> list[Velocity]:
    collector = Collector()
    play([log_path(log).read_bytes()], Settings(), collector)
    return collector.velocities


def still(seconds: float, rate_hz: int = 1, seed: int = 0) -> list[Velocity]:
    """Made-up velocities like a good log's: white phase noise, a random walk and a slow bias."""
    random, count = np.random.default_rng(seed), round(seconds * rate_hz)
    phase = np.diff(random.normal(size=(count + 1, 3)), axis=0) * 0.55 * rate_hz
    walk = random.normal(size=(count, 3)) * 0.6 * np.sqrt(rate_hz)
    fade = np.exp(-1 / (300 * rate_hz))
    bias = lfilter(
        [0.15 * np.sqrt(1 - fade**2)], [1, -fade], random.normal(size=(count, 3)), axis=0
    )
    ee, nn, uu = (SIGMA_MM**2 * (0.6 * rate_hz**2 + 0.4 * rate_hz)).tolist()
    return [
        Velocity(
            START_US + index * 1_000_000 // rate_hz, 1 / rate_hz, mm_s, (ee, 0, 0, nn, 0, uu), 15
        )
        for index, mm_s in enumerate(((phase + walk + bias) * SIGMA_MM).tolist())
    ]


def moved(velocities: Sequence[Velocity], displacement: Displacement) -> list[Velocity]:
    ends_s = np.array([(v.time_us - velocities[0].time_us) / 1e6 for v in velocities])
    spans_s = np.array([v.interval_s for v in velocities])
    added = 1000 * (displacement(ends_s) - displacement(ends_s - spans_s)) / spans_s[:, None]
    return [
        Velocity(
            v.time_us, v.interval_s, tuple((mm_s + v.mm_s).tolist()), v.covariance, 15, v.reliable
        )
        for v, mm_s in zip(velocities, added, strict=True)
    ]


def sensed(
    acceleration: Displacement,
    span_s: tuple[float, float],
    tilt_at_s: float = np.inf,
    rate_hz: float = 100,
) -> Array:
    """What an accelerometer reads: gravity, noise and, from a time on, 0.01 m/s² of tilt."""
    times_s = np.arange(*span_s, 1 / rate_hz)
    noise = np.random.default_rng(len(times_s)).normal(0, NOISE_M_S2, (len(times_s), 3))
    tilt = np.outer(times_s >= tilt_at_s, [0.01, 0.01, 0])
    return np.asarray(acceleration(times_s) + GRAVITY + noise + tilt)


def blocks(m_s2: Array, start_us: int, rate_hz: float = 100, size: int = 10) -> Iterator[Block]:
    for first in range(0, len(m_s2), size):
        values = m_s2[first : first + size].ravel().tolist()
        yield start_us + round(first * 1e6 / rate_hz), 1e6 / rate_hz, values, 0


def run(
    velocities: Sequence[Velocity],
    samples: Iterable[Block] = (),
    settings: dict[str, Any] | None = None,
) -> Collector:
    """Feed a node: a block when its last sample is taken, and an epoch 0.2 s late."""
    collector = Collector()
    node = Node(Settings({"motion": settings or {}}), collector)
    waiting = list(reversed(velocities))

    def solve_until(time_us: float) -> None:
        while waiting and waiting[-1].time_us + GNSS_DELAY_US <= time_us:
            velocity = waiting.pop()
            collector.on_velocity(velocity, node.motion.add_velocity(velocity))
            node.advance(velocity.time_us)

    for block in samples:
        solve_until(block[0] + block[1] * (len(block[2]) // 3 - 1))
        node.feed_samples(*block)
    solve_until(np.inf)
    node.finish()
    return collector


def shake(
    velocities: Sequence[Velocity],
    shaking: Shaking,
    fused: bool = True,
    settings: dict[str, Any] | None = None,
) -> Collector:
    """An earthquake on a still antenna. The accelerometer tilts at the strongest moment."""
    first_s, last_s = shaking.at_s - 10, shaking.at_s + len(shaking.m_s2) / 100 + 45
    start_us = velocities[0].time_us
    velocities = [v for v in velocities if v.time_us < start_us + last_s * 1e6]
    tilt_at_s = shaking.at_s + float(np.linalg.norm(shaking.m_s2, axis=1).argmax()) / 100
    m_s2 = sensed(shaking.acceleration, (first_s, last_s if fused else first_s), tilt_at_s)
    samples = blocks(m_s2, start_us + round(first_s * 1e6))
    return run(moved(velocities, shaking.displacement), samples, settings)
