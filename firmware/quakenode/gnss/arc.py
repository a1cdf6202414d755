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
_SPACING_S = _SPACING_NS / 1e9


class Arc:
    """`sight_rate` is the turning of the unit vector to the satellite, per second.

    `ionosphere` holds the slant factor, its rate, the broadcast delay in m and its rate.
    Floats are kept in arrays: on a board each loose one takes 16 bytes.
    """

    def __init__(self, ephemeris: "Any", view: "View", start_ns: int) -> None:
        self.ephemeris = ephemeris
        self.start_ns = start_ns
        self._clock_ns = 0
        self._knot(view, 0)  # for the satellite's clock, which the true knots need
        self._fit(view, [self._knot(view, index) for index in (-1, 0, 1, 2)])

    def reach(self, view: "View", sent_ns: int) -> bool:
        """Move on by a knot if that is due. False where `sent_ns` is too far off."""
        if not -_SPACING_NS <= sent_ns - self.start_ns <= 2 * _SPACING_NS:
            return False
        if sent_ns - self.start_ns > _SPACING_NS:
            ranges_um = [self.range_um(self.start_ns + index * _SPACING_NS) for index in range(3)]
            self.start_ns += _SPACING_NS
            knots: list[Knot] = list(zip(ranges_um, ((), self._sights[3:6], self._sights[6:])))
            self._fit(view, knots + [self._knot(view, 2)])
        return True

    def range_um(self, sent_ns: int) -> int:
        """Range and troposphere, less the satellite's clock."""
        since_ns = sent_ns - self.start_ns
        coarse = since_ns >> 10  # the last microsecond comes apart, to keep the products short
        constant, linear, square, cube = self._cubic
        slope = linear + ((square + (cube * coarse >> 25)) * coarse >> 25)
        return constant + (slope * coarse >> 25) + (slope * (since_ns & 1023) >> 35)

    def sight(self, sent_ns: int) -> "tuple[float, float, float]":
        """East, north and up of the unit vector to the satellite."""
        since_s = (sent_ns - self.start_ns >> 20) * 0.001048576
        start, (e, n, u) = self._sights, self.sight_rate
        return start[0] + e * since_s, start[1] + n * since_s, start[2] + u * since_s

    def _knot(self, view: "View", index: int) -> "Knot":
        state = self.ephemeris.state(self.start_ns + index * _SPACING_NS - self._clock_ns)
        self._clock_ns = state[3] // 299_792
        range_um, sight = view[0].look(state)
        return range_um + int(view[1] * troposphere_mapping(sight[2])), sight

    def _fit(self, view: "View", knots: "list[Knot]") -> None:
        (before, _), (first, start), (second, end), (after, beyond) = knots
        square = (before + second >> 1) - first
        cube = (after - before + 3 * (first - second)) // 6
        self._cubic = (first, second - first - square - cube, square, cube)
        self._sights = array("f", tuple(start) + tuple(end) + tuple(beyond))
        self.sight_rate = array("f", [(b - a) / _SPACING_S for a, b in zip(start, end)])
        site, _, klobuchar = view
        start_s = self.start_ns // 1_000_000_000
        slant, end_slant = ionosphere_mapping(start[2]), ionosphere_mapping(end[2])
        delay_m = slant * zenith_ionosphere_m(klobuchar, site, start, start_s)
        growth_m = end_slant * zenith_ionosphere_m(klobuchar, site, end, start_s + 34) - delay_m
        self.ionosphere = array(
            "f", (slant, (end_slant - slant) / _SPACING_S, delay_m, growth_m / _SPACING_S)
        )
