"""The last seconds of accelerometer samples, in whole mm/s², and their times."""

import math
from array import array

from quakenode.motion import CLIPPED, OVERRUN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_LEAST_SAMPLES = 1024
_LEAST_SPAN_US = 4_500_000
_RANGE_M_S2 = 32.0  # what 16 bits hold
_ABSURD_M_S2 = 400.0  # beyond any sensor's range
_CORRECTION_US = 100_000  # a block further than this from where it was due follows a gap


class Samples:
    """A ring. Samples are numbered from boot, and number n lies at n modulo its size."""

    def __init__(self, period_us: float) -> None:
        size = max(_LEAST_SAMPLES, int(_LEAST_SPAN_US / period_us))
        self.axes = [array("h", bytes(2 * size)) for _ in range(3)]
        self.sizes = array("H", bytes(2 * size))  # length of each vector less gravity
        self.count = 0
        self.unbroken_from = 0
        self.suspect = -1  # the latest sample that was clipped, made up or next to lost ones
        self.last_us = 0
        self.period_us = period_us
        self.block_us = 0  # how long the latest block was

    def begin_block(
        self, time_us: int, period_us: float, values: "Sequence[float]", flags: int
    ) -> "tuple[Sequence[float], int, bool]":
        """The block made fit to store, its flags, and whether it held impossible values."""
        due_us = self.last_us + int(period_us)
        if abs(time_us - due_us) > _CORRECTION_US:
            self.unbroken_from = self.count
            flags |= OVERRUN
        self.period_us, self.block_us = period_us, int(period_us * (len(values) // 3))
        impossible = False
        if min(values) < -_RANGE_M_S2 or max(values) > _RANGE_M_S2 or math.isnan(sum(values)):
            values = list(values)
            for index, value in enumerate(values):
                if not abs(value) < _ABSURD_M_S2:
                    impossible, flags = True, flags | OVERRUN
                    held = self.axes[index % 3][(self.count - 1) % len(self.sizes)] / 1000
                    values[index] = values[index - 3] if index > 2 else held
                elif abs(value) > _RANGE_M_S2:
                    values[index], flags = math.copysign(_RANGE_M_S2, value), flags | CLIPPED
        if flags:
            self.suspect = self.count + len(values) // 3
        return values, flags, impossible

    def store(
        self, values: "Sequence[float]", last_us: int, gravity: "list[float]"
    ) -> "tuple[int, int, int]":
        """Keep samples. Returns the sum of each axis."""
        (easts, norths, ups), sizes, sqrt = self.axes, self.sizes, math.sqrt
        east_0, north_0, up_0 = round(gravity[0]), round(gravity[1]), round(gravity[2])
        east_sum = north_sum = up_sum = 0
        at, ring_size = self.count % len(sizes), len(sizes)
        for index in range(0, len(values), 3):
            easts[at] = east = round(values[index] * 1000.0)
            norths[at] = north = round(values[index + 1] * 1000.0)
            ups[at] = up = round(values[index + 2] * 1000.0)
            east_sum, north_sum, up_sum = east_sum + east, north_sum + north, up_sum + up
            east, north, up = east - east_0, north - north_0, up - up_0
            size = int(sqrt(east * east + north * north + up * up))
            sizes[at] = size if size < 65535 else 65535
            at = (at + 1) % ring_size
        self.count += len(values) // 3
        self.last_us = last_us
        return east_sum, north_sum, up_sum

    def oldest(self) -> int:
        return max(self.unbroken_from, self.count - len(self.sizes))

    def number_at(self, time_us: int) -> "tuple[int, float]":
        """The nearest sample's number, and the seconds from it to that time."""
        periods = (time_us - self.last_us) / self.period_us
        whole = round(periods)
        return self.count - 1 + whole, (periods - whole) * self.period_us * 1e-6

    def time_of(self, number: int) -> int:
        return self.last_us + round((number + 1 - self.count) * self.period_us)


def span(ring: "array[int]", first: int, end: int) -> "array[int]":
    """A copy of the samples from number `first` up to `end`."""
    at = first % len(ring)
    over = at + end - first - len(ring)
    return ring[at:] + ring[:over] if over > 0 else ring[at : at + end - first]
