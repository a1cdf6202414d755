"""UBX-RXM-RAWX: raw measurements, taken from their IEEE bits straight into integers.

A board's float would round a range to metres and a phase to tens of cycles.
"""

from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container, Iterator

HEADER_BYTES = 16
SIGNAL_BYTES = 32
FRACTION_BITS = 16  # of a metre in a pseudorange, and of a cycle in a phase

# trkStat
CODE_VALID = 1
PHASE_VALID = 2
HALF_CYCLE_RESOLVED = 4
HALF_CYCLE_SUBTRACTED = 8

_WEEK_NS = 604_800_000_000_000
_FIRST_WEEK, _LAST_WEEK = 1024, 6000  # 1999 to 2095
_INVALID_SIGMA = 15


def _fixed(low: int, middle: int, top: int, fraction_bits: int) -> "int | None":
    """A double, in 32, 16 and 16 bits, times 2**fraction_bits. None if not finite, or huge."""
    shift = 1075 - fraction_bits - (top >> 4 & 0x7FF)
    if shift < 0:
        return None
    value = (((top & 15 | 16) << 16 | middle) << 32 | low) >> shift
    return -value if top & 0x8000 else value


class Signal:
    """One signal of one satellite. `code` and `phase` are None where they are not valid."""

    def read(self, payload: bytes, index: int) -> "Signal":
        """Become that signal of a RAWX payload. Using one object again spares a board's heap."""
        at = HEADER_BYTES + SIGNAL_BYTES * index
        code_low, code_middle, code_top, low, middle, top = unpack_from("<IHHIHH", payload, at)
        self.satellite = payload[at + 20] << 8 | payload[at + 21]
        self.id = payload[at + 22]
        self.channel = payload[at + 23] - 7  # GLONASS frequency number
        self.lock_ms = payload[at + 25] << 8 | payload[at + 24]
        self.cno = payload[at + 26]
        self.phase_sigma = sigma = payload[at + 28] & 15  # in 0.004 cycles
        self.status = status = payload[at + 30]
        has_code, has_phase = status & CODE_VALID, status & PHASE_VALID and sigma != _INVALID_SIGMA
        self.code = _fixed(code_low, code_middle, code_top, FRACTION_BITS) if has_code else None
        self.phase = _fixed(low, middle, top, FRACTION_BITS) if has_phase else None
        return self


class Epoch:
    """A RAWX message. Raises ValueError where the content is impossible.

    `time_ns` and `time_us` are the tag on the receiver's own clock, up to some ms from GPS time.
    They mean nothing unless the epoch is `dated`.
    """

    def __init__(self, payload: bytes) -> None:
        if len(payload) < HEADER_BYTES or len(payload) != HEADER_BYTES + SIGNAL_BYTES * payload[11]:
            raise ValueError("RAWX length")
        low, middle, top, week, self.leap_s, self.count, status = unpack_from("<IHHHbBB", payload)
        second = _fixed(low, middle, top, 32)
        if second is None or not -1 <= second >> 32 <= 604_801 or week > _LAST_WEEK:
            raise ValueError("RAWX time")
        self.dated = week >= _FIRST_WEEK
        self.time_ns = week * _WEEK_NS + (second * 1_000_000_000 + (1 << 31) >> 32)
        self.time_us = (self.time_ns + 500) // 1000
        self.leap_known = bool(status & 1)
        self.clock_reset = bool(status & 2)
        self.payload = payload

    def signals(self) -> "list[Signal]":
        return [Signal().read(self.payload, index) for index in range(self.count)]

    def find(self, wanted: "Container[int]") -> "Iterator[tuple[int, int]]":
        """The satellite and index of each signal whose gnssId << 8 | sigId is wanted."""
        payload = self.payload
        for index in range(self.count):
            at = HEADER_BYTES + SIGNAL_BYTES * index + 20
            if payload[at] << 8 | payload[at + 2] in wanted:
                yield payload[at] << 8 | payload[at + 1], index
