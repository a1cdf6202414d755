"""Seeded ephemerides with every field in use, for tests, benchmarks and the fuzzer."""

import math
from random import Random
from typing import Any

import numpy as np

from quakenode.gnss.navigation.message import KeplerMessage
from quakenode_host.timescale import leap_seconds
from quakenode_host.ubx import Elements, GlonassElements, KeplerElements
from quakenode_host.ubx.sfrbx import message_of

# A satellite for each kind of message and orbit, with its sqrt_a and largest eccentricity.
KINDS = {
    "GPS": (0x005, 5153.7, 0.03),
    "QZSS": (0x502, 6493.2, 0.08),
    "Galileo": (0x213, 5440.6, 0.17),
    "BeiDou D1": (0x315, 5282.6, 0.02),
    "BeiDou D2": (0x303, 6493.4, 0.002),
    "GLONASS": (0x607, 5050.7, 0.004),
}

_SIZES = {
    "omega0": math.pi, "omega": math.pi, "m0": math.pi,
    "delta_n": 6e-9, "omega_dot": 9e-9, "idot": 9e-10,
    "cuc": 3e-5, "cus": 3e-5, "cic": 3e-6, "cis": 3e-6, "crc": 900, "crs": 900,
    "af0": 9e-4, "af1": 1e-9, "af2": 1e-17, "tgd": 4e-8,
}  # fmt: skip


def random_elements(random: Random, kind: str, time_s: int) -> Elements:
    """With the last toe at or before `time_s` that the system can broadcast."""
    satellite, sqrt_a, most_e = KINDS[kind]
    message = message_of(satellite)
    if not isinstance(message, KeplerMessage):
        toe_s = time_s - (time_s - leap_seconds(time_s * 10**6)) % 900
        return _glonass(random, satellite, toe_s, sqrt_a**2, most_e)
    fields: dict[str, Any] = {name: random.uniform(-size, size) for name, size in _SIZES.items()}
    return KeplerElements(
        satellite=satellite,
        toe_s=time_s - (time_s - message.ORBIT.BEHIND_GPS_S) % message.TOE_UNIT_S,
        sqrt_a=sqrt_a + random.uniform(-1, 1),
        e=random.uniform(0, most_e),
        i0=random.uniform(0.02, 1.0),
        **fields,
    )


def _glonass(random: Random, satellite: int, toe_s: int, radius_m: float, e: float) -> Elements:
    up, other = np.array([random.gauss(0, 1) for _ in range(6)]).reshape(2, 3)
    up, along = (vector / np.linalg.norm(vector) for vector in (up, np.cross(up, other)))
    position_m = radius_m * (1 + random.uniform(-e, e)) * up
    velocity_m_s = 3953 * (along + random.uniform(-e, e) * up)
    x, y, z = (random.uniform(-5e-6, 5e-6) for _ in range(3))
    return GlonassElements(
        satellite=satellite,
        channel=random.randint(-7, 6),
        toe_s=toe_s,
        position_m=tuple(position_m),
        velocity_m_s=tuple(velocity_m_s - np.cross((0, 0, 7.292115e-5), position_m)),
        acceleration_m_s2=(x, y, z),
        tau=random.uniform(-1e-3, 1e-3),
        gamma=random.uniform(-5e-10, 5e-10),
    )
