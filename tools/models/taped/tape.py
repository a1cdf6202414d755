"""The parts behind both runtimes' stand-ins. It keeps to the firmware's subset of Python."""

import gc
import sys
from struct import unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

STEP_MS = 61  # the firmware's pass
RECORD = "<HHB4s"  # UBX bytes, FIFO words, whether the pulse rose, and the sensor's counter
_VERSION = b"\x0a\x04\x28\0" + bytes(30) + b"00080000\0\0"


class Parts:
    def __init__(self) -> None:
        self.now_ms = self.waiting = self._words = 0
        self._reply, self._counter = b"", b"\xff\0\0\0"
        self._heap_every_ms = int(sys.argv[1])
        self.on_pulse: Any = None
        self.usb = open("usb.bin", "wb")  # noqa: SIM115
        self._tape = open("tape.bin", "rb")  # noqa: SIM115
        self._ubx = open("tape.ubx", "rb")  # noqa: SIM115
        self._fifo = open("tape.fifo", "rb")  # noqa: SIM115
        self._radio = bytearray(128)
        self._radio[0x42] = 0x12
        self._register = -1

    def print_heap(self) -> None:
        gc.collect()
        print(gc.mem_alloc())  # type: ignore[attr-defined]

    def run(self, entry_point: str) -> None:
        with open(entry_point) as file:
            exec(file.read(), {})

    def sleep_ms(self, duration_ms: float) -> None:
        if duration_ms != STEP_MS:  # for a driver or a slot; time stands still
            return
        self._tape.flush()  # this fsync is where callgrind ends a pass
        header = self._tape.read(9)
        if self.now_ms % self._heap_every_ms < STEP_MS or not header:
            self.print_heap()
        if not header:
            self.usb.close()
            raise SystemExit
        ubx_bytes, words, pulse, self._counter = unpack(RECORD, header)
        self.now_ms += STEP_MS
        self.waiting += ubx_bytes
        self._words += words
        if pulse and self.on_pulse:
            now_ms, self.now_ms = self.now_ms, self.now_ms // 1000 * 1000
            self.on_pulse(None)
            self.now_ms = now_ms

    def uart_read(self, size: int) -> bytes:
        """Straight from the file, since a real UART's buffer makes no garbage."""
        if self._reply:
            data, self._reply = self._reply[:size], self._reply[size:]
        else:
            data = self._ubx.read(size)
        self.waiting -= len(data)
        return data

    def uart_write(self, request: bytes) -> None:
        content = _VERSION if request[2] == 0x0A else b"\x05\x01\x02\0" + request[2:4]
        sums = [sum(content[: end + 1]) for end in range(len(content))]
        reply = b"\xb5\x62" + content + bytes((sums[-1] & 255, sum(sums) & 255))
        self._reply += reply
        self.waiting += len(reply)

    def read_sensor(self, register: int, into: "Any") -> None:
        if register == 0x78:
            self._words -= self._fifo.readinto(into) // 7
        elif register == 0x3A:
            into[0], into[1] = self._words, 0
        elif register == 0x40:
            into[:] = self._counter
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
