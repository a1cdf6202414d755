"""One satellite's modelled range over a short stretch of time.

Evaluating an orbit in long integers is costly, so it is done only at knots 34 s apart, and a cubic
through four knots gives the range between the middle two. Knots are placed in the satellite's own
time of transmission, which tag and pseudorange give directly: no light-time iteration is needed,
and the receiver's clock drops out.
"""

from array import array
from struct import unpack

from quakenode.gnss.atmosphere import ionosphere_mapping, troposphere_mapping, zenith_ionosphere_m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from quakenode.gnss.site import Site

    # The site, its zenith troposphere in µm, and the broadcast ionosphere's parameters
    View = tuple[Site, float, Sequence[int] | None]
    Knot = tuple[int, Sequence[int]]

# Directions and delays are integers, since each float costs a board an allocation.
ONE = 1 << 22
UNIT = 2.38418579e-7  # its inverse
SPACING_S = 34.359738
_SPACING_NS = 1 << 35

# Places among the long integers; the cubic's four coefficients come first.
_START_NS, _CLOCK_NS = 4, 5
# Places among the short ones: at the second knot, the sight line, the ionosphere's slant factor and
# its broadcast delay in m; the change of those five to the third knot; the fourth's sight line.
_SLANT, _DELAY, CHANGE, _BEYOND = 3, 4, 5, 10


class Arc:
    """Sight lines are unit vectors to the satellite in east, north and up."""

    def __init__(self) -> None:
        self.ephemeris: Any = None
        self.short = array("i", bytes(4 * 13))
        self._long = array("q", bytes(8 * 6))

    @property
    def start_ns(self) -> int:
        """The time of the second knot."""
        return self._long[_START_NS]

    def begin(self, ephemeris: "Any", view: "View", start_ns: int) -> None:
        self.ephemeris = ephemeris
        self._long[_START_NS] = start_ns
        self._knot(view, 0)  # for the satellite's clock, which the true knots need
        self._fit(view, [self._knot(view, index) for index in (-1, 0, 1, 2)])

    def look(self, view: "View", sent_ns: int, sight: "array[int]") -> "int | None":
        """Range and troposphere, less the satellite's clock, in µm; it also fills in `sight`.

        It moves on by a knot if that is due. None where `sent_ns` is too far off.
        """
        cubic, short = unpack("6q", self._long), self.short
        since_ns = sent_ns - cubic[_START_NS]
        if not -_SPACING_NS <= since_ns <= 2 * _SPACING_NS:
            return None
        if since_ns > _SPACING_NS:
            self._advance(view)
            return self.look(view, sent_ns, sight)
        part = since_ns >> 22
        sight[0] = short[0] + (short[CHANGE] * part >> 13)
        sight[1] = short[1] + (short[CHANGE + 1] * part >> 13)
        sight[2] = short[2] + (short[CHANGE + 2] * part >> 13)
        return _range_um(cubic, since_ns)

    def range_um(self, sent_ns: int) -> int:
        """As `look` gives it, but from the knots as they are."""
        return _range_um(self._long, sent_ns - self.start_ns)

    def ionosphere(self) -> "tuple[float, float]":
        """The slant factor, and the broadcast model's delay in m."""
        return self.short[_SLANT] * UNIT, self.short[_DELAY] * UNIT

    def _advance(self, view: "View") -> None:
        short = self.short
        end = [short[axis] + short[CHANGE + axis] for axis in (0, 1, 2)]
        knots: list[Knot] = [
            (_range_um(self._long, index * _SPACING_NS), sight)
            for index, sight in enumerate(((), end, short[_BEYOND:]))
        ]
        self._long[_START_NS] += _SPACING_NS
        self._fit(view, knots + [self._knot(view, 2)])

    def _knot(self, view: "View", index: int) -> "Knot":
        long = self._long
        state = self.ephemeris.state(long[_START_NS] + index * _SPACING_NS - long[_CLOCK_NS])
        long[_CLOCK_NS] = state[3] // 299_792
        range_um, sight = view[0].look(state)
        range_um += int(view[1] * troposphere_mapping(sight[2]))
        return range_um, [round(component * ONE) for component in sight]

    def _fit(self, view: "View", knots: "list[Knot]") -> None:
        (before, _), (first, start), (second, end), (after, beyond) = knots
        square = (before + second >> 1) - first
        cube = (after - before + 3 * (first - second)) // 6
        self._long[:4] = array("q", (first, second - first - square - cube, square, cube))
        start_s = self.start_ns // 1_000_000_000
        firsts = _with_ionosphere(view, start, start_s)
        changes = [b - a for a, b in zip(firsts, _with_ionosphere(view, end, start_s + 34))]
        self.short[:] = array("i", firsts + changes + list(beyond))


def _range_um(cubic: "Sequence[int]", since_ns: int) -> int:
    coarse = since_ns >> 10  # the last microsecond comes apart, to keep the products short
    slope = cubic[1] + ((cubic[2] + (cubic[3] * coarse >> 25)) * coarse >> 25)
    return cubic[0] + (slope * coarse >> 25) + (slope * (since_ns & 1023) >> 35)


def _with_ionosphere(view: "View", sight: "Sequence[int]", time_s: int) -> "list[int]":
    direction = [component * UNIT for component in sight]
    slant = ionosphere_mapping(direction[2]) * ONE
    zenith_m = zenith_ionosphere_m(view[2], view[0], direction, time_s)
    return list(sight) + [round(slant), round(slant * zenith_m)]
