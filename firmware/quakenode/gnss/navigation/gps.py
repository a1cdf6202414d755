"""GPS and QZSS LNAV (IS-GPS-200, 20.3). A part is a subframe without its parity bits."""

from quakenode.gnss.navigation.message import (
    IONOSPHERE,
    SIGNED,
    UNSIGNED,
    KeplerMessage,
    join,
    parities,
    words,
)
from quakenode.gnss.orbits.kepler import Kepler

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

PREAMBLE = 0x8B
IONOSPHERE_PAGE = 56
PARITY_MASKS = (0xEC7CD2, 0x763E69, 0xBB1F34, 0x5D8F9A, 0xAEC7CD, 0x2DEA27)
# What the last two bits of the word before add to a word's parity. The receiver has inverted
# some words, parity included, so any of the four may show; a single wrong bit never gives one.
CARRIED_PARITY = (0, 0b010110, 0b101001, 0b111111)


class Gps(KeplerMessage):
    ORBIT = Kepler
    BITS = 240
    PARTS = (1, 2, 3)
    WATCHED = (1,)
    SENT_UNIT_S = 6
    TOE_UNIT_S = 16
    FIELDS = {
        "sent": (UNSIGNED, 1, 24, 17),
        "week": (UNSIGNED, 1, 48, 10),
        "accuracy": (UNSIGNED, 1, 60, 4),
        "health": (UNSIGNED, 1, 64, 6),
        "tgd": (SIGNED, 1, 160, 8),
        "issue1": (UNSIGNED, 1, 168, 8),
        "toc": (UNSIGNED, 1, 176, 16),
        "af2": (SIGNED, 1, 192, 8),
        "af1": (SIGNED, 1, 200, 16),
        "af0": (SIGNED, 1, 216, 22),
        "issue2": (UNSIGNED, 2, 48, 8),
        "crs": (SIGNED, 2, 56, 16),
        "delta_n": (SIGNED, 2, 72, 16),
        "m0": (SIGNED, 2, 88, 32),
        "cuc": (SIGNED, 2, 120, 16),
        "e": (UNSIGNED, 2, 136, 32),
        "cus": (SIGNED, 2, 168, 16),
        "sqrt_a": (UNSIGNED, 2, 184, 32),
        "toe": (UNSIGNED, 2, 216, 16),
        "cic": (SIGNED, 3, 48, 16),
        "omega0": (SIGNED, 3, 64, 32),
        "cis": (SIGNED, 3, 96, 16),
        "i0": (SIGNED, 3, 112, 32),
        "crc": (SIGNED, 3, 144, 16),
        "omega": (SIGNED, 3, 160, 32),
        "omega_dot": (SIGNED, 3, 192, 24),
        "issue3": (UNSIGNED, 3, 216, 8),
        "idot": (SIGNED, 3, 224, 14),
    }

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
        return all(
            parities(word >> 6, PARITY_MASKS) ^ word & 63 in CARRIED_PARITY
            for word in words(payload, 10)
        )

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


def messages(system: int) -> "tuple[Gps]":
    return (Qzss() if system else Gps(),)
