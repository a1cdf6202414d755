"""Keeps the GNSS receiver talking, and notes when each RAWX began to arrive."""

from quakenode.device import forget
from quakenode.ubx.framing import RXM_RAWX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from quakenode.device import Port
    from quakenode.faults import Faults
    from quakenode.settings import Settings

_RAWX_HEADER = b"\xb5\x62\x02\x15"
_CHUNK_BYTES = 240  # a fragmented heap may have no room for more in one piece
_CHUNKS = 4  # then the accelerometer has its turn
_SILENCE_US = 5_000_000  # a working receiver sends RAWX even with no sky
_RETRY_US = 10_000_000


class Receiver:
    def __init__(
        self, port: "Port", settings: "Settings", faults: "Faults", feed: "Callable[[bytes], None]"
    ) -> None:
        self.buffer_bytes = 4096 if settings.device.rate_hz <= 2 else 8192
        self.found: dict[str, Any] = {"state": "starting", "signals": None}
        self.failed = False
        self.fullest_bytes = 0
        self.arrival_us: int | None = None  # of the last RAWX, where it is known
        self._port = port
        self._settings = settings
        self._faults = faults
        self._feed = feed
        self._ready = False
        self._due_us = 0  # the next set-up, unless a RAWX comes first
        self._header = (b"", 0)  # the latest RAWX's rcvTow, and when it began at the latest
        port.open_receiver(self.buffer_bytes)
        self._setup: Iterator[None] | None = self._new_setup()  # loaded while the heap has room

    def poll(self) -> bool:
        """Returns whether more bytes are waiting."""
        port = self._port
        waiting = port.uart_waiting() if self._ready else 0
        now_us = port.now_us()
        if waiting > self.fullest_bytes:
            self.fullest_bytes = waiting
        for _ in range(_CHUNKS):
            if not waiting:
                break
            try:
                chunk = port.uart.read(min(waiting, _CHUNK_BYTES))  # asking for more would wait
            except MemoryError:  # nothing has been read
                chunk = port.uart.read(min(waiting, _CHUNK_BYTES // 4))
            at = chunk.rfind(_RAWX_HEADER)
            if at >= 0:
                wire_us = (waiting - at) * 100_000 // (self._settings.device.receiver_baud // 100)
                self._header = (chunk[at + 6 : at + 14], now_us - wire_us)
            waiting -= len(chunk)
            self._feed(chunk)
        if waiting:
            return True
        if now_us >= self._due_us:
            self._set_up()
        return False

    def note_frame(self, message_id: int, payload: bytes) -> None:
        if message_id == RXM_RAWX:
            self._due_us = self._port.now_us() + _SILENCE_US
            self.arrival_us = self._header[1] if bytes(payload[:8]) == self._header[0] else None
            self.found["signals"] = len(payload) // 32
            self.failed = False

    def _new_setup(self) -> "Iterator[None]":
        from quakenode.ubx.setup import Setup

        return Setup(self._port, self._settings, self.found).run()

    def _set_up(self) -> None:
        """One step of it."""
        if self._ready:
            self._ready, self.failed = False, True
            self.found["state"], self.found["signals"] = "silent", None
            self._faults.receiver_faults += 1
            self._faults.cause = "silent-receiver"
        setup, self._setup = self._setup, None
        if setup is None:
            self._due_us = self._port.now_us() + _RETRY_US  # stands if the import fails
            setup = self._new_setup()
        for _ in setup:
            self._setup, self._due_us = setup, 0
            return
        self._ready = self.found["state"] == "ready"
        self._due_us = self._port.now_us() + (_SILENCE_US if self._ready else _RETRY_US)
        if self._ready:
            forget("quakenode.ubx.setup")
        elif not self.failed:
            self.failed = True
            self._faults.receiver_faults += 1
