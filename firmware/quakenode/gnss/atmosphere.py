"""Delays in the troposphere and the ionosphere. Velocity needs only their rates to be right."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.site import Site

_NIGHT_DELAY_M = 1.5  # 5 ns at the zenith
_LARGEST_DAY_M = 25  # three times the most in any recording
_ALPHA_M = (0.2792032, 2.233626, 17.86901, 17.86901)  # c times 2^-30, 2^-27, 2^-24, 2^-24 s
_BETA_S = (2048, 16384, 65536, 65536)


def zenith_troposphere_m(height_m: float) -> float:
    """Saastamoinen's delay in a standard atmosphere of 70 % humidity."""
    height_m = min(max(height_m, -500), 10_000)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    kelvin = 288.15 - 0.0065 * height_m
    vapour_hpa = 0.7 * 6.108 * math.exp((17.15 * kelvin - 4684) / (kelvin - 38.45))
    return 0.002277 * (pressure_hpa + (1255 / kelvin + 0.05) * vapour_hpa)


def troposphere_mapping(sin_elevation: float) -> float:
    """Niell's continued fraction with mid-latitude values. 1/sin errs by 15 % in rate at 10°."""
    s = max(sin_elevation, 0.02)
    return 1.001197 / (s + 0.0012 / (s + 0.0029 / (s + 0.0626)))


def ionosphere_mapping(sin_elevation: float) -> float:
    """The slant path through a thin shell 400 km up, over the vertical one."""
    return 1 / math.sqrt(0.115 + 0.885 * sin_elevation * sin_elevation)


def credible(klobuchar: "Sequence[int]") -> bool:
    """Whether the day's delay is one that the ionosphere can have, from pole to pole."""
    for magnetic in (-0.48, -0.24, 0, 0.24, 0.48):
        if _polynomial(klobuchar, _ALPHA_M, magnetic) > _LARGEST_DAY_M:
            return False
    return True


def zenith_ionosphere_m(
    klobuchar: "Sequence[int] | None", site: "Site", sight: "Sequence[float]", time_s: int
) -> float:
    """The vertical L1 delay where the sight line meets the shell (IS-GPS-200, 20.3.3.5.2.5).

    Until the parameters come, which can take 12.5 minutes, it is the model's night value.
    """
    if klobuchar is None:
        return _NIGHT_DELAY_M
    east, north, up = sight
    elevation = math.asin(min(max(up, 0.0), 1.0)) / math.pi  # angles are in semicircles
    reach = (0.0137 / (elevation + 0.11) - 0.022) / max(math.sqrt(east**2 + north**2), 1e-6)
    latitude = min(max(site.latitude_rad / math.pi + reach * north, -0.416), 0.416)
    longitude = site.longitude_rad / math.pi + reach * east / math.cos(latitude * math.pi)
    magnetic = latitude + 0.064 * math.cos((longitude - 1.617) * math.pi)
    amplitude_m = _polynomial(klobuchar, _ALPHA_M, magnetic)
    period_s = _polynomial(klobuchar[4:], _BETA_S, magnetic)
    local_s = (43_200 * longitude + time_s % 86_400) % 86_400
    angle = 2 * math.pi * (local_s - 50_400) / max(period_s, 72_000)
    # A true cosine in place of the specification's series, whose end is a step.
    day_m = max(amplitude_m, 0) * math.cos(angle) if abs(angle) < math.pi / 2 else 0
    return _NIGHT_DELAY_M + day_m


def _polynomial(counts: "Sequence[int]", units: "Sequence[float]", x: float) -> float:
    total = 0.0
    for power in (3, 2, 1, 0):
        total = total * x + counts[power] * units[power]
    return total
