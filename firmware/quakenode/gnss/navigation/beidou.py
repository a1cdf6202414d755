"""BeiDou D1, and D2 of the geostationary satellites (BDS-SIS-ICD-B1I 3.0, chapter 5).

A part is a subframe of D1, or the first five words of a page of D2's subframe 1, parity included.
"""

from quakenode.gnss.navigation.message import KeplerMessage, join, parities, words
from quakenode.gnss.orbits.fixed import ONE, rotate, sin_cos
from quakenode.gnss.orbits.kepler import Kepler, root_mu_q38, semicircles_q80

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

PREAMBLE = 0x712
_BCH_MASKS = (0x7AC, 0x3D6, 0x1EB, 0x759)  # BCH(15,11), generator x^4 + x + 1
_OTHER_SIGNALS = (5, 6, 7, 8)  # B1C and B2a
_TIME_AND_PARITY = 0xFFFFFF << 18 | 0xFF  # in the first two words
_TILT = sin_cos(ONE // 36)  # 5°

_D1 = b"""
sent u 1:18+8 1:30+12
health u 1:42+1
accuracy u 1:48+4
week u 1:60+13
toc u 1:73+9 1:90+8
tgd s 1:98+10
af2 s 1:214+11
af0 s 1:225+7 1:240+17
af1 s 1:257+5 1:270+17
delta_n s 2:42+10 2:60+6
cuc s 2:66+16 2:90+2
m0 s 2:92+20 2:120+12
e u 2:132+10 2:150+22
cus s 2:180+18
crc s 2:198+4 2:210+14
crs s 2:224+8 2:240+10
sqrt_a u 2:250+12 2:270+20
toe u 2:290+2 3:42+10 3:60+5
i0 s 3:65+17 3:90+15
cic s 3:105+7 3:120+11
omega_dot s 3:131+11 3:150+13
cis s 3:163+9 3:180+9
idot s 3:189+13 3:210+1
omega0 s 3:211+21 3:240+11
omega s 3:251+11 3:270+21
"""

_D2 = b"""
sent u 1:18+8 1:30+12
health u 1:46+1
accuracy u 1:60+4
week u 1:64+13
toc u 1:77+5 1:90+12
tgd s 1:102+10
af0 s 3:100+12 3:120+12
af1 s 3:132+4 4:46+6 4:60+12
af2 s 4:72+10 4:90+1
delta_n s 4:96+16
cuc s 4:120+14 5:46+4
m0 s 5:50+2 5:60+22 5:90+8
cus s 5:98+14 5:120+4
e u 5:124+10 6:46+6 6:60+16
sqrt_a u 6:76+6 6:90+22 6:120+4
cic s 6:124+10 7:46+6 7:60+2
cis s 7:62+18
toe u 7:80+2 7:90+15
i0 s 7:105+7 7:120+14 8:46+6 8:60+5
crc s 8:65+17 8:90+1
crs s 8:91+18
omega_dot s 8:109+3 8:120+16 9:46+5
omega0 s 9:51+1 9:60+22 9:90+9
omega s 9:99+13 9:120+14 10:46+5
idot s 10:51+1 10:60+13
"""


def geostationary(number: int) -> bool:
    return not 5 < number < 59


def with_parity(word: int, first: bool) -> int:
    """A 30-bit word with its check bits set. The first word has four, the others eight."""
    if first:
        return word & 0x3FFFFFF0 | parities(word >> 4, _BCH_MASKS)
    data = word & 0x3FFFFF00
    return data | parities(data >> 19, _BCH_MASKS) << 4 | parities(data >> 8, _BCH_MASKS)


class _Orbit(Kepler):
    ROOT_MU_Q38 = root_mu_q38(398_600_441_800_000)
    EARTH_RATE_Q80 = semicircles_q80(72_921_150_000)
    BEHIND_GPS_S = 14
    CLOCK_BITS = (33, 50, 66)
    TGD_PER_S = 10_000_000_000
    ANGLE_BITS = 31
    RADIUS_BITS = 6
    SQRT_A_RANGE = (5200, 6600)


class _GeostationaryOrbit(_Orbit):
    SQRT_A_RANGE = (6400, 6600)

    def _earth_fixed(self, x: int, y: int, z: int, node: int, turn: int) -> "tuple[int, int, int]":
        """The elements are given in a tilted frame, where the node is well defined."""
        x, y = rotate(x, y, sin_cos(node))
        y, z = rotate(y, z, _TILT)
        x, y = rotate(x, y, sin_cos(-turn))
        return x, y, z


class D1(KeplerMessage):
    ORBIT = _Orbit
    SATELLITES = 63
    BITS = 300
    PARTS: "tuple[int, ...]" = (1, 2, 3)
    STEADY = ~(_TIME_AND_PARITY << BITS - 60)
    FIRST_WEEK = 1356
    TOE_UNIT_S = 8
    LAYOUT = _D1

    def part(self, payload: bytes) -> int:
        subframe = _subframe(payload)
        return subframe if subframe <= 3 and not geostationary(payload[1]) else 0

    def bits(self, payload: bytes) -> int:
        return join(words(payload, self.BITS // 30), 30)

    def intact(self, payload: bytes) -> bool:
        return all(
            with_parity(word, index == 0) == word & 0x3FFFFFFF
            for index, word in enumerate(words(payload, self.BITS // 30))
        )

    def unhealthy(self, parts: "Sequence[int]") -> bool:
        return self.read(parts, "health") != 0 or self.read(parts, "accuracy") == 15

    def matched(self, parts: "Sequence[int]") -> bool:
        """No issue number ties the parts: each must come from the frame of toc or that of toe."""
        frames = {
            part: (self.cut(parts[part], 18, 8) << 12 | self.cut(parts[part], 30, 12)) // 30
            for part in self.PARTS
        }
        known = (frames[1], frames[self.field("toe")[1][-3]])
        return self.read(parts, "toc") == self.read(parts, "toe") and all(
            frame in known for frame in frames.values()
        )


class D2(D1):
    ORBIT = _GeostationaryOrbit
    BITS = 150
    STEADY = ~(_TIME_AND_PARITY << BITS - 60)
    PARTS = (1, 3, 4, 5, 6, 7, 8, 9, 10)
    LAYOUT = _D2

    def part(self, payload: bytes) -> int:
        if not geostationary(payload[1]) or _subframe(payload) != 1:
            return 0
        page = (payload[14] << 2 | payload[13] >> 6) & 15
        return page if page in self.PARTS else 0


def _subframe(payload: bytes) -> int:
    if payload[4] != 10 or payload[2] in _OTHER_SIGNALS:
        return 0
    return payload[9] >> 4 & 7 if (payload[11] & 63) << 5 | payload[10] >> 3 == PREAMBLE else 0
