"""The simplified model of Colosimo, Crespi and Mazzoni (2011, equations 9 and 10), all systems.

Broadcast orbits and clocks, weights of cos² of the zenith angle, no atmosphere and no outlier
test. It is given every ephemeris in the log from the start, and the log's median position.
"""

from itertools import pairwise

import numpy as np

from tools import rtklib
from tools.reference.geometry import look, velocity_mm_s
from tools.reference.observations import Observation, epochs

_MASK = np.sin(np.radians(7))


def simplified_velocities(ubx: bytes) -> dict[int, np.ndarray]:
    """East, north and up in mm/s, by the tag in µs at the interval's end. For a still antenna."""
    ecef_m = np.median([fix.ecef_m for fix in rtklib.fixes(ubx)], axis=0)
    axes = rtklib.local_axes(ecef_m)
    orbits: dict[int, list[rtklib.Orbit]] = {}
    for orbit in rtklib.orbits(ubx):
        if orbit.healthy:
            orbits.setdefault(orbit.satellite, []).append(orbit)
    velocities = {}
    for before, after in pairwise(epochs(ubx)):
        rows = []
        for satellite in before.observations.keys() & after.observations.keys() & orbits.keys():
            first, last = before.observations[satellite], after.observations[satellite]
            if _continuous(first, last):
                orbit = min(orbits[satellite], key=lambda o: abs(o.toe_s - after.tag_ns / 1e9))
                first_m, _ = look(orbit, before.tag_ns, first.code_m, ecef_m)
                last_m, sight = look(orbit, after.tag_ns, last.code_m, ecef_m)
                if axes[2] @ sight >= _MASK:
                    rows.append([*axes @ sight, last.phase_m - first.phase_m - (last_m - first_m)])
        if len(rows) >= 4:
            table, tags_s = np.array(rows), (after.tag_ns - before.tag_ns) / 1e9
            velocities[(after.tag_ns + 500) // 1000] = velocity_mm_s(
                table[:, :3], table[:, 3], table[:, 2] ** 2, np.zeros(len(rows)), tags_s
            )
    return velocities


def _continuous(first: Observation, last: Observation) -> bool:
    """By the receiver's own flags: both phases valid, half cycles resolved, and no new lock."""
    return (
        bool(np.isfinite(last.phase_m - first.phase_m))
        and last.status == first.status
        and last.status & 4 != 0
        and last.lock_ms >= max(first.lock_ms, 1)
    )
