"""The fused motion sample by sample, between two states of the filter, and its peaks.

A course is where one axis starts: its displacement, velocity and bias in SI, and the correction
that the displacement gains with each sample.
"""

import math
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from quakenode.motion.samples import Samples

    FusedSink = Callable[[int, float, array[float]], None]
    Courses = list[tuple[float, ...]]

ROWS = 32  # given out at a time


class Waveform:
    """Gives rows of de, dn, du, ve, vn, vu, ae, an, au in SI to its sink."""

    def __init__(self, sink: "FusedSink") -> None:
        self._sink = sink
        self._rows = array("f", bytes(36 * ROWS))

    def write(self, samples: "Samples", courses: "Courses", after: int, count: int) -> None:
        """The samples that follow number `after`. The courses move on with them."""
        rows, period_s = self._rows, samples.period_us * 1e-6
        half_s = period_s / 2
        for axis in (0, 1, 2):
            ring, at = samples.axes[axis], axis
            d, v, bias, d_gap = courses[axis]
            gain = (ring[after % samples.size] * 0.001 - bias) * half_s
            for piece in samples.span(ring, after + 1, after + 1 + count):
                for value in piece:
                    v += gain
                    rows[at] = d = d + v * period_s + d_gap
                    rows[at + 6] = a = value * 0.001 - bias
                    gain = a * half_s
                    rows[at + 3] = v = v + gain
                    at += 9
            courses[axis] = (d, v, bias, d_gap)
        self._sink(samples.time_of(after + 1), samples.period_us, memoryview(rows)[: 9 * count])  # type: ignore[arg-type]


def peaks(samples: "Samples", courses: "Courses", after: int, count: int) -> "Sequence[float]":
    """The greatest speed in mm/s and distance in mm, at every third of those samples.

    It follows the same course in small integers, since a node seldom needs the rows themselves.
    Velocity is in mm/s² times a period, and taken half a period after its sample.
    """
    period_s, at = samples.period_us * 1e-6, after % samples.size - samples.size
    speeds, distances = [0] * (count // 3), [0] * (count // 3)
    speed_mm_s, distance_mm = period_s, 1.5 * period_s * period_s
    for axis in (0, 1, 2):
        ring, index = samples.axes[axis], at
        start_m, start_m_s, bias_m_s2, gap_m = courses[axis]
        v = round(1000 * start_m_s / speed_mm_s + ring[at] / 2 - 500 * bias_m_s2)
        d = round(1000 * (start_m + start_m_s * period_s / 2) / distance_mm)
        bias, gap = round(3000 * bias_m_s2), round(3000 * gap_m / distance_mm)
        for step in range(len(speeds)):
            d += v + gap
            v += ring[index + 1] + ring[index + 2] + ring[index + 3] - bias
            d += v
            index += 3
            coarse = v + 4 >> 3
            speeds[step] += coarse * coarse
            coarse = d + 512 >> 10
            distances[step] += coarse * coarse
    if not speeds:
        return 0.0, 0.0
    return 8 * speed_mm_s * math.sqrt(max(speeds)), 1024 * distance_mm * math.sqrt(max(distances))
