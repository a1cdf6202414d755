"""Settings of the LoRa link. Those that would break a region's rules are refused."""

from quakenode.link.airtime import LONGEST_ALERT_BYTES, airtime_us
from quakenode.settings.section import Section, SettingsError

# A region's usual frequency and bandwidth, then for each of its bands the lowest and highest kHz,
# the duty cycle in thousandths and the most dBm.
_REGIONS = {
    "EU868": (
        869525, 125,
        863000, 865000, 1, 14,
        865000, 868000, 10, 14,
        868000, 868600, 10, 14,
        868700, 869200, 1, 14,
        869400, 869650, 100, 27,
        869700, 870000, 10, 14,
    ),
    "US915": (915000, 500, 902000, 928000, 1000, 30),
}  # fmt: skip


class RadioSettings(Section):
    enabled: bool = False  # otherwise alerts go over USB only
    region: str = "EU868"  # whose rules apply
    frequency_khz: int = 0  # 0 for the region's usual one: 869525 or 915000
    bandwidth_khz: int = 0  # 125, 250 or 500; 0 for the region's usual one: 125 or 500
    spreading_factor: int = 7  # each step reaches further, and about doubles every wait
    coding_rate: int = 5  # 4/5 to 4/8
    preamble: int = 8  # symbols
    power_dbm: int = 14  # an SX1276 gives 17 at most; lower it by the antenna's gain
    slots: int = 40  # the same on all nodes of a channel; a node's slot is its id modulo this
    repeats: int = 2  # further copies of each trigger, confirmation and summary

    LIMITS = {
        "enabled": None,
        "region": ("EU868", "US915"),
        "frequency_khz": (0, 928000),
        "bandwidth_khz": (0, 500),
        "spreading_factor": (7, 12),
        "coding_rate": (5, 8),
        "preamble": (6, 32),
        "power_dbm": (2, 22),
        "slots": (1, 1000),
        "repeats": (0, 5),
    }

    def check(self) -> None:
        rules = _REGIONS[self.region]
        self.frequency_khz = self.frequency_khz or rules[0]
        self.bandwidth_khz = self.bandwidth_khz or rules[1]
        if self.bandwidth_khz not in (125, 250, 500) or self.bandwidth_khz < rules[1]:
            raise SettingsError(
                "setting 'radio.bandwidth_khz' must be 125, 250 or 500, and 500 in US915, where a "
                "narrower channel would have to hop"
            )
        thousandths, most_dbm = self._band()
        self.airtime_ms_per_hour = 3600 * thousandths
        if self.power_dbm > most_dbm:
            raise SettingsError(
                f"setting 'radio.power_dbm' must be at most {most_dbm} in this band"
            )
        if airtime_us(self, LONGEST_ALERT_BYTES) > 100 * self.airtime_ms_per_hour:
            raise SettingsError(
                "setting 'radio.spreading_factor' leaves this band under ten packets an hour"
            )

    def _band(self) -> "tuple[int, ...]":
        rules, half_khz = _REGIONS[self.region], (self.bandwidth_khz + 1) // 2
        for at in range(2, len(rules), 4):
            if rules[at] + half_khz <= self.frequency_khz <= rules[at + 1] - half_khz:
                return rules[at + 2 : at + 4]
        raise SettingsError(
            "setting 'radio.frequency_khz' must put the whole channel in one band of " + self.region
        )
