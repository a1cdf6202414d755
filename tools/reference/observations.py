"""The first band's measurements in a UBX log."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pyubx2 import calc_checksum

from tools.rtklib import LIGHT_M_S

_HEADER = np.dtype([("tow", "<f8"), ("week", "<u2"), ("rest", "V6")])
_SIGNAL = np.dtype("<f8,<f8,<f4,u1,u1,u1,u1,<u2,u1,u1,u1,u1,u1,u1")
_L1_HZ = 1575.42e6
_CARRIER_HZ = {  # by gnssId and sigId
    **dict.fromkeys([(0, 0), (2, 0), (2, 1), (3, 5), (3, 6), (5, 0), (5, 12)], _L1_HZ),
    **dict.fromkeys([(3, 0), (3, 1)], 1561.098e6),
    (6, 0): 1602e6,
}


class Observation(NamedTuple):
    code_m: float
    phase_m: float  # NaN where not valid
    lock_ms: int
    status: int
    ionosphere_ratio: float  # of its delay to that of L1


class Epoch(NamedTuple):
    tag_ns: int
    observations: dict[int, Observation]  # by gnssId << 8 | svId


def epochs(ubx: bytes) -> Iterator[Epoch]:
    start = -1
    while (start := ubx.find(b"\xb5\x62\x02\x15", start + 1)) >= 0:
        end = start + 6 + int.from_bytes(ubx[start + 4 : start + 6], "little")
        if calc_checksum(ubx[start + 2 : end]) == ubx[end : end + 2]:
            tow_s, week, _ = np.frombuffer(ubx, _HEADER, 1, start + 6).item()
            signals = np.frombuffer(ubx[start + 22 : end], _SIGNAL).tolist()
            yield Epoch(week * 604_800 * 10**9 + round(tow_s * 1e9), _first_band(signals))


def _first_band(signals: list[tuple]) -> dict[int, Observation]:
    """Of two signals from one satellite, that of the lower id."""
    found: dict[int, Observation] = {}
    for fields in sorted(signals, key=lambda fields: fields[5]):
        code_m, cycles, _, system, number, signal, channel, lock_ms, _, _, sigma, _, status, _ = (
            fields
        )
        if (system, signal) in _CARRIER_HZ and status & 1:
            hertz = _CARRIER_HZ[system, signal] + (562_500 * (channel - 7) if system == 6 else 0)
            phase_m = cycles * LIGHT_M_S / hertz if status & 2 and sigma & 15 != 15 else np.nan
            observation = Observation(code_m, phase_m, lock_ms, status, (_L1_HZ / hertz) ** 2)
            found.setdefault(system << 8 | number, observation)
    return found
