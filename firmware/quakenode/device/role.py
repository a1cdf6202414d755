"""The loop that every role runs: its jobs in turn, the USB line, the LED and the watchdog."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from quakenode.device import Port
    from quakenode.device.usb import Usb
    from quakenode.faults import Faults

# The LED repeats 16 steps of about 0.13 s, lowest bit first.
LED_WORKING, LED_WAITING, LED_FAULT = 0b1, 0b1001, 0b1001001
LED_EVENT, LED_HALTED = 0xFFFF, 0x5555

_PASS_US = 40_000
_WATCHDOG_S = 8  # the most that an RP2040 allows
_FORGIVE_US = 10_000_000  # one error in this time is never a reason to restart
_MOST_ERRORS = 20


class Role:
    def __init__(self, port: "Port", usb: "Usb", faults: "Faults") -> None:
        self.port = port
        self.usb = usb
        self.faults = faults
        self.jobs: list[Callable[[], object]] = []  # one that returns True has more to do at once
        self.last_error = ""
        self.busy_us = self.longest_pass_us = self.measured_from_us = 0
        self._forgiven_us = 0

    def run(self) -> None:
        port = self.port
        port.start_watchdog(_WATCHDOG_S)
        jobs = self.jobs + [self._serve_usb]
        while True:
            start_us, urgent = port.now_us(), False
            port.feed_watchdog()
            port.set_led(self.led_pattern() >> (start_us >> 17 & 15) & 1 == 1)
            for job in jobs:
                urgent = self.attempt(job) or urgent
            spent_us = port.now_us() - start_us
            self.busy_us += spent_us
            self.longest_pass_us = max(self.longest_pass_us, spent_us)
            if not urgent:
                port.sleep_ms(max(1, self.wait_us(_PASS_US - spent_us) // 1000))

    def attempt(self, job: "Callable[[], object]") -> bool:
        """Run a job and survive its error. Errors that keep coming are raised, to restart."""
        try:
            return job() is True
        except Exception as error:
            self.faults.exceptions += 1
            self.faults.cause = "out-of-memory" if isinstance(error, MemoryError) else "exception"
            now_us = self.port.now_us()
            self._forgiven_us = max(self._forgiven_us, now_us) + _FORGIVE_US
            if self._forgiven_us - now_us > _MOST_ERRORS * _FORGIVE_US:
                raise
            self.last_error = repr(error)[:100]
            return False

    def wait_us(self, usual_us: int) -> int:
        return usual_us

    def led_pattern(self) -> int:
        return LED_WORKING

    def obey(self, command: bytes) -> None:
        """A command from the host."""
        if command == b"status":
            from quakenode.device.diagnostics import send_status

            send_status(self)

    def status(self) -> "dict[str, Any]":
        """What the role adds to the answer to "status"."""
        return {}

    def _serve_usb(self) -> None:
        for command in self.usb.commands():
            self.obey(command)
        self.usb.flush()
