"""Acceleration and GNSS steps become one waveform.

The filter stays behind the newest sample until the epoch that covers it has come. So a late epoch
is applied at its own time, and corrects the samples of its own interval as well.
"""

from array import array

from quakenode.motion.kalman import B, D, Kalman, S, V
from quakenode.motion.samples import span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.motion.energy import EnergyWindow
    from quakenode.motion.trajectory import Trajectory

# Errors that grow with the shaking, as shares of its energy
_SCALE_ERROR = 0.002
_TILT = 0.002
_CLIPPING = 0.3
_BIAS_WALK = 0.1  # (mm/s²)² a second, at rest
_SURPRISE = 9  # a squared innovation beyond this many variances is blamed on the accelerometer
_SLIP_VARIANCE = 100.0**2


class Fusion:
    def __init__(
        self,
        window: "EnergyWindow",
        trajectory: "Trajectory",
        mm_s: "list[float]",
        unreported_mm: "list[float]",
    ) -> None:
        """Start where the trajectory stands, knowing only the mean velocity before."""
        self.samples = samples = window.samples
        # The sample that the filter stands at, and the time from it to the trajectory's
        self.number, self._lag_s = samples.number_at(trajectory.time_us)
        self.written = self.number  # the last sample given out as a row
        self._window = window
        self._axes = (Kalman(), Kalman(), Kalman())
        self._rows = array("f", bytes(60))  # each axis: d, v, bias, and what d and v gain a sample
        energy = self._energy(self.number, min(self.number + 50, samples.count))
        shaking = max(energy - 2 * window.rest, 0)
        for axis, kalman in enumerate(self._axes):
            kalman.set(D, trajectory.mm[axis], trajectory.bridged[axis])
            kalman.set(V, mm_s[axis], 4 + shaking**2 + mm_s[axis] ** 2)
            kalman.set(B, window.gravity[axis], 9 + (0.1 * shaking) ** 2)
            kalman.set(S, unreported_mm[axis] - mm_s[axis] * self._lag_s, 1)

    def anchor(self) -> None:
        """The next GNSS step starts here."""
        for kalman in self._axes:
            kalman.set(S, -kalman.x[V] * self._lag_s, 1)

    def estimate(self) -> "tuple[list[float], list[float], list[float]]":
        """Displacement and velocity at the time gone to, and the displacement's variance."""
        mm, mm_s, variances = [], [], []
        for kalman in self._axes:
            mm.append(kalman.x[D] + kalman.x[V] * self._lag_s)
            mm_s.append(kalman.x[V])
            variances.append(abs(kalman.p[0]))
        return mm, mm_s, variances

    def advance(
        self, time_us: int, mm: "list[float] | None", variances: "array[float] | None", speed: float
    ) -> None:
        """Go to a time at which GNSS reports the step `mm`. With no `variances` it may hold a slip.

        With no step, the ground is taken to be no faster than its shaking or `speed` suggests.
        """
        samples, first = self.samples, self.number
        self.number, self._lag_s = samples.number_at(time_us)
        count = self.number - first
        if count <= 0:
            self.number, count = first, 0
        period_s = samples.period_us * 1e-6
        t, energy = count * period_s, self._energy(first, self.number + 1)
        error = _CLIPPING if samples.suspect > first else _SCALE_ERROR
        noise = (self._window.noise_mm_s2() ** 2 + 1) * period_s + (error * energy) ** 2
        for axis, kalman in enumerate(self._axes):
            x, ring = kalman.x, samples.axes[axis]
            d, v, offset = x[D], x[V], round(x[B])
            # The trapezoid rule, twice, in exact small integers.
            last, once, twice = ring[first % len(ring)] - offset, 0, 0
            for value in span(ring, first + 1, self.number + 1):
                value -= offset
                once += last + value
                twice += once
                last = value
            gained_v = once * period_s / 2 + offset * t
            gained_d = (twice - once / 2) * period_s * period_s / 2 + offset * t * t / 2
            kalman.predict(t, gained_v, gained_d)
            kalman.disturb(t, noise * t, (_BIAS_WALK + (_TILT * energy) ** 2) * t)
            if mm is None:
                kalman.update(V, 0, (0.5 * energy + speed + 10) ** 2)
            else:
                step_mm = mm[axis] - x[V] * self._lag_s
                variance = variances[axis] if variances else _SLIP_VARIANCE
                excess = (step_mm - x[S]) ** 2 - _SURPRISE * (kalman.p[15] + variance)
                if excess > 0 and variances:
                    blamed_s = max(t, 0.5)
                    kalman.disturb(blamed_s, excess / blamed_s**2, excess / blamed_s**4)
                kalman.update(S, step_mm, variance)
                x[S] -= mm[axis]
            if count:
                # The corrections are spread over the interval, so the rows have no jumps.
                v_gap = x[V] - v - gained_v + x[B] * t
                d_gap = x[D] - d - (v + (v_gap - x[B] * t) / 2) * t - gained_d
                for index, value_mm in enumerate((d, v, x[B], d_gap / count, v_gap / count)):
                    self._rows[5 * axis + index] = value_mm * 0.001

    def rows(self, most: int) -> "array[float]":
        """The next samples up to the filter: de, dn, du, ve, vn, vu, ae, an, au in SI."""
        samples, state, first = self.samples, self._rows, self.written
        self.written = min(first + most, self.number)
        rows = array("f", bytes(36 * (self.written - first)))
        half_s = samples.period_us * 0.5e-6
        for axis in (0, 1, 2):
            ring, at = samples.axes[axis], axis
            d, v, bias, d_gap, v_gap = state[5 * axis : 5 * axis + 5]
            last = ring[first % len(ring)] * 0.001 - bias
            for value in span(ring, first + 1, self.written + 1):
                rows[at + 6] = a = value * 0.001 - bias
                rows[at + 3] = next_v = v + (last + a) * half_s + v_gap
                rows[at] = d = d + (v + next_v) * half_s + d_gap
                v, last = next_v, a
                at += 9
            state[5 * axis], state[5 * axis + 1] = d, v
        return rows

    def shift(self, axis: int, mm: float) -> None:
        """Count displacement from a new origin."""
        kalman = self._axes[axis]
        kalman.set(D, kalman.x[D] - mm, 0)
        self._rows[5 * axis] -= mm * 0.001

    def _energy(self, first: int, end: int) -> float:
        return sum(span(self.samples.sizes, first, end)) / max(end - first, 1)
