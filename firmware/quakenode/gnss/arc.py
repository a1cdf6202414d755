"""One satellite's modelled range over a short stretch of time.

Evaluating an orbit in long integers is costly, so it is done only at knots 34 s apart, and a cubic
through four knots gives the range between the middle two. Knots are placed in the satellite's own
time of transmission, which tag and pseudorange give directly: no light-time iteration is needed,
and the receiver's clock drops out.
"""

from quakenode.gnss.atmosphere import ionosphere_mapping, troposphere_mapping, zenith_ionosphere_m

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from quakenode.gnss.site import Site

KNOTS = 4
_SPACING_BITS = 35
_SPACING_NS = 1 << _SPACING_BITS
SPACING_S = _SPACING_NS / 1e9
_LIGHT_UM_NS = 299_792


class Arc:
    """`sight`, `slant` and the broadcast `ionosphere_m` hold at `start_ns`. Rates are per second."""

    def __init__(
        self,
        ephemeris: "Any",
        site: "Site",
        zenith_m: float,
        klobuchar: "Sequence[int] | None",
        start_ns: int,
    ) -> None:
        self.ephemeris = ephemeris
        self._site = site
        self._zenith_um = zenith_m * 1e6
        self._clock_ns = 0
        self._knot(start_ns)  # the satellite's clock, which the true knots need
        self.start_ns = start_ns
        self._knots = [self._knot(start_ns + index * _SPACING_NS) for index in (-1, 0, 1, 2)]
        self._fit(klobuchar)

    def due(self, sent_ns: int) -> bool:
        """Whether `sent_ns` lies beyond the middle knots."""
        return sent_ns - self.start_ns > _SPACING_NS

    def covers(self, sent_ns: int) -> bool:
        return -_SPACING_NS <= sent_ns - self.start_ns <= 2 * _SPACING_NS

    def advance(self, klobuchar: "Sequence[int] | None") -> None:
        """Move on by one knot."""
        self.start_ns += _SPACING_NS
        self._knots = self._knots[1:] + [self._knot(self.start_ns + 2 * _SPACING_NS)]
        self._fit(klobuchar)

    def range_um(self, sent_ns: int) -> int:
        """Range and troposphere, less the satellite's clock."""
        since_ns = sent_ns - self.start_ns
        constant, linear, square, cube = self._cubic
        value = square + (cube * since_ns >> _SPACING_BITS)
        value = linear + (value * since_ns >> _SPACING_BITS)
        return constant + (value * since_ns >> _SPACING_BITS)

    def _knot(self, sent_ns: int) -> "tuple[int, tuple[float, float, float]]":
        state = self.ephemeris.state(sent_ns - self._clock_ns)
        self._clock_ns = state[3] // _LIGHT_UM_NS
        range_um, sight = self._site.look(state)
        return range_um + int(self._zenith_um * troposphere_mapping(sight[2])), sight

    def _fit(self, klobuchar: "Sequence[int] | None") -> None:
        (before, _), (first, self.sight), (second, last_sight), (after, _) = self._knots
        square = (before + second >> 1) - first
        cube = (after - before + 3 * (first - second)) // 6
        self._cubic = (first, second - first - square - cube, square, cube)
        self.sight_rate = tuple((b - a) / SPACING_S for a, b in zip(self.sight, last_sight))
        site, start_s = self._site, self.start_ns // 1_000_000_000
        self.slant, last_slant = (
            ionosphere_mapping(self.sight[2]),
            ionosphere_mapping(last_sight[2]),
        )
        self.slant_rate = (last_slant - self.slant) / SPACING_S
        self.ionosphere_m = self.slant * zenith_ionosphere_m(klobuchar, site, self.sight, start_s)
        last_m = last_slant * zenith_ionosphere_m(klobuchar, site, last_sight, start_s + 34)
        self.ionosphere_rate = (last_m - self.ionosphere_m) / SPACING_S
