"""Turns the sensor's counts into east, north and up in mm/s². Gravity stays in them."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Sequence

_BITS = 14  # of the rotation; products with counts stay small integers, which cost no heap
_ON_A_WALL = 0.75  # the Y axis is closer to vertical than this cosine
_CLIP = 32700  # counts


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
        rest: "Sequence[int] | None" = None,
    ) -> None:
        up = self._up = _unit(gravity)
        arrow = 2 if abs(up[1]) > _ON_A_WALL else 1
        ahead = _unit([(axis == arrow) - up[arrow] * up[axis] for axis in range(3)])
        right = [ahead[a - 2] * up[a - 1] - ahead[a - 1] * up[a - 2] for a in range(3)]
        sin, cos = math.sin(math.radians(heading_deg)), math.cos(math.radians(heading_deg))
        east = [sin * forward + cos * side for forward, side in zip(ahead, right)]
        north = [cos * forward - sin * side for forward, side in zip(ahead, right)]
        scale = 1000 * m_s2_per_count * (1 << _BITS)
        self._rotation = tuple([round(value * scale) for value in east + north + up])
        self._offset: tuple[int, ...] = (1 << _BITS - 1,) * 3  # so that shifting rounds
        if rest:
            self._offset = tuple(
                [a + old - new for a, old, new in zip(self._offset, rest, self.rest(gravity))]
            )

    def rest(self, gravity: "Sequence[float]") -> "list[int]":
        """What a mean of counts comes out as, in finer units."""
        x, y, z = gravity
        turn, offset = self._rotation, self._offset
        return [
            round(turn[3 * axis] * x + turn[3 * axis + 1] * y + turn[3 * axis + 2] * z)
            + offset[axis]
            for axis in (0, 1, 2)
        ]

    def tilt_deg(self, gravity: "Sequence[float]") -> float:
        """Since it was levelled."""
        chord = math.sqrt(sum([(a - b) ** 2 for a, b in zip(_unit(gravity), self._up)]))
        return math.degrees(2 * math.asin(min(chord / 2, 1)))

    def convert(self, samples: "Sequence[Sequence[int]]", into: "array[int]") -> bool:
        """Write east, north, up, east, ... Returns whether any axis was at the end of its range."""
        ex, ey, ez, nx, ny, nz, ux, uy, uz = self._rotation
        east, north, up = self._offset
        at, clipped = 0, False
        for x, y, z in samples:
            if not (-_CLIP < x < _CLIP and -_CLIP < y < _CLIP and -_CLIP < z < _CLIP):
                clipped = True
            into[at] = ex * x + ey * y + ez * z + east >> _BITS
            into[at + 1] = nx * x + ny * y + nz * z + north >> _BITS
            into[at + 2] = ux * x + uy * y + uz * z + up >> _BITS
            at += 3
        return clipped
