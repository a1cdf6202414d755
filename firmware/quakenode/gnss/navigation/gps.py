"""GPS and QZSS LNAV (IS-GPS-200, 20.3). A part is a subframe without its parity bits."""

from quakenode.gnss.navigation.message import IONOSPHERE, KeplerMessage, join, parities, words
from quakenode.gnss.orbits.kepler import Kepler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

PREAMBLE = 0x8B
IONOSPHERE_PAGE = 56
_PARITY_MASKS = (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27)
_CARRIED = (0, 0b010110, 0b101001, 0b111111)  # by the last two bits of the word before

_LNAV = b"""
sent u 1:24+17
week u 1:48+10
accuracy u 1:60+4
health u 1:64+6
tgd s 1:160+8
issue1 u 1:168+8
toc u 1:176+16
af2 s 1:192+8
af1 s 1:200+16
af0 s 1:216+22
issue2 u 2:48+8
crs s 2:56+16
delta_n s 2:72+16
m0 s 2:88+32
cuc s 2:120+16
e u 2:136+32
cus s 2:168+16
sqrt_a u 2:184+32
toe u 2:216+16
cic s 3:48+16
omega0 s 3:64+32
cis s 3:96+16
i0 s 3:112+32
crc s 3:144+16
omega s 3:160+32
omega_dot s 3:192+24
issue3 u 3:216+8
idot s 3:224+14
"""


def word_parity(data: int, parity_before: int) -> int:
    """The six bits that a satellite sends after 24 of data."""
    return parities(data, _PARITY_MASKS) ^ _CARRIED[parity_before & 3]


class Gps(KeplerMessage):
    ORBIT = Kepler
    BITS = 240
    PARTS = (1, 2, 3)
    STEADY = (1 << 192) - 1  # all but the first two words
    SENT_UNIT_S = 6
    TOE_UNIT_S = 16
    LAYOUT = _LNAV

    def part(self, payload: bytes) -> int:
        # CNAV has ten words too, but its preamble stands two bits higher.
        if payload[4] != 10 or (payload[11] << 2 | payload[10] >> 6) & 0xFF != PREAMBLE:
            return 0
        subframe = payload[13] & 7
        if subframe <= 3:
            return subframe
        page = (payload[19] << 2 | payload[18] >> 6) & 63
        return IONOSPHERE if page == IONOSPHERE_PAGE and subframe <= 5 else 0

    def bits(self, payload: bytes) -> int:
        return join(words(payload, 10), 24, 6)

    def intact(self, payload: bytes) -> bool:
        parity = 0
        for word in words(payload, 10):
            parity = word_parity(word >> 6, parity)
            if parity ^ word & 63 not in (0, 63):  # a word sent inverted comes inverted back, whole
                return False
        return True

    def unhealthy(self, parts: "Sequence[int]") -> bool:
        return self.read(parts, "health") != 0 or self.read(parts, "accuracy") == 15

    def matched(self, parts: "Sequence[int]") -> bool:
        return (
            self.read(parts, "issue1") == self.read(parts, "issue2") == self.read(parts, "issue3")
        )

    def read(self, parts: "Sequence[int]", name: str) -> int:
        value = super().read(parts, name)
        return 0 if name == "tgd" and value == -128 else value  # "not available"

    def klobuchar(self, payload: bytes) -> "tuple[int, ...]":
        """Alpha 0 to 3 and beta 0 to 3, as broadcast."""
        bits = self.bits(payload)
        return tuple((self.cut(bits, position, 8) ^ 128) - 128 for position in range(56, 120, 8))


class _QzssOrbit(Kepler):
    SQRT_A_RANGE = (6400, 6600)


class Qzss(Gps):
    ORBIT = _QzssOrbit
    SATELLITES = 10

    def unhealthy(self, parts: "Sequence[int]") -> bool:
        # One bit is for the L1 signal in use; of the two for C/A and C/B, one is always set.
        health = self.read(parts, "health")
        return health >= 32 or health & 17 == 17 or self.read(parts, "accuracy") == 15
