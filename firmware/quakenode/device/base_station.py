"""Passes every packet that the radio hears to USB, with its signal strength. It holds no keys."""

from struct import pack

from quakenode.device import role
from quakenode.device.radio import Radio
from quakenode.faults import Faults
from quakenode.link.serial_frames import RELAYED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quakenode.device import Port
    from quakenode.device.usb import Usb
    from quakenode.settings import Settings


class BaseStation(role.Role):
    PASS_MS = 3  # the chip holds one packet, and in an earthquake they come back to back

    def __init__(self, port: "Port", usb: "Usb", settings: "Settings") -> None:
        super().__init__(port, usb, Faults())
        self.faults.cause = port.reset_cause()
        self.radio = Radio(port, settings.radio, self.faults, listening=True)
        self.jobs = [self._relay]

    def led_pattern(self) -> int:
        return role.LED_FAULT if self.radio.failed else role.LED_WORKING

    def status(self) -> "dict[str, Any]":
        return {"role": "base-station", "radio": self.radio.found}

    def _relay(self) -> None:
        heard = self.radio.receive()
        if heard:
            packet, rssi_dbm, snr_quarter_db = heard
            self.usb.send(RELAYED, pack("<hb", rssi_dbm, snr_quarter_db) + packet, True)
