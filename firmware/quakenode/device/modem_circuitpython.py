"""An SX1276 through Adafruit's RFM9x driver.

Its `send` waits for the whole airtime and adds a header, so packets are loaded by register.
"""

import busio
import digitalio
from adafruit_rfm9x import RFM9x

from quakenode.device.port_circuitpython import gpio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quakenode.settings.radio import RadioSettings

_FIFO, _FIFO_ADDR_PTR, _IRQ_FLAGS, _PAYLOAD_LENGTH = 0x00, 0x0D, 0x12, 0x22


class Modem:
    def __init__(self, wiring: "dict[str, Any]", settings: "RadioSettings") -> None:
        self._settings = settings
        self._spi = busio.SPI(gpio(wiring["sck"]), gpio(wiring["mosi"]), gpio(wiring["miso"]))
        self._select = digitalio.DigitalInOut(gpio(wiring["cs"]))
        self._reset = digitalio.DigitalInOut(gpio(wiring["reset"]))

    def reset(self) -> None:
        settings = self._settings
        radio = self._radio = RFM9x(
            self._spi,
            self._select,
            self._reset,
            settings.frequency_khz / 1000,
            preamble_length=settings.preamble,
            agc=True,
            crc=True,
        )
        radio.signal_bandwidth = settings.bandwidth_khz * 1000
        radio.spreading_factor = settings.spreading_factor
        radio.coding_rate = settings.coding_rate
        # For symbols of 16 ms or more. MicroPython's driver sets it unasked; both ends must agree.
        radio.low_datarate_optimize = 1 << settings.spreading_factor >= 16 * settings.bandwidth_khz
        radio.output_power = min(max(settings.power_dbm, 2), 17) - 2  # `tx_power` is 3 dB short

    def send(self, packet: bytes) -> None:
        radio = self._radio
        radio.idle()
        radio._write_u8(_IRQ_FLAGS, 0xFF)
        radio._write_u8(_FIFO_ADDR_PTR, 0)
        radio._write_from(_FIFO, packet)
        radio._write_u8(_PAYLOAD_LENGTH, len(packet))
        if not radio.long_range_mode:
            raise RuntimeError("the radio has lost its settings")
        radio.transmit()

    def sending(self) -> bool:
        flags = self._radio._read_u8(_IRQ_FLAGS)
        if flags == 0xFF:
            raise RuntimeError("the radio does not answer")
        return not flags & 0x08

    def listen(self) -> None:
        self._radio.listen()

    def receive(self) -> "tuple[bytes, int, int] | None":
        radio = self._radio
        packet = radio.receive(with_header=True, timeout=0) if radio.rx_done() else None
        return (bytes(packet), int(radio.last_rssi), round(radio.last_snr * 4)) if packet else None
