"""Finds UBX frames in a byte stream that may also hold NMEA, RTCM and damage."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from quakenode.faults import Faults

RXM_RAW = 0x0210
RXM_SFRBX = 0x0213
RXM_RAWX = 0x0215

SYNC = b"\xb5\x62"
_HEADER_BYTES = 6
MAX_PAYLOAD_BYTES = 16 + 32 * 160  # a RAWX with more signals than any receiver tracks
_OTHER_PAYLOAD_BYTES = 2048  # a false header holds back the stream for as long as it claims


def checksum(data: "bytes | memoryview") -> bytes:
    """The 8-bit Fletcher sum of a frame's class, id, length and payload."""
    total = running = 0
    for first in range(0, len(data), 2048):  # short enough for the sums to stay small integers
        for byte in data[first : first + 2048]:
            total += byte
            running += total
        total &= 0xFF
        running &= 0xFF
    return bytes((total, running))


def frame(message_id: int, payload: bytes = b"") -> bytes:
    """A whole frame. `message_id` is class << 8 | id."""
    size = len(payload)
    content = bytes((message_id >> 8, message_id & 0xFF, size & 0xFF, size >> 8)) + payload
    return SYNC + content + checksum(content)


class Framer:
    """Collects each frame in one buffer, which is all the memory that it keeps.

    A frame that fails its checksum costs only its sync bytes: the search goes on inside it, so
    good frames behind a false or cut-off header are found. A framer that `lends` gives RAWX as a
    view of its buffer, valid until the next frame: a board's heap has no room in one piece for it.
    """

    def __init__(self, faults: "Faults", lends: bool = False) -> None:
        self._faults = faults
        self._lends = lends
        self._buffer = memoryview(bytearray(_OTHER_PAYLOAD_BYTES + 8))
        self._filled, self._needed = 0, _HEADER_BYTES

    def feed(self, chunk: bytes) -> "Iterator[tuple[int, bytes]]":
        """The (message id, payload) of each frame completed. Iterate to the end."""
        return self._scan([(bytes(chunk), 0)])

    def flush(self) -> "Iterator[tuple[int, bytes]]":
        """At the end of a recording: the frames behind a header that was never completed."""
        while self._filled:
            self._faults.damaged_frames += self._filled >= _HEADER_BYTES
            yield from self._scan(self._give_up())

    def _scan(self, unread: "list[tuple[bytes, int]]") -> "Iterator[tuple[int, bytes]]":
        """`unread` is a stack of data, each with the place to go on from."""
        while unread:
            data, at = unread.pop()
            if not self._filled:
                start = data.find(SYNC, at)
                if start < 0 and not (at < len(data) and data[-1] == SYNC[0]):
                    continue
                at = start % len(data)
            buffer, filled = self._buffer, self._filled
            end = min(at + self._needed - filled, len(data))
            size = self._filled = filled + end - at
            buffer[filled:size] = memoryview(data)[at:end]
            if end < len(data):
                unread.append((data, end))
            if size < self._needed:
                continue
            message_id = buffer[2] << 8 | buffer[3]
            if size == _HEADER_BYTES:
                if not self._expect(message_id, buffer[4] | buffer[5] << 8):
                    unread += self._give_up()
            elif checksum(buffer[2 : size - 2]) == bytes(buffer[size - 2 : size]):
                self._filled, self._needed = 0, _HEADER_BYTES
                payload: Any = buffer[_HEADER_BYTES : size - 2]
                yield (
                    message_id,
                    payload if self._lends and message_id == RXM_RAWX else bytes(payload),
                )
            else:
                self._faults.damaged_frames += 1
                unread += self._give_up()

    def _expect(self, message_id: int, payload_bytes: int) -> bool:
        """Make ready for the frame whose header has come, if it can be one."""
        most = 264 if message_id == RXM_SFRBX else _OTHER_PAYLOAD_BYTES
        most = MAX_PAYLOAD_BYTES if message_id == RXM_RAWX else most
        if self._buffer[1] != SYNC[1] or payload_bytes > most:
            return False
        if payload_bytes + 8 > len(self._buffer):
            header, self._buffer = self._buffer, memoryview(bytearray(payload_bytes + 8 + 256))
            self._buffer[:_HEADER_BYTES] = header[:_HEADER_BYTES]
        self._needed = payload_bytes + 8
        return True

    def _give_up(self) -> "list[tuple[bytes, int]]":
        """What was taken for a frame, less its first byte, in small pieces to be searched again."""
        rest = self._buffer[1 : self._filled]
        self._filled, self._needed = 0, _HEADER_BYTES
        return [(bytes(rest[at : at + 128]), 0) for at in range(0, len(rest), 128)][::-1]
