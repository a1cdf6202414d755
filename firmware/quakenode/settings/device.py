"""Settings of the board and the parts wired to it."""

from quakenode.settings.section import Section, SettingsError
from quakenode.ubx import ONE_BAND_SIGNALS, RATES_HZ, link_carries

BAUD_RATES = (38400, 115200, 230400, 460800, 921600)

_CHOICES = {
    "rate_hz": RATES_HZ,
    "receiver_baud": BAUD_RATES,
    "accelerometer_hz": (104, 208),
    "range_g": (2, 4, 8, 16),
}


class DeviceSettings(Section):
    role: str = "node"  # a base station only passes what its radio hears to USB
    rate_hz: int = 1  # GNSS epochs a second: 1, 2, 5 or 10
    receiver_baud: int = 230400  # 38400, 115200, 230400, 460800 or 921600
    receiver_latency_ms: int = 50  # from an epoch to its first RAWX byte; used with no time pulse
    accelerometer: bool = True  # false where none is fitted
    accelerometer_hz: int = 104  # 104 or 208
    range_g: int = 4  # 2, 4, 8 or 16; the LSM6DSO32 starts at 4
    heading_deg: float = 0.0  # of the sensor's Y arrow (Z on a wall), clockwise from true north

    LIMITS = {
        "role": ("node", "base-station"),
        "rate_hz": (1, 10),
        "receiver_baud": (38400, 921600),
        "receiver_latency_ms": (0, 400),
        "accelerometer": None,
        "accelerometer_hz": (104, 208),
        "range_g": (2, 16),
        "heading_deg": (-360, 360),
    }

    def check(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise SettingsError(f"setting 'device.{name}' must be one of {choices}")
        if not link_carries(self.receiver_baud, self.rate_hz, ONE_BAND_SIGNALS):
            raise SettingsError(
                "setting 'device.receiver_baud' cannot carry 'device.rate_hz': raise the first "
                "or lower the second"
            )
