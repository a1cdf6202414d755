"""The last seconds of accelerometer samples, in whole mm/s², and their times."""

import math
from array import array

from quakenode.motion import CLIPPED, OVERRUN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

IMPOSSIBLE = 4  # beside the flags of a block: a sample was not a number, or beyond any sensor
WINDOW_US = 400_000  # of the energy

_KEPT_US = 5_500_000
_ABSURD_M_S2 = 400
_ABSURD_MM_S2 = 1000 * _ABSURD_M_S2
_CORRECTION_US = 100_000  # a block further than this from where it was due follows a gap


class Samples:
    """A ring. Samples are numbered from boot, and number n lies at n modulo its size."""

    def __init__(self, period_us: float, block: int) -> None:
        self.size = int(_KEPT_US / period_us) + 2 * block
        self.axes = [array("h", bytes(2 * self.size)) for _ in range(3)]
        self.lengths = array("H", bytes(2 * self.size))  # of each vector less gravity
        self.count = 0
        self.suspect = -1  # the latest sample that was clipped, made up or next to lost ones
        self.last_us = self.block_us = 0
        self.period_us = period_us
        self.flags = 0  # of the latest block
        self.window = int(WINDOW_US / period_us) + 1
        self.window_sum = 0  # of the latest `window` lengths
        self.peak = 0  # among the samples stored last
        self.sums = (0, 0, 0)  # of each axis, until they are taken
        self.gravity = (0, 0, 0)
        self._unbroken_from = 0

    def begin_block(self, time_us: int, period_us: float, count: int, flags: int) -> None:
        if not -_CORRECTION_US < time_us - self.last_us - int(period_us) < _CORRECTION_US:
            self._unbroken_from = self.count
            flags |= OVERRUN
        self.period_us, self.block_us, self.flags = period_us, int(period_us * count), flags

    def store(self, values: "Sequence[int]", first: int, end: int, last_us: int) -> None:
        """Keep a block's samples from `first` up to `end`. Everything here is local, for speed."""
        (easts, norths, ups), lengths, sqrt, whole = self.axes, self.lengths, math.sqrt, round
        east_0, north_0, up_0 = self.gravity
        east_sum, north_sum, up_sum = self.sums
        size, window, window_sum, peak = self.size, self.window, self.window_sum, 0
        at = self.count % size
        for index in range(3 * first, 3 * end, 3):
            east, north, up = values[index], values[index + 1], values[index + 2]
            if not (-32001 < east < 32001 and -32001 < north < 32001 and -32001 < up < 32001):
                east, north, up = self._mended(values[index : index + 3], at)
            easts[at], norths[at], ups[at] = east, north, up
            east_sum, north_sum, up_sum = east_sum + east, north_sum + north, up_sum + up
            east, north, up = east - east_0, north - north_0, up - up_0
            length = whole(sqrt(east * east + north * north + up * up))
            lengths[at] = length = length if length < 65535 else 65535
            window_sum += length - lengths[at - window]
            peak = length if length > peak else peak
            at = at + 1 if at + 1 < size else 0
        self.count += end - first
        self.sums, self.window_sum, self.peak = (east_sum, north_sum, up_sum), window_sum, peak
        self.last_us = last_us
        if self.flags:
            self.suspect = self.count

    def oldest(self, spare: int = 0) -> int:
        """The first sample since a gap that will still be here after `spare` more."""
        return max(self._unbroken_from, self.count - self.size + spare)

    def number_at(self, time_us: int) -> "tuple[int, float]":
        """The nearest sample's number, and the seconds from it to that time."""
        periods = (time_us - self.last_us) / self.period_us
        whole = round(periods)
        return self.count - 1 + whole, (periods - whole) * self.period_us * 1e-6

    def time_of(self, number: int) -> int:
        return self.last_us + round((number + 1 - self.count) * self.period_us)

    def span(self, ring: "array[int]", first: int, end: int) -> "tuple[Sequence[int], ...]":
        """The samples from number `first` up to `end`, in one or two pieces, without a copy."""
        at, view = first % self.size, memoryview(ring)
        over = at + end - first - self.size
        return (view[at:], view[:over]) if over > 0 else (view[at : at + end - first],)

    def total(self, first: int, end: int) -> int:
        """The sum of those samples' lengths."""
        return sum(map(sum, self.span(self.lengths, first, end)))

    def _mended(self, sample: "Sequence[int]", at: int) -> "list[int]":
        """Cut to what 16 bits hold. An impossible sample repeats the one before."""
        if max(map(abs, sample)) < _ABSURD_MM_S2:
            self.flags |= CLIPPED
            return [max(-32000, min(value, 32000)) for value in sample]
        self.flags |= IMPOSSIBLE
        return [ring[at - 1] for ring in self.axes]


def whole_mm_s2(m_s2: "Sequence[float]") -> "list[int]":
    """What is not a number becomes an impossible value."""
    return [
        round(value * 1000.0) if -_ABSURD_M_S2 < value < _ABSURD_M_S2 else _ABSURD_MM_S2
        for value in m_s2
    ]
