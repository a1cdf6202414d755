"""The atmosphere's delays in metres. Sight lines are east, north, up."""

from collections.abc import Sequence

import numpy as np

from tools.rtklib import LIGHT_M_S

_ALPHA_S = 2.0 ** np.array([-30, -27, -24, -24])
_BETA_S = 2.0 ** np.array([11, 14, 16, 16])


def troposphere_m(height_m: float, sight: np.ndarray) -> float:
    """Saastamoinen's zenith delay, mapped by Niell's continued fraction."""
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    kelvin = 288.15 - 0.0065 * height_m
    vapour_hpa = 0.7 * 6.108 * np.exp((17.15 * kelvin - 4684) / (kelvin - 38.45))
    zenith_m = 0.002277 * (pressure_hpa + (1255 / kelvin + 0.05) * vapour_hpa)
    top, bottom = (s + 0.0012 / (s + 0.0029 / (s + 0.0626)) for s in (1, sight[2]))
    return zenith_m * top / bottom


def ionosphere_m(vertical_m: float, sight: np.ndarray) -> float:
    """Through a thin shell 400 km up."""
    return vertical_m / np.sqrt(1 - (6371 / 6771) ** 2 * (1 - sight[2] ** 2))


def klobuchar_m(
    broadcast: Sequence[int] | None, place: Sequence[float], sight: np.ndarray, time_s: float
) -> float:
    """The vertical L1 delay, with a true cosine. `place` is latitude and longitude in radians."""
    if broadcast is None:
        return 5e-9 * LIGHT_M_S
    azimuth = np.arctan2(sight[0], sight[1])
    reach = 0.0137 / (np.arcsin(sight[2]) / np.pi + 0.11) - 0.022  # angles in semicircles
    latitude = np.clip(place[0] / np.pi + reach * np.cos(azimuth), -0.416, 0.416)
    longitude = place[1] / np.pi + reach * np.sin(azimuth) / np.cos(np.pi * latitude)
    powers = (latitude + 0.064 * np.cos(np.pi * (longitude - 1.617))) ** np.arange(4)
    amplitude_s = max(powers @ (_ALPHA_S * broadcast[:4]), 0)
    period_s = max(powers @ (_BETA_S * broadcast[4:]), 72_000)
    turns = ((43_200 * longitude + time_s) % 86_400 - 50_400) / period_s
    return (5e-9 + amplitude_s * np.cos(2 * np.pi * turns) * (abs(turns) < 0.25)) * LIGHT_M_S
