"""The Keplerian orbit and clock of GPS, QZSS, Galileo and BeiDou (IS-GPS-200, table 20-IV)."""

from struct import pack, unpack

from quakenode.gnss.orbits import LIGHT_UM_S, WEEK_S, Ephemeris
from quakenode.gnss.orbits.fixed import ONE, ONE_BITS, PI, isqrt, rotate, rotate_by, sin_cos

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# Every system scales these alike: sqrt_a by 2^19, e by 2^33, angles in semicircles by 2^31 and
# their rates by 2^43. The rest are scaled as the class says.
_NAMES = (
    "sqrt_a", "e", "m0", "omega0", "i0", "omega", "delta_n", "omega_dot", "idot",
    "cuc", "cus", "cic", "cis", "crc", "crs", "af0", "af1", "af2", "tgd",
)  # fmt: skip
_PACKING = "<IIiiiihihiiiiiiiihhh"  # those, then toe less toc in seconds
_CONVERGED = ONE >> 22  # Newton's next step would be under 1 µm


def root_mu_q38(mu_m3_s2: int) -> int:
    return isqrt(mu_m3_s2 << 76)


def semicircles_q80(femtoradians: int) -> int:
    return (femtoradians << 80 + ONE_BITS) // (PI * 1_000_000_000_000_000)


class Kepler(Ephemeris):
    """The constants are those of GPS; other systems override them."""

    ROOT_MU_Q38 = root_mu_q38(398_600_500_000_000)
    EARTH_RATE_Q80 = semicircles_q80(72_921_151_467)
    BEHIND_GPS_S = 0
    CLOCK_BITS = (31, 43, 55)  # af0, af1, af2
    TGD_PER_S = 1 << 31
    ANGLE_BITS = 29  # cuc, cus, cic, cis, in radians
    RADIUS_BITS = 5  # crc, crs
    SQRT_A_RANGE = (5000, 5300)

    @classmethod
    def from_fields(cls, toe_s: int, toc_s: int, field: "Callable[[str], int]") -> "Kepler | None":
        """None where no satellite of the system could be in such an orbit."""
        least, most = cls.SQRT_A_RANGE
        if (
            least <= field("sqrt_a") >> 19 < most
            and field("e") >> 31 == 0  # under 0.25
            and abs(field("i0")) >> 30 == 0  # prograde
            and abs(toe_s - toc_s) <= cls.VALID_S
        ):
            return cls(toe_s, pack(_PACKING, *([field(name) for name in _NAMES] + [toe_s - toc_s])))
        return None

    def state(self, time_ns: int) -> "tuple[int, int, int, int]":
        fields = unpack(_PACKING, self.packed)
        sqrt_a, e, m0, omega0, i0, omega, delta_n, omega_dot, idot = fields[:9]
        cuc, cus, cic, cis, crc, crs = fields[9:15]
        age_q32 = self._age_q32(time_ns)

        motion_q64 = (self.ROOT_MU_Q38 << 83 + ONE_BITS) // (sqrt_a * sqrt_a * sqrt_a * PI)
        mean_anomaly = (m0 << 17) + ((motion_q64 + (delta_n << 21)) * age_q32 >> 48)
        sin_e, cos_e = _eccentric_anomaly(mean_anomaly, e)
        radius = ONE - (e * cos_e >> 33)  # in semi-major axes
        minor_axis = isqrt((1 << 66) - e * e << 30, ONE - (e * e >> 19))
        cos_u, sin_u = rotate(
            (cos_e - (e << 15) << ONE_BITS) // radius,
            minor_axis * sin_e // radius,
            sin_cos(omega << 17),
        )

        sin_2u = sin_u * cos_u >> ONE_BITS - 1
        cos_2u = ONE - (sin_u * sin_u >> ONE_BITS - 1)
        radius = sqrt_a * sqrt_a * radius >> 38  # in metres
        radius += crs * sin_2u + crc * cos_2u >> self.RADIUS_BITS
        radius_um = radius * 1_000_000 >> ONE_BITS
        cos_u, sin_u = rotate_by(cos_u, sin_u, cus * sin_2u + cuc * cos_2u >> self.ANGLE_BITS)
        sin_i, cos_i = sin_cos(
            (i0 << 17) + (idot * age_q32 >> 27), cis * sin_2u + cic * cos_2u >> self.ANGLE_BITS
        )

        across_um = radius_um * sin_u >> ONE_BITS
        week_turn = self.EARTH_RATE_Q80 * ((self.toe_s - self.BEHIND_GPS_S) % WEEK_S) >> 32
        x, y, z = self._earth_fixed(
            radius_um * cos_u >> ONE_BITS,
            across_um * cos_i >> ONE_BITS,
            across_um * sin_i >> ONE_BITS,
            (omega0 << 17) + (omega_dot * age_q32 >> 27) - week_turn,
            self.EARTH_RATE_Q80 * age_q32 >> 64,
        )
        # 2 sqrt(mu a) e sin E / c: the factors hold 138 fractional bits between them
        relativity_um = (self.ROOT_MU_Q38 * sqrt_a * e * sin_e >> 97) * 10**12 // LIGHT_UM_S >> 40
        return x, y, z, self._clock_um(fields[15:], age_q32) - relativity_um

    def _earth_fixed(self, x: int, y: int, z: int, node: int, turn: int) -> "tuple[int, int, int]":
        """x points to the ascending `node`, and the Earth has made `turn` since toe."""
        x, y = rotate(x, y, sin_cos(node - turn))
        return x, y, z

    def _clock_um(self, fields: "tuple[int, ...]", age_q32: int) -> int:
        af0, af1, af2, tgd, toe_less_toc_s = fields
        bits0, bits1, bits2 = self.CLOCK_BITS
        age_q32 += toe_less_toc_s << 32
        rate_q80 = (af1 << 80 - bits1) + (af2 * age_q32 >> bits2 - 48)
        offset_q80 = (af0 << 80 - bits0) + (rate_q80 * age_q32 >> 32)
        return (offset_q80 * LIGHT_UM_S >> 80) - tgd * LIGHT_UM_S // self.TGD_PER_S


def _eccentric_anomaly(mean_semicircles: int, e_q33: int) -> "tuple[int, int]":
    """Its sine and cosine. Each of Newton's steps turns the last pair, which spares a series."""
    sine, cosine = sin_cos(mean_semicircles)
    ahead, step = 0, ONE
    while abs(step) > _CONVERGED:
        step = ((e_q33 * sine >> 33) - ahead << ONE_BITS) // (ONE - (e_q33 * cosine >> 33))
        cosine, sine = rotate_by(cosine, sine, step)
        ahead += step
    return sine, cosine
