"""The calls of micropython-lib's `lora`, which no Python package holds, with its defaults.

It goes straight to the radio model. The real drivers take its place when QUAKENODE_LORA names the
folder micropython/lora of a checkout of micropython-lib.
"""

from functools import partial
from types import SimpleNamespace
from typing import Any

from tools.models.radios import Channel, Chip


class _Packet(bytearray):
    rssi = snr = 0


class _Modem:
    def __init__(self, chip: Chip, _spi: Any, lora_cfg: dict[str, Any], **_pins: Any) -> None:
        if not chip.plugged:
            raise RuntimeError("Unexpected silicon version 255")
        self._chip, self._power_dbm = chip, lora_cfg["output_power"]
        self._heard: _Packet | None = None
        bandwidth_khz, spreading_factor = int(lora_cfg["bw"]), lora_cfg["sf"]
        channel = Channel(
            lora_cfg["freq_khz"],
            bandwidth_khz,
            spreading_factor,
            2**spreading_factor / bandwidth_khz >= 16,
            lora_cfg.get("syncword", 0x12),
            lora_cfg.get("crc_en", False),
            lora_cfg.get("preamble_len", 12),
            lora_cfg.get("coding_rate", 5),
        )
        chip.reset()
        chip.buffer[0] = 0x81  # stands for RegOpMode, which a reset clears
        vars(chip).update(channel=lambda: channel, _store=self._store)

    def _reg_read(self, register: int) -> int:
        value = {0x01: self._chip.buffer[0], 0x12: 0x40 if self._heard else 0}.get(register, 0)
        return value if self._chip.plugged else 0xFF

    def _reg_write(self, _register: int, _value: int) -> None:
        pass

    def calibrate_image(self) -> None:
        pass

    def prepare_send(self, packet: bytes) -> None:
        self._packet, self._chip.flags = packet, 0

    def start_send(self) -> None:
        if self._chip.plugged:
            self._chip.transmit(self._packet, self._power_dbm, 1)

    def poll_send(self) -> bool | int:
        return 1234 if self._chip.flags else True

    def start_recv(self, continuous: bool) -> None:
        self._chip.set_mode("receive")

    def poll_recv(self) -> bool | _Packet:
        heard, self._heard = self._heard, None
        return heard or True

    def _store(self, packet: bytes, rssi_dbm: int, snr: int, intact: bool) -> None:
        if intact:
            self._heard = _Packet(packet)
            self._heard.rssi, self._heard.snr = rssi_dbm, (snr ^ 0x80) - 0x80


def module(chip: Chip) -> Any:
    return SimpleNamespace(SX1276=partial(_Modem, chip), SX1262=partial(_Modem, chip))
