"""Keeps the LoRa radio working. No call waits for the air."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quakenode.device import Port
    from quakenode.faults import Faults
    from quakenode.settings.radio import RadioSettings

_RETRY_US = 30_000_000
_LONGEST_PACKET_US = 5_000_000  # an alert at SF12 and 4/8 takes 3.3 s
_QUIET_US = 600_000_000  # a chip that has lost its settings hears nothing, and does not say so


class Radio:
    def __init__(
        self, port: "Port", settings: "RadioSettings", faults: "Faults", listening: bool = False
    ) -> None:
        self.found: dict[str, Any] = {"state": "starting", "packets": 0}
        self.failed = False
        self._port = port
        self._settings = settings
        self._faults = faults
        self._listening = listening
        self._modem: Any = None
        self._sending = False
        self._due_us = 0  # the next attempt to start, or the end of the wait for a packet
        self._start()  # now, since loading a driver while measuring would hold up the loop

    def ready(self) -> bool:
        """Whether a packet could be sent now."""
        if self._modem is None:
            self._start()
        elif self._sending:
            try:
                self._sending = self._modem.sending()
                if self._sending and self._port.now_us() > self._due_us:
                    raise RuntimeError("a packet never ended")
                self.found["packets"] += not self._sending
            except (OSError, RuntimeError) as error:
                self._fail(error)
        return self._modem is not None and not self._sending

    def send(self, packet: bytes) -> None:
        try:
            self._modem.send(packet)
            self._sending, self._due_us = True, self._port.now_us() + _LONGEST_PACKET_US
        except (OSError, RuntimeError) as error:
            self._fail(error)

    def receive(self) -> "tuple[bytes, int, int] | None":
        """A packet with a good CRC, its RSSI in dBm and its SNR in quarters of a dB."""
        self._start()
        try:
            heard = self._modem.receive() if self._modem else None
        except (OSError, RuntimeError) as error:
            self._fail(error)
            return None
        if heard:
            self._due_us = self._port.now_us() + _QUIET_US
            self.found["packets"] += 1
            self.found["rssi_dbm"] = heard[1]
        return heard

    def _start(self) -> None:
        """If it is due."""
        if self._port.now_us() < self._due_us:
            return
        self._modem, self._due_us = None, self._port.now_us() + _RETRY_US
        try:
            modem = self._port.open_radio(self._settings)
            if self._listening:
                modem.listen()
        except (ImportError, OSError, RuntimeError) as error:
            self._fail(error)
            return
        self._modem, self.failed = modem, False
        self._due_us = self._port.now_us() + _QUIET_US
        self.found["state"] = "ready"

    def _fail(self, error: Exception) -> None:
        if self._modem:
            self._faults.cause = "radio-lost"
            self._due_us = 0
        self._faults.link_faults += not self.failed
        self.found["state"], self.found["error"] = "absent", repr(error)[:80]
        self._modem, self._sending, self.failed = None, False, True
