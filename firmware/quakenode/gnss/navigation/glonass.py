"""The GLONASS message, from L1 or L2 (ICD edition 5.1, chapter 4).

A part is a string of 85 bits, followed by the receiver's count of superframes and frames.
"""

from quakenode.gnss.navigation.message import Message, join, parities, words
from quakenode.gnss.orbits import nearest
from quakenode.gnss.orbits.glonass import Glonass

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.orbits import Ephemeris

DAY_S = 86_400
MOSCOW_S = 10_800  # ahead of UTC
TB_UNIT_S = 900

# The time of sending is in hours, minutes and half minutes, of 5, 6 and 1 bits.
_STRINGS = b"""
sent u 1:9+12
vx m 1:21+24
ax m 1:45+5
x m 1:50+27
health u 2:5+1 3:20+1
tb u 2:9+7
vy m 2:21+24
ay m 2:45+5
y m 2:50+27
gamma m 3:6+11
vz m 3:21+24
az m 3:45+5
z m 3:50+27
tau m 4:5+22
number u 4:70+5
"""


def _hamming_masks() -> "list[int]":
    """The bits of a string under each of its checks, 8 to 1; the string's last bit is check 1."""
    labels = [label for label in range(3, 85) if label & label - 1]
    masks = [(1 << 85) - 1]
    for check in range(6, -1, -1):
        data = sum(1 << at for at, label in enumerate(labels) if label >> check & 1)
        masks.append(data << 8 | 1 << check)
    return masks


HAMMING_MASKS = _hamming_masks()


class Strings(Message):
    BITS = 128
    PARTS = (1, 2, 3, 4)
    CYCLE_S = DAY_S
    LAYOUT = _STRINGS

    def part(self, payload: bytes) -> int:
        string = payload[11] >> 3 if payload[4] == 4 else 0
        return string if string <= 4 else 0

    def bits(self, payload: bytes) -> int:
        return join(words(payload, 4), 32)

    def intact(self, payload: bytes) -> bool:
        return parities(self.bits(payload) >> 43, HAMMING_MASKS) == 0

    def stamp(self, part: int, bits: int) -> int:
        """Of the fields only: times, flags and spare bits change from frame to frame."""
        start, end = (21, 5, 6, 5)[part - 1], 27 if part == 4 else 77
        return super().stamp(part, self.cut(bits, start, end - start))

    def unhealthy(self, parts: "Sequence[int]") -> bool:
        return self.read(parts, "health") != 0

    def matched(self, parts: "Sequence[int]") -> bool:
        """Strings of different frames match if all were sent in the half hour around tb."""
        frames = [5 * self.cut(bits, 96, 16) + self.cut(bits, 120, 8) for bits in parts[1:]]
        if min(frames) == max(frames):
            return True
        sent = self.read(parts, "sent")
        sent_s = (sent >> 7) * 3600 + (sent & 127) * 30
        age_s = nearest(sent_s - self.read(parts, "tb") * TB_UNIT_S, 0, DAY_S)
        return all(-900 <= age_s + 30 * (frame - frames[0]) < 900 for frame in frames)

    def decode(self, parts: "Sequence[int]", number: int, leap_s: int) -> "Ephemeris | None":
        tb_s = self.read(parts, "tb") * TB_UNIT_S
        if tb_s > DAY_S or self.read(parts, "number") != number % 32:
            return None
        return Glonass.from_fields(tb_s - MOSCOW_S + leap_s, lambda name: self.read(parts, name))
