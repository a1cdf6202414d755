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
    Velocity is in mm/s² times a period, half a period after its sample. Displacement adds up the
    velocities before and after each step, so its unit is 1.5 periods times that.
    """
    period_s, first = samples.period_us * 1e-6, after % samples.size - samples.size
    easts, norths, ups = samples.axes
    de, ve, bias_e, gap_e = _in_integers(courses[0], easts[first], period_s)
    dn, vn, bias_n, gap_n = _in_integers(courses[1], norths[first], period_s)
    du, vu, bias_u, gap_u = _in_integers(courses[2], ups[first], period_s)
    fastest = farthest = 0
    for at in range(first + 2, first + count, 3):
        de, dn, du = de + ve + gap_e, dn + vn + gap_n, du + vu + gap_u
        ve += easts[at - 1] + easts[at] + easts[at + 1] - bias_e
        vn += norths[at - 1] + norths[at] + norths[at + 1] - bias_n
        vu += ups[at - 1] + ups[at] + ups[at + 1] - bias_u
        de, dn, du = de + ve, dn + vn, du + vu
        e, n, u = ve >> 3, vn >> 3, vu >> 3
        fastest = max(fastest, e * e + n * n + u * u)
        e, n, u = de >> 10, dn >> 10, du >> 10
        farthest = max(farthest, e * e + n * n + u * u)
    return 8 * period_s * math.sqrt(fastest), 1536 * period_s * period_s * math.sqrt(farthest)


def _in_integers(course: "Sequence[float]", mm_s2: int, period_s: float) -> "Sequence[int]":
    """For steps of three samples. Half of what `peaks` shifts away is added, so that it rounds."""
    m, m_s, bias_m_s2, gap_m = course
    per_m = 1000 / (1.5 * period_s * period_s)
    return (
        round((m + m_s * period_s / 2) * per_m) + 512,
        round(1000 * m_s / period_s + mm_s2 / 2 - 500 * bias_m_s2) + 4,
        round(3000 * bias_m_s2),
        round(3 * gap_m * per_m) - 8,
    )
