"""What a satellite's motion and clock put into the carrier phase, and the least squares."""

import numpy as np

from tools.rtklib import LIGHT_M_S, Orbit

_EARTH_RAD_S = 7.2921151467e-5


def look(orbit: Orbit, tag_ns: int, code_m: float, ecef_m: np.ndarray) -> tuple[float, np.ndarray]:
    """Range less the satellite's clock in metres, and the Earth-fixed unit sight line."""
    sent_ns = tag_ns - round(code_m / LIGHT_M_S * 1e9)  # on the satellite's clock
    x, y, z, clock_m = orbit.state(sent_ns - round(orbit.state(sent_ns)[3] / LIGHT_M_S * 1e9))
    turn = _EARTH_RAD_S * np.linalg.norm((x, y, z) - ecef_m) / LIGHT_M_S  # during the flight
    line_m = (x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn), z) - ecef_m
    range_m = float(np.linalg.norm(line_m))
    return range_m - clock_m, line_m / range_m


def velocity_mm_s(
    sights: np.ndarray, steps_m: np.ndarray, weights: np.ndarray, clocks: np.ndarray, tags_s: float
) -> np.ndarray:
    """From each phase's growth less the model's. Rows with equal `clocks` share a receiver clock.

    `tags_s` is the time between the tags, which a step of that clock lengthens.
    """
    clock_m = np.median(steps_m)
    design = np.column_stack([-sights, clocks[:, None] == np.unique(clocks)])
    root = np.sqrt(weights)
    solution = np.linalg.lstsq(design * root[:, None], (steps_m - clock_m) * root, rcond=None)[0]
    return 1000 * solution[:3] / (tags_s - clock_m / LIGHT_M_S)
