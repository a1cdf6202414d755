"""One satellite's signal as a receiver measures it: geometry, atmosphere and noise.

The noise levels are those of the real still logs: tracking noise that grows towards the horizon,
a wandering satellite clock, multipath, and a slow drift.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from quakenode.gnss.carrier import LIGHT_M_S
from quakenode_host.network import geodesy
from quakenode_host.network.event import Position
from quakenode_host.network.geodesy import Array
from quakenode_host.simulation.constellation import EARTH_RAD_S, Satellite

_CLOCK_WALK_M_PER_ROOT_S = {0: 0.0009, 2: 0.0002, 3: 0.0005, 5: 0.0005, 6: 0.003}
_LOWEST_SINE = 0.06
_ZENITH_IONOSPHERE_M = 2.5


class Stretch(NamedTuple):
    """A value for each epoch. Nothing holds the receiver's clock."""

    visible: np.ndarray
    cno: Array
    code_m: Array
    phase_m: Array
    ionosphere_m: Array  # on L1; it delays the code and advances the phase
    rate_m_s: Array


class Signal:
    def __init__(
        self, satellite: Satellite, position: Position, rate_hz: float, noise: float, seed: int
    ) -> None:
        self.satellite = satellite
        self._position = position
        self._rate_hz, self._noise = rate_hz, noise
        self._random = np.random.default_rng([seed, satellite.id])
        self._states = {name: self._random.normal(size=1) for name in ("code", "phase", "drift")}
        self._wander_m = 0.0

    def measure(self, times_s: Array, metres: Array, m_s: Array) -> Stretch | None:
        """For an antenna displaced by `metres`. None while the satellite is under the horizon."""
        if self._look(times_s[[0, -1]])[1][:, 2].max() < 0:
            return None
        range_m, sight = self._look(times_s)
        rate_m_s = (self._look(times_s + 0.05)[0] - self._look(times_s - 0.05)[0]) / 0.1
        sine, count = np.maximum(sight[:, 2], _LOWEST_SINE), len(times_s)
        zenith_m = 2.42 * np.exp(-self._position.height / 7500)
        range_m += zenith_m * 1.001 / np.sqrt(0.002001 + sine**2) - np.sum(sight * metres, axis=1)
        cno = 33 + 17 * np.sqrt(sine) - 0.25 / sine
        weak, normal = 10 ** ((47 - cno) / 20), self._random.normal
        walk = _CLOCK_WALK_M_PER_ROOT_S[self.satellite.id >> 8] / np.sqrt(self._rate_hz)
        drift = 1e-4 * self._slow("drift", 600, count) / np.sqrt(sine) / self._rate_hz
        wander_m = self._wander_m + np.cumsum(normal(0, walk, count) + drift)
        self._wander_m = wander_m[-1]
        phase_m = wander_m + weak * (
            normal(0, 0.0007, count) + 0.001 * self._slow("phase", 60, count)
        )
        code_m = weak * (normal(0, 0.2, count) + 0.4 * self._slow("code", 100, count))
        return Stretch(
            sight[:, 2] > _LOWEST_SINE,
            cno,
            range_m + self._noise * code_m,
            range_m + self._noise * phase_m,
            _ZENITH_IONOSPHERE_M / np.sqrt(1 - 0.9 * (1 - sine**2)),
            rate_m_s - np.sum(sight * m_s, axis=1) + self._noise * weak * normal(0, 0.01, count),
        )

    def _look(self, times_s: Array) -> tuple[Array, Array]:
        """Range less the satellite's clock, and the sight line, for these times of reception."""
        position = self._position
        site, flight_s = geodesy.to_ecef(position, position.height), np.full(len(times_s), 0.075)
        for _ in range(3):
            x, y, z, clock_m = self.satellite.states(times_s - flight_s).T
            flat = (x + 1j * y) * np.exp(-1j * EARTH_RAD_S * flight_s)
            line_m = np.column_stack([flat.real, flat.imag, z]) - site
            range_m = np.linalg.norm(line_m, axis=1)
            flight_s = range_m / LIGHT_M_S
        axes = geodesy.axes(position.latitude, position.longitude)
        return range_m - clock_m, line_m @ axes.T / range_m[:, None]

    def _slow(self, name: str, memory_s: float, count: int) -> Array:
        """The next values of a Gauss-Markov process of unit variance."""
        kept = np.exp(-1 / (memory_s * self._rate_hz))
        steps = self._random.normal(0, np.sqrt(1 - kept**2), count)
        values, self._states[name] = lfilter([1], [1, -kept], steps, zi=self._states[name])
        return np.asarray(values)
