"""A measuring node: receiver and accelerometer feed the core; its packets go to radio and USB."""

from quakenode.device import role
from quakenode.device.accelerometer import Accelerometer
from quakenode.device.clock import Clock
from quakenode.device.receiver import Receiver
from quakenode.link.packets import ALERT_KINDS, kind_of
from quakenode.link.serial_frames import PACKET, RAW_UBX
from quakenode.node import Listener, Node
from quakenode.ubx.framing import RXM_SFRBX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from quakenode.device import Port
    from quakenode.device.radio import Radio
    from quakenode.device.usb import Usb
    from quakenode.faults import Faults
    from quakenode.gnss.solution import Velocity
    from quakenode.motion.movement import Verdict
    from quakenode.settings import Settings
    from quakenode.ubx.rawx import Epoch

_ADVANCE_US = 250_000  # the core's time is moved on when no samples have done so for this long
_AWAIT_SLOT_MS = 85  # the next pass could come too late for a slot this close
_NEAR_SLOT_MS = 350  # an epoch on an RP2040
_READ_IN_SOLVING_US = 30_000
_SOLVED_US = 5_000_000
_RECORD_US = 60_000_000  # unless the host asks again


class Station(role.Role, Listener):
    WANTS_FUSED = False

    def __init__(
        self,
        port: "Port",
        usb: "Usb",
        settings: "Settings",
        boot: int,
        faults: "Faults",
        radio: "Radio | None",
    ) -> None:
        self.boot = boot
        self.node = Node(settings, self, boot, "live", faults)
        super().__init__(port, usb, faults)
        self.clock = Clock(settings.device.receiver_latency_ms * 1000)
        self.receiver = Receiver(port, settings, self.faults, self._take_ubx)
        self.accelerometer: Accelerometer | None = None
        self.radio = radio
        self._solved_until_us = self._record_until_us = self._read_due_us = 0
        self._slot_us = 0  # when the outbox is next worth asking
        self._slot_near = False
        self.jobs = [self._read_receiver]
        if settings.device.accelerometer:
            self.accelerometer = Accelerometer(
                port, settings.device, self.faults, self.clock, self._take_samples
            )
            self.jobs.insert(0, self._read_accelerometer)
        if radio:
            from quakenode.link.outbox import Outbox

            self._outbox = Outbox(settings.radio, settings.node.id, self.faults)
            self.jobs.insert(0, self._transmit)

    def on_frame(self, message_id: int, payload: bytes) -> None:
        self.receiver.note_frame(message_id, payload)
        if message_id == RXM_SFRBX:  # one that completes an ephemeris is slow too
            self.on_pause()

    def on_epoch(self, epoch: "Epoch") -> None:
        if self.receiver.arrival_us is not None:
            true_us = epoch.time_us - self.node.gnss.clock_bias_us
            self.clock.add_arrival(self.receiver.arrival_us, true_us)
        self._read_due_us = 0
        self.on_pause()

    def on_pause(self) -> None:
        """No trigger should wait for a whole epoch to be solved."""
        if self.accelerometer and self.port.now_us() >= self._read_due_us:
            self.attempt(self._read_accelerometer)
            self._read_due_us = self.port.now_us() + _READ_IN_SOLVING_US

    def on_velocity(self, velocity: "Velocity", verdict: "Verdict") -> None:
        self._solved_until_us = self.port.now_us() + _SOLVED_US

    def on_packet(self, packet: bytes) -> None:
        alert = kind_of(packet) in ALERT_KINDS
        if alert and self.radio:
            self._outbox.add(packet, self.port.now_us() // 1000)
            self._slot_us = 0
        self.usb.send(PACKET, packet, alert)

    def led_pattern(self) -> int:
        if not self.node.motion.at_rest:
            return role.LED_EVENT
        for part in (self.receiver, self.accelerometer, self.radio):
            if part and part.failed:
                return role.LED_FAULT
        return role.LED_WORKING if self._solved_until_us else role.LED_WAITING

    def obey(self, command: bytes) -> None:
        if command in (b"record", b"stop"):
            self._record_until_us = self.port.now_us() + _RECORD_US if command == b"record" else 0
        super().obey(command)

    def status(self) -> "dict[str, Any]":
        from quakenode.device.diagnostics import station_status

        return station_status(self)

    def _read_accelerometer(self) -> None:
        if self.accelerometer:
            self.accelerometer.poll(self.node.motion.at_rest)

    def _take_ubx(self, chunk: bytes) -> None:
        if self._record_until_us:
            self.usb.send(RAW_UBX, chunk)
        self.node.feed_ubx(chunk)

    def _take_samples(
        self, time_us: int, period_us: float, samples: "Sequence[int]", flags: int
    ) -> None:
        self.node.feed_whole_samples(time_us, period_us, samples, flags)
        if self._record_until_us:
            from quakenode.device.diagnostics import send_samples

            send_samples(self.usb, time_us, period_us, samples, flags)

    def do_chores(self) -> None:
        super().do_chores()
        pulse_us, local_us = self.port.pulse_us(), self.port.now_us()
        if pulse_us is not None:
            self.clock.add_pulse(pulse_us)
        if self._solved_until_us < local_us:
            self._solved_until_us = 0
        if self._record_until_us < local_us:
            self._record_until_us = 0
        working = ["time-pulse"] if self.clock.has_pulse(local_us) else []
        if self.radio and not self.radio.failed:
            working.append("radio")
        self.node.working_parts = working
        now_us = self.clock.at(local_us)
        if abs(now_us - self.node.now_us) > _ADVANCE_US:
            self.node.advance(now_us)

    def _read_receiver(self) -> bool:
        return not self._slot_near and self.receiver.poll()  # solving now could miss the slot

    def _transmit(self) -> None:
        self._slot_near = False
        if not (self.radio and self.radio.ready() and self._outbox.queue):
            return
        now_us = self.port.now_us()
        wait_ms = (self._slot_us - now_us) // 1000
        if wait_ms <= _AWAIT_SLOT_MS:
            gps_us = self.clock.at(now_us) if self.clock.dated else None
            wait_ms = self._outbox.wait_ms(now_us // 1000, gps_us) or 0
            self._slot_us = now_us + 1000 * wait_ms
        self._slot_near = _AWAIT_SLOT_MS < wait_ms < _NEAR_SLOT_MS
        if wait_ms <= _AWAIT_SLOT_MS:
            packet = self._outbox.take(now_us // 1000 + wait_ms, gps_us and gps_us + 1000 * wait_ms)
            if packet:
                self.port.sleep_ms(max(0, wait_ms - (self.port.now_us() - now_us) // 1000))
                self.radio.send(packet)
