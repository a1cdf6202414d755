"""The loop that every role runs: its jobs in turn, the USB line, the LED and the watchdog."""

from quakenode.device import forget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from quakenode.device import Port
    from quakenode.device.usb import Usb
    from quakenode.faults import Faults

# The LED repeats 16 steps of 0.13 s, lowest bit first.
LED_WORKING, LED_WAITING, LED_FAULT = 0b1, 0b1001, 0b1001001
LED_EVENT, LED_HALTED = 0xFFFF, 0x5555

_LED_STEP_US = 1 << 17
_WATCHDOG_S = 8  # the most that an RP2040 allows
_FORGIVE_US = 10_000_000  # one error in this time is never a reason to restart
_MOST_ERRORS = 20


class Role:
    PASS_MS = 61  # no divisor of a second, so that some pass comes right after a RAWX begins

    def __init__(self, port: "Port", usb: "Usb", faults: "Faults") -> None:
        self.port = port
        self.usb = usb
        self.faults = faults
        self.jobs: list[Callable[[], object]] = []  # one that returns True has more to do at once
        self.last_error = ""
        self.busy_us = self.longest_pass_us = self.measured_from_us = 0
        self.forgiven_us = 0

    def run(self) -> None:
        port, usb, pass_ms, chores_us = self.port, self.usb, self.PASS_MS, 0
        port.start_watchdog(_WATCHDOG_S)
        while True:
            start_us, urgent = port.now_us(), False
            for job in self.jobs:
                urgent = self.attempt(job) or urgent
            if start_us >= chores_us:
                chores_us = (start_us | _LED_STEP_US - 1) + 1
                port.feed_watchdog()
                port.set_led(self.led_pattern() >> (start_us // _LED_STEP_US & 15) & 1 == 1)
                self.attempt(self.do_chores)
            if usb.queue:
                self.attempt(usb.flush)
            end_us = port.now_us()
            spent_us = end_us - start_us
            self.busy_us += spent_us
            if spent_us > self.longest_pass_us:
                self.longest_pass_us = spent_us
            if not urgent and spent_us < 1000 * pass_ms:
                port.sleep_ms(pass_ms - end_us // 1000 % pass_ms)

    def attempt(self, job: "Callable[[], object]") -> bool:
        """Run a job and survive its error. Errors that keep coming are raised, to restart."""
        try:
            return job() is True
        except Exception as error:
            self.faults.exceptions += 1
            self.faults.cause = "out-of-memory" if isinstance(error, MemoryError) else "exception"
            now_us = self.port.now_us()
            self.forgiven_us = max(self.forgiven_us, now_us) + _FORGIVE_US
            if self.forgiven_us - now_us > _MOST_ERRORS * _FORGIVE_US:
                raise
            self.last_error = repr(error)[:100]
            return False

    def do_chores(self) -> None:
        """What need be done only at each step of the LED."""
        for command in self.usb.commands():
            self.obey(command)

    def led_pattern(self) -> int:
        return LED_WORKING

    def obey(self, command: bytes) -> None:
        """A command from the host."""
        if command == b"status":
            from quakenode.device.diagnostics import send_status

            send_status(self)
        if command != b"record":
            forget("quakenode.device.diagnostics")

    def status(self) -> "dict[str, Any]":
        """What the role adds to the answer to "status"."""
        return {}
