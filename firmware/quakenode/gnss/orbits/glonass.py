"""The GLONASS orbit and clock: a broadcast state, carried on by the equations of motion.

The specification (edition 5.1, A.3.1.2) integrates step by step, which would cost a board some
thirty steps for one position. The same equations give the orbit's Taylor series term by term, and
one series of degree 10 holds it to 2 mm for as long as the ephemeris is valid.
"""

from struct import pack, unpack, unpack_from

from quakenode.gnss.orbits import LIGHT_UM_S, Ephemeris
from quakenode.gnss.orbits.fixed import ONE, ONE_BITS, isqrt
from quakenode.heap import tidy

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# Scaled by 2^11 in km, 2^20 in km/s, 2^30 in km/s², 2^30 in s, and 2^40.
_NAMES = ("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az", "tau", "gamma")
_PACKING = "<6i3bih"

# The series counts length in 2^15 km and time in 2^11 s, so that its terms are all under one.
_TIME_BITS = 11
_UNIT_UM = 1_000_000_000 << 15
_MU = (39_860_044 << ONE_BITS + 22 - 45) // 100  # 398600.44 km³/s²
_OBLATENESS = (3 * 10_826_257 * 6_378_136**2 << ONE_BITS - 31) // 10**16  # 1.5 J2 a²
_EARTH_RATE = (7_292_115 << ONE_BITS + _TIME_BITS) // 10**11
_DEGREE = 10
_AXIS_PACKING = "<11q"


class Glonass(Ephemeris):
    VALID_S = 1800
    _series = b""  # made on first use

    @classmethod
    def from_fields(cls, toe_s: int, field: "Callable[[str], int]") -> "Glonass | None":
        """None unless the orbit is nearly a circle of 25,500 km."""
        values = [field(name) for name in _NAMES]
        x, y, z = (value >> 11 for value in values[:3])  # km
        vx, vy, vz = (value * 125 >> 17 for value in values[3:6])  # m/s
        vx, vy = vx - y * 73 // 1001, vy + x * 73 // 1001  # seen from the stars
        if (
            25_000**2 < x * x + y * y + z * z < 26_000**2
            and 3870**2 < vx * vx + vy * vy + vz * vz < 4040**2
            and abs(x * vx + y * vy + z * vz) < 25_500 * 80
        ):
            return cls(toe_s, pack(_PACKING, *values))
        return None

    def state(self, time_ns: int) -> "tuple[int, int, int, int]":
        fields = unpack(_PACKING, self.packed)
        if not self._series:
            axes = [
                pack(_AXIS_PACKING, *[term * _UNIT_UM >> ONE_BITS for term in reversed(axis)])
                for axis in _taylor_series(fields)
            ]
            tidy()
            self._series = b"".join(axes)
        age_q32 = self._age_q32(time_ns)
        x, y, z = (self._coordinate_um(axis, age_q32) for axis in range(3))
        tau, gamma = fields[9:]
        return x, y, z, (gamma * age_q32 - (tau << 42)) * LIGHT_UM_S >> 72

    def _coordinate_um(self, axis: int, age_q32: int) -> int:
        total = 0
        for term in unpack_from(_AXIS_PACKING, self._series, 8 * (_DEGREE + 1) * axis):
            total = term + (total * age_q32 >> 32 + _TIME_BITS)
        return total


def _taylor_series(fields: "tuple[int, ...]") -> "list[list[int]]":
    """Of x, y and z. Term n of the acceleration needs only their terms to n + 1, and gives n + 2.

    With g = mu / r³, k = 1.5 J2 a² g / r² and c = 5 k z² / r² - k - g, gravity is c x, c y and
    (c - 2 k) z. To that come the frame's rotation and the broadcast pull of Sun and Moon.
    """
    x, y, z = axes = [[fields[axis] << 22, fields[3 + axis] << 24] for axis in range(3)]
    z2: list[int] = []
    r2, per_r2, g, k, sin2, c_xy, c_z = ([] for _ in range(7))  # type: ignore[var-annotated]
    for n in range(_DEGREE - 1):
        z2.append(_product(z, z, n))
        r2.append(_product(x, x, n) + _product(y, y, n) + z2[n])
        if n:
            per_r2.append(_power(r2, per_r2, -2))
            g.append(_power(r2, g, -3))
        else:
            per_r2.append(ONE * ONE // r2[0])
            g.append(_MU * per_r2[0] // isqrt(r2[0] << ONE_BITS, ONE))
        k.append(_OBLATENESS * _product(g, per_r2, n) >> ONE_BITS)
        sin2.append(_product(z2, per_r2, n))
        c = 5 * _product(k, sin2, n) - k[n] - g[n]
        c_xy.append(c if n else c + (_EARTH_RATE * _EARTH_RATE >> ONE_BITS))
        c_z.append(c - 2 * k[n])
        coriolis = 2 * (n + 1) * _EARTH_RATE
        pulls = (
            _product(c_xy, x, n) + (coriolis * y[n + 1] >> ONE_BITS),
            _product(c_xy, y, n) - (coriolis * x[n + 1] >> ONE_BITS),
            _product(c_z, z, n),
        )
        for series, pull, sun_and_moon in zip(axes, pulls, fields[6:9]):
            series.append((pull if n else pull + (sun_and_moon << 25)) // ((n + 1) * (n + 2)))
    return axes


def _product(a: "list[int]", b: "list[int]", n: int) -> int:
    """Term n of the product of two series."""
    total = 0
    for index in range(n + 1):
        total += a[index] * b[n - index]
    return total >> ONE_BITS


def _power(base: "list[int]", power: "list[int]", halves: int) -> int:
    """The next term of `power`, a constant times `base` raised to halves / 2."""
    n, total = len(power), 0
    for index in range(n):
        total += (halves * (n - index) - 2 * index) * base[n - index] * power[index]
    return total // (2 * n * base[0])
