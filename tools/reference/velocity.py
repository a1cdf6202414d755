"""The reference velocity: Colosimo's equation 7, solved by weighted least squares."""

import numpy as np

from tools import rtklib
from tools.reference.atmosphere import ionosphere_m, klobuchar_m, troposphere_m
from tools.reference.choices import Choice, Use, firmware_choices
from tools.reference.geometry import look, velocity_mm_s
from tools.reference.observations import Observation, epochs


def reference_velocities(ubx: bytes) -> dict[int, np.ndarray]:
    """East, north and up in mm/s, by GPS time in µs.

    An epoch is left out if it needs an ephemeris that RTKLIB did not get from the log.
    """
    orbits = {(orbit.satellite, orbit.toe_s): orbit for orbit in rtklib.orbits(ubx)}
    observations = dict(epochs(ubx))
    return {
        time_us: _solve(choice, orbits, observations)
        for time_us, choice in firmware_choices(ubx).items()
        if all((use.satellite, use.toe_s) in orbits for use in choice.uses)
    }


def _solve(
    choice: Choice,
    orbits: dict[tuple[int, int], rtklib.Orbit],
    observations: dict[int, dict[int, Observation]],
) -> np.ndarray:
    place, axes = rtklib.geodetic(choice.ecef_m), rtklib.local_axes(choice.ecef_m)
    tags_s = (choice.after_ns - choice.before_ns) / 1e9

    def reduced_phase(use: Use, tag_ns: int) -> tuple[float, np.ndarray]:
        seen, orbit = observations[tag_ns][use.satellite], orbits[use.satellite, use.toe_s]
        range_m, sight = look(orbit, tag_ns, seen.code_m, choice.ecef_m)
        sight = axes @ sight
        vertical_m = klobuchar_m(use.klobuchar, place, sight, tag_ns / 1e9) + choice.ionosphere_m
        advance_m = seen.ionosphere_ratio * ionosphere_m(vertical_m, sight)
        return seen.phase_m - range_m - troposphere_m(place[2], sight) + advance_m, sight

    rows = []
    for use in choice.uses:
        before_m, _ = reduced_phase(use, choice.before_ns)
        after_m, sight = reduced_phase(use, choice.after_ns)
        step_m = after_m - before_m - use.predicted_mm_s * tags_s / 1000
        rows.append([*sight, step_m, use.weight, use.clock])
    table = np.array(rows)
    return velocity_mm_s(table[:, :3], table[:, 3], table[:, 4], table[:, 5], tags_s)
