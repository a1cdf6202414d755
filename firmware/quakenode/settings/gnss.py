"""Settings of the GNSS velocity solution."""

from quakenode.gnss import SYSTEM_IDS
from quakenode.settings.section import Section, SettingsError


class GnssSettings(Section):
    systems: "tuple[str, ...]" = ("gps", "galileo", "beidou", "qzss", "glonass")
    bands: str = "l1"
    elevation_mask_deg: float = 7.0
    max_satellites: int = 32
    quality_control: str = "detect-identify-adapt"
    ionosphere: bool = True
    troposphere: bool = True
    noise_prediction: bool = True
    # A surveyed position: latitude and longitude in 1e-7 degrees, ellipsoidal height in mm.
    # Integers, because a board's float would round a latitude to a metre.
    position_e7_mm: "tuple[int, ...]" = ()

    LIMITS = {
        "systems": tuple(SYSTEM_IDS),
        "bands": ("l1", "ionosphere-free", "averaged"),
        "elevation_mask_deg": (0, 45),
        "max_satellites": (5, 64),
        "quality_control": ("leave-one-out", "detect-identify-adapt"),
        "ionosphere": None,
        "troposphere": None,
        "noise_prediction": None,
        "position_e7_mm": None,
    }

    def check(self) -> None:
        if not self.systems:
            raise SettingsError("setting 'gnss.systems' must name at least one system")
        position = self.position_e7_mm
        if position and not (
            len(position) == 3
            and all(type(value) is int for value in position)
            and abs(position[0]) <= 900_000_000
            and abs(position[1]) <= 1_800_000_000
            and -500_000 <= position[2] <= 9_000_000
        ):
            raise SettingsError(
                "setting 'gnss.position_e7_mm' must be three whole numbers: latitude and "
                "longitude in 1e-7 degrees, and a height from -500 to 9000 m, in mm"
            )
