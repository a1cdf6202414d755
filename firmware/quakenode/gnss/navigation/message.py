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
IONOSPHERE = -1  # in place of a part's number

# A board looks each new string up among all the names that it knows, which is slow.
_WORDS = {4: "<4I", 5: "<5I", 8: "<8I", 10: "<10I"}
_STAMP_PRIME = 1_073_741_789  # the largest that is a small integer on a board


class Message:
    SATELLITES = 32
    BITS = 0
    PARTS: "tuple[int, ...]" = ()
    STEADY = -1  # a mask of the bits that stay the same each time a part is repeated
    CYCLE_S = 1024 * WEEK_S  # the message gives the time only within this cycle
    # A line for each field: its name; u, s or m for unsigned, two's complement or sign and
    # magnitude; then part:position+width of each piece, the most significant first. Position 0 is
    # the first bit sent. It stays text because that takes a quarter of the heap of a table.
    LAYOUT = b""

    if TYPE_CHECKING:  # what each system supplies

        def part(self, payload: bytes) -> int:
            """The number of the part in an SFRBX payload, or 0 for anything else. Cheap."""

        def bits(self, payload: bytes) -> int:
            """That part."""

        def intact(self, payload: bytes) -> bool:
            """Whether the message's own parity holds."""

        def unhealthy(self, parts: Sequence[int]) -> bool:
            """Whether the parts that have come forbid the satellite's use."""

        def matched(self, parts: Sequence[int]) -> bool:
            """Whether a full set of parts is of one ephemeris."""

        def decode(self, parts: Sequence[int], number: int, leap_s: int) -> Ephemeris | None:
            """With toe in any one cycle. None where the content is impossible."""

    def stamp(self, part: int, bits: int) -> int:
        """A short digest of a part, by which a repeat is known."""
        return (bits & self.STEADY) % _STAMP_PRIME

    def cut(self, bits: int, position: int, width: int) -> int:
        return bits >> self.BITS - position - width & (1 << width) - 1

    def field(self, name: str) -> "tuple[bytes, list[int]]":
        """The letter of its sign; and part, position and width of each piece, in one list."""
        start = self.LAYOUT.index(b"\n" + name.encode() + b" ") + len(name) + 2
        line = self.LAYOUT[start : self.LAYOUT.index(b"\n", start)]
        return line[:1], list(map(int, line[2:].replace(b":", b" ").replace(b"+", b" ").split()))

    def read(self, parts: "Sequence[int]", name: str) -> int:
        sign, pieces = self.field(name)
        value = size = 0
        for at in range(0, len(pieces), 3):
            width = pieces[at + 2]
            value = value << width | self.cut(parts[pieces[at]], pieces[at + 1], width)
            size += width
        if sign != b"u" and value >> size - 1:
            return value - (1 << size) if sign == b"s" else (1 << size - 1) - value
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
    return unpack_from(_WORDS[count], payload, HEADER_BYTES)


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
