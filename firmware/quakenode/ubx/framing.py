"""Finds UBX frames in a byte stream that may also hold NMEA, RTCM and damage."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from quakenode.faults import Faults

RXM_RAW = 0x0210
RXM_SFRBX = 0x0213
RXM_RAWX = 0x0215

SYNC = b"\xb5\x62"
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


def _possible(message_id: int, size: int) -> bool:
    if message_id == RXM_RAWX:
        return size <= MAX_PAYLOAD_BYTES
    return size <= (8 + 4 * 64 if message_id == RXM_SFRBX else _OTHER_PAYLOAD_BYTES)


class Framer:
    """Keeps at most one frame's bytes between calls.

    A frame that fails its checksum costs only its two sync bytes: the search goes on inside it, so
    good frames behind a false or cut-off header are found.
    """

    def __init__(self, faults: "Faults") -> None:
        self._faults = faults
        self._pieces: list[bytes] = []  # joined only once complete, to spare the heap
        self._missing_bytes = 0

    def feed(self, chunk: bytes) -> "Iterator[tuple[int, bytes]]":
        """The (message id, payload) of each frame completed. Iterate to the end."""
        if chunk:
            self._pieces.append(bytes(chunk))
            self._missing_bytes -= len(chunk)
            if self._missing_bytes <= 0:
                yield from self._scan(False)

    def flush(self) -> "Iterator[tuple[int, bytes]]":
        """At the end of a recording: the frames behind a header that was never completed."""
        return self._scan(True)

    def _scan(self, final: bool) -> "Iterator[tuple[int, bytes]]":
        data = b"".join(self._pieces)
        self._pieces, self._missing_bytes = [], 0
        at = 0
        while True:
            start = data.find(SYNC, at)
            if start < 0:
                if at < len(data) and data[-1] == SYNC[0]:
                    self._pieces.append(SYNC[:1])
                return
            at, end = start + 2, start + 8
            if end <= len(data):
                message_id = data[start + 2] << 8 | data[start + 3]
                size = data[start + 4] | data[start + 5] << 8
                if not _possible(message_id, size):
                    continue
                end += size
            if end > len(data) and not final:
                self._pieces.append(data[start:])
                self._missing_bytes = end - len(data)
                return
            if end <= len(data) and checksum(memoryview(data)[at : end - 2]) == data[end - 2 : end]:
                at = end
                yield message_id, data[start + 6 : end - 2]
            else:
                self._faults.damaged_frames += 1
