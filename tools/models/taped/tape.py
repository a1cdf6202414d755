"""The parts behind both runtimes' stand-ins. It keeps to the firmware's subset of Python."""

import gc
import json
from struct import unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STEP_MS = 47  # the firmware's pass
RECORD = "<HHB"  # sizes of UBX and FIFO data, and whether the pulse rose; then counter and data
_VERSION = bytes(30) + b"00080000\0\0"
_SAMPLE_HEAP_MS = 10_000


class Parts:
    def __init__(self) -> None:
        self.now_ms = self._most_bytes = 0
        self.uart = self._fifo = self._counter = b""
        self.on_pulse: Any = None
        self.usb = open("usb.bin", "wb")  # noqa: SIM115
        self._tape = open("tape.bin", "rb")  # noqa: SIM115
        self._radio = bytearray(128)
        self._radio[0x42] = 0x12
        self._register = -1

    def measure_stand_ins(self) -> None:
        gc.collect()
        self._own_bytes = gc.mem_alloc()  # type: ignore[attr-defined]

    def run(self, entry_point: str) -> None:
        with open(entry_point) as file:
            exec(file.read(), {})

    def sleep_ms(self, duration_ms: float) -> None:
        if duration_ms != STEP_MS:  # for a driver or a slot; time stands still
            return
        header = self._tape.read(9)
        if self.now_ms % _SAMPLE_HEAP_MS < STEP_MS or not header:
            gc.collect()
            live_bytes = gc.mem_alloc()  # type: ignore[attr-defined]
            self._most_bytes = max(self._most_bytes, live_bytes)
        if not header:
            self.usb.close()
            heap = {"stand_ins": self._own_bytes, "most": self._most_bytes, "last": live_bytes}
            print(json.dumps(heap))
            raise SystemExit
        ubx_bytes, fifo_bytes, pulse = unpack(RECORD, header[:5])
        self.now_ms += STEP_MS
        self.uart += self._tape.read(ubx_bytes)
        self._fifo += self._tape.read(fifo_bytes)
        self._counter = header[5:]
        if pulse and self.on_pulse:
            now_ms, self.now_ms = self.now_ms, self.now_ms // 1000 * 1000
            self.on_pulse(None)
            self.now_ms = now_ms

    def uart_read(self, size: int) -> bytes:
        data, self.uart = self.uart[:size], self.uart[size:]
        return data

    def uart_write(self, request: bytes) -> None:
        from quakenode.ubx.framing import frame

        self.uart += frame(0x0A04, _VERSION) if request[2] == 0x0A else frame(0x0501, request[2:4])

    def read_sensor(self, register: int, into: "Any") -> None:
        if register == 0x78:
            into[:], self._fifo = self._fifo[: len(into)], self._fifo[len(into) :]
        elif register == 0x3A:
            into[0], into[1] = len(self._fifo) // 7, 0
        elif register == 0x40:
            into[:] = self._counter or b"\xff\0\0\0"
        else:
            into[0] = {0x0F: 0x6C, 0x63: 13}.get(register, 0)

    def select_radio(self) -> None:
        self._register = -1

    def exchange(self, byte: int) -> int:
        """An SX1276 whose every transmission has already ended."""
        if self._register < 0:
            self._register = byte
        elif self._register & 0x80:
            self._radio[self._register & 0x7F] = byte
        return 0x08 if self._register == 0x12 else self._radio[self._register & 0x7F]
