"""RTKLIB's view of a UBX log, as an outside check: orbits, positions and Doppler velocities.

A satellite is gnssId << 8 | svId, and times are GPS time since 1980, as in the firmware.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyrtklib5 as rtk

LIGHT_M_S = 299_792_458.0

_GPS_EPOCH_UNIX_S = 315_964_800
_OBSERVATIONS, _EPHEMERIS = 1, 2  # what a byte given to RTKLIB can complete
_SYSTEMS = {rtk.SYS_GPS: 0, rtk.SYS_GAL: 2, rtk.SYS_CMP: 3, rtk.SYS_QZS: 5, rtk.SYS_GLO: 6}


class Orbit:
    """One ephemeris as RTKLIB decoded it. `record` is its eph_t or geph_t."""

    def __init__(self, satellite: int, record: Any) -> None:
        glonass = satellite >> 8 == 6
        self._copy = rtk.Arr1Dgeph_t(1) if glonass else rtk.Arr1Deph_t(1)
        self._copy[0] = record
        self.record: Any = self._copy[0]
        self.satellite = satellite
        self.toe_s: int = record.toe.time - _GPS_EPOCH_UNIX_S
        self.healthy = record.svh & (0xFE if satellite >> 8 == 5 else 0x1FF) == 0
        self._evaluate: Any = rtk.geph2pos if glonass else rtk.eph2pos
        self._delay_s = 0.0 if glonass else record.tgd[1 if satellite >> 8 == 2 else 0]
        self._results = [rtk.Arr1Ddouble(size) for size in (6, 2, 1)]

    def state(self, time_ns: int) -> np.ndarray:
        """Earth-fixed x, y, z and the L1 clock offset times c, in metres, at a time of sending."""
        time = rtk.gtime_t()
        time.time, time.sec = time_ns // 10**9 + _GPS_EPOCH_UNIX_S, time_ns % 10**9 / 1e9
        position, clock, variance = self._results
        self._evaluate(time, self.record, position, clock, variance)
        clock_m = (clock[0] - self._delay_s) * LIGHT_M_S
        return np.array([position[0], position[1], position[2], clock_m])


@dataclass(frozen=True)
class Fix:
    time_us: int  # the tag less the receiver's clock offset
    ecef_m: np.ndarray
    doppler_mm_s: np.ndarray  # east, north, up; NaN where the Dopplers gave no solution


def orbits(ubx: bytes) -> list[Orbit]:
    """Each new ephemeris, in the order of decoding. Galileo's are those of I/NAV."""
    found = []
    for raw in _decode(ubx, _EPHEMERIS):
        prn = rtk.Arr1Dint(1)
        system = _SYSTEMS.get(rtk.satsys(raw.ephsat, prn))
        if system is not None:
            record = raw.nav.geph[prn[0] - 1] if system == 6 else raw.nav.eph[raw.ephsat - 1]
            found.append(Orbit(system << 8 | prn[0] - (192 if system == 5 else 0), record))
    return found


def fixes(ubx: bytes, atmosphere: bool = True) -> list[Fix]:
    """The single-point solution of each epoch that has one: first band, all systems, 7° mask."""
    options = rtk.Arr1Dprcopt_t(1)
    options[0] = rtk.prcopt_default
    chosen = options[0]
    chosen.navsys, chosen.nf, chosen.elmin = sum(_SYSTEMS), 1, np.radians(7)
    chosen.ionoopt = rtk.IONOOPT_BRDC if atmosphere else rtk.IONOOPT_OFF
    chosen.tropopt = rtk.TROPOPT_SAAS if atmosphere else rtk.TROPOPT_OFF
    solution, satellites = rtk.sol_t(), rtk.Arr1Dssat_t(rtk.MAXSAT)
    angles, message = rtk.Arr1Ddouble(2 * rtk.MAXOBS), rtk.Arr1Dchar(256)
    found = []
    for raw in _decode(ubx, _OBSERVATIONS):
        count = raw.obs.n
        if count and rtk.pntpos(
            raw.obs.data[0], count, raw.nav, chosen, solution, angles, satellites[0], message
        ):
            ecef_m, m_s = np.array([solution.rr[index] for index in range(6)]).reshape(2, 3)
            time_us = (solution.time.time - _GPS_EPOCH_UNIX_S) * 10**6
            mm_s = 1000 * local_axes(ecef_m) @ m_s if m_s.any() else np.full(3, np.nan)
            found.append(Fix(time_us + round(solution.time.sec * 1e6), ecef_m, mm_s))
    return found


def doppler_velocities(ubx: bytes) -> dict[int, np.ndarray]:
    """East, north and up in mm/s, by GPS time in µs."""
    return {
        fix.time_us: fix.doppler_mm_s for fix in fixes(ubx) if np.isfinite(fix.doppler_mm_s).all()
    }


def geodetic(ecef_m: np.ndarray) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and ellipsoidal height in metres."""
    given, result = rtk.Arr1Ddouble(3), rtk.Arr1Ddouble(3)
    for axis in range(3):
        given[axis] = ecef_m[axis]
    rtk.ecef2pos(given, result)
    return result[0], result[1], result[2]


def local_axes(ecef_m: np.ndarray) -> np.ndarray:
    """Its rows point east, north and up."""
    angles = geodetic(ecef_m)[:2]
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(angles), np.cos(angles)
    east = [-sin_lon, cos_lon, 0.0]
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    return np.array([east, np.cross(up, east), up])


def _decode(ubx: bytes, wanted: int) -> Iterator[Any]:
    """RTKLIB's decoder, each time that it has completed a message of the wanted kind."""
    raw, take = rtk.raw_t(), rtk.input_ubx
    rtk.init_raw(raw, rtk.STRFMT_UBX)
    for index, letter in enumerate("-GALINAV"):
        raw.opt[index] = letter
    try:
        for byte in ubx:
            if take(raw, byte) == wanted:
                yield raw
    finally:
        rtk.free_raw(raw)
