"""What an LSM6DSOX at ±4 g reads of a ground motion."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from quakenode.motion import CLIPPED
from quakenode_host import timescale
from quakenode_host.inputs.accelerometer.sampling import Block
from quakenode_host.network.geodesy import Array
from quakenode_host.simulation.ground import Shaking

GRAVITY_M_S2 = 9.80665
TILT_M_S2 = 0.01  # a milliradian
_NOISE_M_S2_PER_ROOT_HZ = 75e-6 * GRAVITY_M_S2
_COUNT_M_S2 = 0.122e-3 * GRAVITY_M_S2
_MOST_COUNTS = 32_767
_PIECE_S = 60


def digitised(m_s2: Array, rate_hz: float, random: np.random.Generator) -> Array:
    """With the chip's noise, steps and range."""
    noisy = random.normal(m_s2, _NOISE_M_S2_PER_ROOT_HZ * np.sqrt(rate_hz / 2))
    return np.clip(np.rint(noisy / _COUNT_M_S2), -_MOST_COUNTS, _MOST_COUNTS) * _COUNT_M_S2


def blocks(m_s2: Array, start_us: int, rate_hz: float = 100, size: int = 10) -> Iterator[Block]:
    """As a node takes them."""
    clipped = np.abs(m_s2).max(axis=1, initial=0) >= _MOST_COUNTS * _COUNT_M_S2
    for first in range(0, len(m_s2), size):
        values, flags = m_s2[first : first + size], CLIPPED * clipped[first : first + size].any()
        time_us = start_us + round(first * 1e6 / rate_hz)
        yield time_us, 1e6 / rate_hz, values.ravel().tolist(), int(flags)


def sense(
    shaking: Shaking,
    start_us: int,
    seconds: float,
    rate_hz: float = 100,
    tilt_m_s2: float = TILT_M_S2,
    seed: int = 0,
) -> Iterator[Block]:
    """With gravity. In the strongest second the mount tilts, on both horizontal axes, for good."""
    random, count, piece = (
        np.random.default_rng(seed),
        int(seconds * rate_hz),
        int(_PIECE_S * rate_hz),
    )
    for first in range(0, count, piece):
        times_s = np.arange(first, min(first + piece, count)) / rate_hz
        tilt = np.outer(np.clip(times_s - shaking.strongest_s + 0.5, 0, 1), [tilt_m_s2] * 2 + [0])
        m_s2 = digitised(
            shaking.acceleration(times_s) + tilt + [0, 0, GRAVITY_M_S2], rate_hz, random
        )
        yield from blocks(m_s2, start_us + round(times_s[0] * 1e6), rate_hz)


def write_csv(path: Path, samples: Iterable[Block]) -> None:
    """In the form that `quakenode replay --accel` reads."""
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("time,east,north,up\n")
        for time_us, period_us, values, _ in samples:
            for index in range(len(values) // 3):
                east, north, up = values[3 * index : 3 * index + 3]
                time = timescale.iso(time_us + round(index * period_us), 6)
                file.write(f"{time},{east:.5f},{north:.5f},{up:.5f}\n")
