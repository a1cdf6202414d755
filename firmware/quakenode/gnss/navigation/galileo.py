"""Galileo I/NAV, from E1 or E5b (OS SIS ICD, 4.3). A part is the 128-bit word of a page."""

from quakenode.gnss.navigation.message import KeplerMessage, join, words
from quakenode.gnss.orbits.kepler import Kepler, root_mu_q38

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.orbits import Ephemeris

_OTHER_SIGNALS = (3, 4, 8, 9, 10)  # E5a and E6 carry other messages, of the same length
_CRC_OF_NIBBLE = (
    0x000000, 0x864CFB, 0x8AD50D, 0x0C99F6, 0x93E6E1, 0x15AA1A, 0x1933EC, 0x9F7F17,
    0xA18139, 0x27CDC2, 0x2B5434, 0xAD18CF, 0x3267D8, 0xB42B23, 0xB8B2D5, 0x3EFE2E,
)  # fmt: skip

# tgd is of E1 against E5b, the pair that the clock is for. Health is of E1-B: signal, then data.
_INAV = b"""
issue1 u 1:6+10
toe u 1:16+14
m0 s 1:30+32
e u 1:62+32
sqrt_a u 1:94+32
issue2 u 2:6+10
omega0 s 2:16+32
i0 s 2:48+32
omega s 2:80+32
idot s 2:112+14
issue3 u 3:6+10
omega_dot s 3:16+24
delta_n s 3:40+16
cuc s 3:56+16
cus s 3:72+16
crc s 3:88+16
crs s 3:104+16
accuracy u 3:120+8
issue4 u 4:6+10
number u 4:16+6
cic s 4:22+16
cis s 4:38+16
toc u 4:54+14
af0 s 4:68+31
af1 s 4:99+21
af2 s 4:120+6
tgd s 5:57+10
health u 5:69+2 5:72+1
week u 5:73+12
sent u 5:85+20
"""


def page_crc(even: int, odd: int) -> int:
    """CRC-24Q over the first 114 and 82 bits of a page's two halves, each of 128."""
    crc = 0
    for byte in (even >> 14 << 82 | odd >> 46).to_bytes(25, "big"):
        crc = (crc & 0xFFFFF) << 4 ^ _CRC_OF_NIBBLE[crc >> 20 ^ byte >> 4]
        crc = (crc & 0xFFFFF) << 4 ^ _CRC_OF_NIBBLE[crc >> 20 ^ byte & 15]
    return crc


class _Orbit(Kepler):
    VALID_S = 14_400
    ROOT_MU_Q38 = root_mu_q38(398_600_441_800_000)
    CLOCK_BITS = (34, 46, 59)
    TGD_PER_S = 1 << 32
    SQRT_A_RANGE = (5200, 5600)


class Galileo(KeplerMessage):
    ORBIT = _Orbit
    SATELLITES = 36
    BITS = 128
    PARTS = (1, 2, 3, 4, 5)
    STEADY = ~((1 << 20) - 1 << 23)  # all but where word 5 has the time
    FIRST_WEEK = 1024
    TOE_UNIT_S = 60
    LAYOUT = _INAV

    def part(self, payload: bytes) -> int:
        if payload[4] not in (8, 9) or payload[2] in _OTHER_SIGNALS or payload[27] >> 6 != 2:
            return 0
        # The first two bits are clear in an even half that is not an alert.
        return payload[11] if payload[11] <= 5 else 0

    def bits(self, payload: bytes) -> int:
        page = words(payload, 5)
        return join(page[:4], 32) >> 14 << 16 | page[4] >> 14 & 0xFFFF

    def intact(self, payload: bytes) -> bool:
        page = words(payload, 8)
        odd = join(page[4:], 32)
        return page_crc(join(page[:4], 32), odd) == odd >> 22 & 0xFFFFFF

    def unhealthy(self, parts: "Sequence[int]") -> bool:
        return self.read(parts, "health") != 0 or self.read(parts, "accuracy") == 255

    def matched(self, parts: "Sequence[int]") -> bool:
        issue = self.read(parts, "issue1")
        return all(self.read(parts, name) == issue for name in ("issue2", "issue3", "issue4"))

    def decode(self, parts: "Sequence[int]", number: int, leap_s: int) -> "Ephemeris | None":
        if self.read(parts, "number") != number:
            return None
        return super().decode(parts, number, leap_s)
