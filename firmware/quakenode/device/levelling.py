"""Turns the sensor's counts into east, north and up in m/s². Gravity stays in them."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_ONE = 16384  # in the rotation; products with counts stay small integers, which cost no heap
_ON_A_WALL = 0.75  # the Y axis is closer to vertical than this cosine
_CLIPPED_COUNTS = 32700


def _unit(vector: "Sequence[float]") -> "list[float]":
    length = math.sqrt(sum([component * component for component in vector]))
    return [component / length for component in vector]


class Levelling:
    """`gravity` is the mean (x, y, z) at rest, in counts, and is not zero.

    Given `rest`, that mean comes out as `rest`, so that levelling anew makes no step.
    """

    def __init__(
        self,
        gravity: "Sequence[float]",
        m_s2_per_count: float,
        heading_deg: float,
        rest: "Sequence[float] | None" = None,
    ) -> None:
        up = self._up = _unit(gravity)
        arrow = 2 if abs(up[1]) > _ON_A_WALL else 1
        ahead = _unit([(axis == arrow) - up[arrow] * up[axis] for axis in range(3)])
        right = [ahead[a - 2] * up[a - 1] - ahead[a - 1] * up[a - 2] for a in range(3)]
        sin, cos = math.sin(math.radians(heading_deg)), math.cos(math.radians(heading_deg))
        east = [sin * forward + cos * side for forward, side in zip(ahead, right)]
        north = [cos * forward - sin * side for forward, side in zip(ahead, right)]
        self._rotation = tuple([round(value * _ONE) for value in east + north + up])
        self._scale = m_s2_per_count / _ONE
        self._offset = [0.0, 0.0, 0.0]
        if rest:
            self._offset = [old - new for old, new in zip(rest, self.convert([gravity])[0])]

    def tilt_deg(self, gravity: "Sequence[float]") -> float:
        """Since it was levelled."""
        chord = math.sqrt(sum([(a - b) ** 2 for a, b in zip(_unit(gravity), self._up)]))
        return math.degrees(2 * math.asin(min(chord / 2, 1)))

    def convert(self, samples: "Sequence[Sequence[float]]") -> "tuple[list[float], bool]":
        """East, north, up, east, ..., and whether any axis was at the end of its range."""
        ex, ey, ez, nx, ny, nz, ux, uy, uz = self._rotation
        east, north, up = self._offset
        scale, high, low, clipped = self._scale, _CLIPPED_COUNTS, -_CLIPPED_COUNTS, False
        values: list[float] = []
        for x, y, z in samples:
            if not (low < x < high and low < y < high and low < z < high):
                clipped = True
            values += (
                (ex * x + ey * y + ez * z) * scale + east,
                (nx * x + ny * y + nz * z) * scale + north,
                (ux * x + uy * y + uz * z) * scale + up,
            )
        return values, clipped
