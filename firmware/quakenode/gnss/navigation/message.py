"""What the systems' navigation messages have in common.

An ephemeris comes in numbered parts: subframes, words, pages or strings. A part is kept as one
long integer of `BITS` bits, and a set of them as a list by number, with 0 for one yet to come.
"""

from struct import unpack_from

from quakenode.gnss.orbits import WEEK_S, nearest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.orbits import Ephemeris
    from quakenode.gnss.orbits.kepler import Kepler

HEADER_BYTES = 8  # of an SFRBX payload, before its words
UNSIGNED, SIGNED, SIGN_MAGNITUDE = 0, 1, 2
IONOSPHERE = -1  # in place of a part's number

_STAMP_PRIME = 1_073_741_789  # the largest that is a small integer on a board


class Message:
    SATELLITES = 32
    BITS = 0
    PARTS: "tuple[int, ...]" = ()
    # The parts that show a new ephemeris or a change of health. While they stay as they were,
    # the others are not even looked at.
    WATCHED: "tuple[int, ...]" = ()
    # name: (sign, then part, position and width of each piece, most significant first).
    # Position 0 is the first bit sent. "sent" is the time of sending.
    FIELDS: "dict[str, tuple[int, ...]]" = {}
    CYCLE_S = 1024 * WEEK_S  # the message gives the time only within this cycle

    def __init__(self) -> None:
        self._masks = dict.fromkeys(self.WATCHED, 0)
        for name, field in self.FIELDS.items():
            for at in range(1, len(field), 3):
                part, position, width = field[at : at + 3]
                if part in self._masks and name != "sent":
                    self._masks[part] |= (1 << width) - 1 << self.BITS - position - width

    def part(self, payload: bytes) -> int:
        """The number of the part in an SFRBX payload, or 0 for anything else. Must be cheap."""
        raise NotImplementedError

    def bits(self, payload: bytes) -> int:
        raise NotImplementedError

    def intact(self, payload: bytes) -> bool:
        """Whether the message's own parity holds."""
        raise NotImplementedError

    def unhealthy(self, parts: "Sequence[int]") -> bool:
        """Whether the parts that have come forbid the satellite's use."""
        raise NotImplementedError

    def matched(self, parts: "Sequence[int]") -> bool:
        """Whether a full set of parts is of one ephemeris."""
        raise NotImplementedError

    def decode(self, parts: "Sequence[int]", number: int, leap_s: int) -> "Ephemeris | None":
        """With toe in any one cycle. None where the content is impossible for that satellite."""
        raise NotImplementedError

    def stamp(self, part: int, bits: int) -> int:
        """A short digest of a watched part, the same each time it is repeated."""
        return (bits & self._masks[part]) % _STAMP_PRIME

    def cut(self, bits: int, position: int, width: int) -> int:
        return bits >> self.BITS - position - width & (1 << width) - 1

    def read(self, parts: "Sequence[int]", name: str) -> int:
        field = self.FIELDS[name]
        value = size = 0
        for at in range(1, len(field), 3):
            width = field[at + 2]
            value = value << width | self.cut(parts[field[at]], field[at + 1], width)
            size += width
        if field[0] and value >> size - 1:
            return value - (1 << size) if field[0] == SIGNED else (1 << size - 1) - value
        return value


class KeplerMessage(Message):
    ORBIT: "type[Kepler]"
    FIRST_WEEK = 0  # the GPS week that the system calls 0
    SENT_UNIT_S = 1
    TOE_UNIT_S = 1

    def decode(self, parts: "Sequence[int]", number: int, leap_s: int) -> "Ephemeris | None":
        sent_s = self.read(parts, "sent") * self.SENT_UNIT_S
        toe_s = self.read(parts, "toe") * self.TOE_UNIT_S
        toc_s = self.read(parts, "toc") * self.TOE_UNIT_S
        if max(sent_s, toe_s, toc_s) >= WEEK_S:
            return None
        # The week is that of sending: toe may lie in the one before or after.
        week_s = (self.read(parts, "week") + self.FIRST_WEEK) * WEEK_S + self.ORBIT.BEHIND_GPS_S
        return self.ORBIT.from_fields(
            week_s + nearest(toe_s, sent_s, WEEK_S),
            week_s + nearest(toc_s, sent_s, WEEK_S),
            lambda name: self.read(parts, name),
        )


def words(payload: bytes, count: int) -> "tuple[int, ...]":
    return unpack_from("<" + "I" * count, payload, HEADER_BYTES)


def join(values: "Sequence[int]", width: int, skipped: int = 0) -> int:
    """`width` bits of each value, above the `skipped` lowest, as one integer."""
    bits, mask = 0, (1 << width) - 1
    for value in values:
        bits = bits << width | value >> skipped & mask
    return bits


def parities(value: int, masks: "Sequence[int]") -> int:
    """For each mask, the first highest, one bit: the parity of the bits that it selects."""
    result = 0
    for mask in masks:
        bits = value & mask
        while bits > 0xFFFF:
            bits = bits >> 16 ^ bits & 0xFFFF
        bits ^= bits >> 8
        result = result << 1 | 0x6996 >> ((bits ^ bits >> 4) & 15) & 1
    return result
