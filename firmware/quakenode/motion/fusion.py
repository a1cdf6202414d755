"""Acceleration and GNSS steps become one waveform.

The filter stays behind the newest sample until the epoch that covers it has come. So a late epoch
is applied at its own time, and corrects the samples of its own interval as well.
"""

from quakenode.motion.kalman import Kalman

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from quakenode.motion.energy import EnergyWindow
    from quakenode.motion.trajectory import Trajectory
    from quakenode.motion.waveform import Courses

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
        self.courses: Courses = [(0.0,)] * 3  # from that sample on
        energy = self._energy(self.number, min(self.number + 50, samples.count))
        shaking = max(energy - 2 * window.rest, 0)
        self._axes: list[Kalman] = []
        for axis, v in enumerate(mm_s):
            variances = (trajectory.bridged[axis], 4 + shaking**2 + v * v, 9 + (0.1 * shaking) ** 2)
            kalman = Kalman(trajectory.mm[axis], v, trajectory.gravity[axis], variances)
            kalman.anchor(unreported_mm[axis] - v * self._lag_s)
            self._axes.append(kalman)

    def anchor(self) -> None:
        """The next GNSS step starts here."""
        for kalman in self._axes:
            kalman.anchor(-kalman.v * self._lag_s)

    def estimate(self) -> "tuple[list[float], list[float]]":
        """Displacement at the time gone to, and its variance."""
        mm, variances = [], []
        for kalman in self._axes:
            mm.append(kalman.d + kalman.v * self._lag_s)
            variances.append(abs(kalman.p[0]))
        return mm, variances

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
        error = energy * (_CLIPPING if samples.suspect > first else _SCALE_ERROR)
        noise = ((self._window.noise_mm_s2() ** 2 + 1) * period_s + error * error) * t
        bias_walk = (_BIAS_WALK + (_TILT * energy) ** 2) * t
        for axis, kalman in enumerate(self._axes):
            ring, d, v, offset = samples.axes[axis], kalman.d, kalman.v, samples.gravity[axis]
            total = totals = 0
            for piece in samples.span(ring, first + 1, self.number + 1):
                for value in piece:
                    total += value
                    totals += total
            # The trapezoid rule, twice, in exact small integers.
            total, totals = total - offset * count, totals - offset * (count * (count + 1) // 2)
            start = ring[first % samples.size] - offset
            once = 2 * total + start + offset - ring[self.number % samples.size]
            twice = 2 * totals + count * start - total
            gained_v = (once + 2 * offset * count) * period_s / 2
            gained_d = (2 * twice - once) * period_s * period_s / 4 + offset * t * t / 2
            kalman.predict(t, gained_v, gained_d)
            kalman.disturb(t, noise, bias_walk)
            if mm is None:
                kalman.update(False, 0, (0.5 * energy + speed + 10) ** 2)
            else:
                step_mm = mm[axis] - kalman.v * self._lag_s
                variance = variances[axis] if variances else _SLIP_VARIANCE
                excess = (step_mm - kalman.s) ** 2 - _SURPRISE * (kalman.p[9] + variance)
                if excess > 0 and variances:
                    blamed_s = max(t, 0.5)
                    kalman.disturb(blamed_s, excess / blamed_s**2, excess / blamed_s**4)
                kalman.update(True, step_mm, variance)
                kalman.s -= mm[axis]
            if count:
                # The corrections are spread over the interval, so the rows have no jumps.
                change = kalman.v - v - gained_v
                d_gap = (kalman.d - d - (v + change / 2) * t - gained_d) * 0.001 / count
                self.courses[axis] = (d * 0.001, v * 0.001, -0.001 * change / t, d_gap)

    def shift(self, axis: int, mm: float) -> None:
        """Count displacement from a new origin."""
        self._axes[axis].shift(mm)
        course = self.courses[axis]
        self.courses[axis] = (course[0] - mm * 0.001,) + course[1:]

    def _energy(self, first: int, end: int) -> float:
        return self.samples.total(first, end) / max(end - first, 1)
