"""One satellite's modelled range over a short stretch of time.

Evaluating an orbit in long integers is costly, so it is done only at knots 34 s apart, and a cubic
through four knots gives the range between the middle two. Knots are placed in the satellite's own
time of transmission, which tag and pseudorange give directly: no light-time iteration is needed,
and the receiver's clock drops out.
"""

from array import array

from quakenode.gnss.atmosphere import ionosphere_mapping, troposphere_mapping, zenith_ionosphere_m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from quakenode.gnss.site import Site

    # The site, its zenith troposphere in µm, and the broadcast ionosphere's parameters
    View = tuple[Site, float, Sequence[int] | None]
    Knot = tuple[int, Sequence[float]]

_SPACING_NS = 1 << 35
_SPACING_S = 34.359738

# Places among the integers; the cubic's four coefficients come first.
_START_NS, _CLOCK_NS = 4, 5
# Places among the floats; the sight lines at the three later knots come first.
_SIGHT_RATE, _SLANT_RATE, _DELAY_RATE, _SLANT, _DELAY_M = 9, 12, 13, 14, 15


class Arc:
    """Sight lines are unit vectors to the satellite in east, north and up."""

    def __init__(self) -> None:
        self.ephemeris: Any = None
        self._integers = array("q", bytes(8 * 6))
        self._floats = array("f", bytes(4 * 16))

    @property
    def start_ns(self) -> int:
        """The time of the second knot."""
        return self._integers[_START_NS]

    def begin(self, ephemeris: "Any", view: "View", start_ns: int) -> None:
        self.ephemeris = ephemeris
        self._integers[_START_NS] = start_ns
        self._knot(view, 0)  # for the satellite's clock, which the true knots need
        self._fit(view, [self._knot(view, index) for index in (-1, 0, 1, 2)])

    def reach(self, view: "View", sent_ns: int) -> bool:
        """Move on by a knot if that is due. False where `sent_ns` is too far off."""
        start_ns, floats = self._integers[_START_NS], self._floats
        if not -_SPACING_NS <= sent_ns - start_ns <= 2 * _SPACING_NS:
            return False
        if sent_ns - start_ns > _SPACING_NS:
            knots: list[Knot] = [
                (self.range_um(start_ns + index * _SPACING_NS), floats[3 * index : 3 * index + 3])
                for index in range(3)
            ]
            self._integers[_START_NS] = start_ns + _SPACING_NS
            self._fit(view, knots + [self._knot(view, 2)])
        return True

    def range_um(self, sent_ns: int) -> int:
        """Range and troposphere, less the satellite's clock."""
        constant, linear, square, cube, start_ns, _ = self._integers
        since_ns = sent_ns - start_ns
        coarse = since_ns >> 10  # the last microsecond comes apart, to keep the products short
        slope = linear + ((square + (cube * coarse >> 25)) * coarse >> 25)
        return constant + (slope * coarse >> 25) + (slope * (since_ns & 1023) >> 35)

    def sight(self, sent_ns: int) -> "tuple[float, float, float]":
        since_s, floats = (sent_ns - self._integers[_START_NS] >> 20) * 0.001048576, self._floats
        return (
            floats[0] + floats[_SIGHT_RATE] * since_s,
            floats[1] + floats[_SIGHT_RATE + 1] * since_s,
            floats[2] + floats[_SIGHT_RATE + 2] * since_s,
        )

    def ionosphere(self) -> "tuple[float, float]":
        """The slant factor, and the broadcast model's delay in m."""
        return self._floats[_SLANT], self._floats[_DELAY_M]

    def rates(self) -> "Sequence[float]":
        """Per second: of the sight line's three components, then of the two of `ionosphere`."""
        return self._floats[_SIGHT_RATE:_SLANT]

    def _knot(self, view: "View", index: int) -> "Knot":
        integers = self._integers
        state = self.ephemeris.state(
            integers[_START_NS] + index * _SPACING_NS - integers[_CLOCK_NS]
        )
        integers[_CLOCK_NS] = state[3] // 299_792
        range_um, sight = view[0].look(state)
        return range_um + int(view[1] * troposphere_mapping(sight[2])), sight

    def _fit(self, view: "View", knots: "list[Knot]") -> None:
        (before, _), (first, start), (second, end), (after, beyond) = knots
        square = (before + second >> 1) - first
        cube = (after - before + 3 * (first - second)) // 6
        self._integers[:4] = array("q", (first, second - first - square - cube, square, cube))
        site, _, klobuchar = view
        start_s = self.start_ns // 1_000_000_000
        slant, end_slant = ionosphere_mapping(start[2]), ionosphere_mapping(end[2])
        delay_m = slant * zenith_ionosphere_m(klobuchar, site, start, start_s)
        end_m = end_slant * zenith_ionosphere_m(klobuchar, site, end, start_s + 34)
        firsts, lasts = list(start) + [slant, delay_m], list(end) + [end_slant, end_m]
        rates = [(last - first) / _SPACING_S for first, last in zip(firsts, lasts)]
        self._floats[:] = array("f", firsts[:3] + lasts[:3] + list(beyond) + rates + firsts[3:])
