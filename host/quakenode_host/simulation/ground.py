"""Ground motion with a known truth. Times are seconds; vectors are east, north, up in SI."""

from collections.abc import Callable

import numpy as np

from quakenode_host.network.geodesy import Array

Displacement = Callable[[Array], Array]  # n times -> n x 3 metres


class Shaking:
    """Evenly sampled acceleration from `at_s` on. Its trapezoidal integrals are the truth."""

    def __init__(self, m_s2: Array, at_s: float = 0.0, rate_hz: float = 100.0) -> None:
        self.m_s2, self.at_s = m_s2, at_s
        self.times_s = at_s + np.arange(len(m_s2)) / rate_hz
        self._m_s = _integral(m_s2, rate_hz)
        self._metres = _integral(self._m_s, rate_hz)
        self.offset: Array = self._metres[-1]
        self.strongest_s = float(self.times_s[np.linalg.norm(m_s2, axis=1).argmax()])

    def acceleration(self, times_s: Array) -> Array:
        return self._at(times_s, self.m_s2, 0.0)

    def velocity(self, times_s: Array) -> Array:
        return self._at(times_s, self._m_s, 0.0)

    def displacement(self, times_s: Array) -> Array:
        """After the record, the ground stays at its final offset."""
        return self._at(times_s, self._metres, None)

    def _at(self, times_s: Array, values: Array, beyond: float | None) -> Array:
        columns = [np.interp(times_s, self.times_s, column, 0.0, beyond) for column in values.T]
        return np.column_stack(columns)


def rate_of(displacement: Displacement, times_s: Array) -> Array:
    """The velocity that a receiver's Doppler sees."""
    return (displacement(times_s + 0.005) - displacement(times_s - 0.005)) / 0.01


def _integral(values: Array, rate_hz: float) -> Array:
    return (np.cumsum(values, axis=0) - (values[0] + values) / 2) / rate_hz
