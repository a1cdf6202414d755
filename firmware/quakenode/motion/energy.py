"""Is the ground shaking? Tu's energy window on past samples, and the onset by AIC."""

import math

from quakenode.motion.samples import WINDOW_US, Samples

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.settings.motion import MotionSettings

NOT_READY = 1e9  # the threshold until gravity and the rest level are known

_FOLLOW_S = 0.25  # gravity and the rest level are brought up to date this often
_WARM_UP_S = 1.5
_JUNK_S = 0.5  # a sensor's first samples may be anything
_GRAVITY_MEMORY_S = 3.5
_CLOSED_AFTER_S = 5
_REST_RISES_IN_S = 30.0
_REST_FALLS_IN_S = 3.0
_LOUDEST_BOOT_MM_S2 = 40.0  # a node that starts in stronger shaking does not take it for rest
_CALM = 0.45  # of the threshold: a knock dies away to this, an earthquake's coda does not
_ONSET_SEARCH_US = 3_000_000
_ONSET_CANDIDATES = 160


class EnergyWindow:
    """Energy is the mean length of the acceleration less gravity, in mm/s²."""

    def __init__(self, settings: "MotionSettings", samples: Samples) -> None:
        self.samples = samples
        self.gravity = [0.0, 0.0, 0.0]  # with the sensor's offset and tilt
        self.energy = self.rest = 0.0
        self.threshold = NOT_READY
        self.quiet_s = 0.0  # time under the threshold since the caller cleared it
        self.calm_s = 0.0  # the part of that time spent close to the rest level
        self._settings = settings
        self._age_s = self._open_s = 0.0
        self._counted = self._followed = 0

    def is_open(self, at_rest: bool) -> bool:
        """Take account of the samples stored since the last call."""
        samples = self.samples
        count, period_s = samples.count, samples.period_us * 1e-6
        span_s, self._counted = (count - self._counted) * period_s, count
        self.energy = energy = samples.window_sum / samples.window
        if (count - self._followed) * period_s > _FOLLOW_S:
            self._follow(count - self._followed, period_s, at_rest)
        if energy > self.threshold:
            self._open_s += span_s
            return True
        self.quiet_s += span_s
        if energy < _CALM * self.threshold or energy < 1.5 * self.rest:
            self.calm_s += span_s
        return False

    def _follow(self, count: int, period_s: float, at_rest: bool) -> None:
        samples, gravity, energy, span_s = self.samples, self.gravity, self.energy, count * period_s
        self._age_s = age_s = min(self._age_s + span_s, _GRAVITY_MEMORY_S)
        # A knock must not drag gravity along, yet a lasting tilt must be followed.
        pull = self.threshold * (1 + self._open_s) ** 2
        for axis in (0, 1, 2):
            error = samples.sums[axis] / count - gravity[axis]
            error = pull if error > pull else -pull if error < -pull else error
            gravity[axis] += error * span_s / max(age_s - _JUNK_S, span_s)
        samples.gravity = (round(gravity[0]), round(gravity[1]), round(gravity[2]))
        samples.sums, self._followed = (0, 0, 0), samples.count
        settings = self._settings
        if age_s < _WARM_UP_S:
            self.rest = min(energy, _LOUDEST_BOOT_MM_S2)
            return
        if self._open_s > settings.longest_event_s - 1:  # the rest level has changed for good
            self.rest = energy
        elif energy < self.rest:
            self.rest += (energy - self.rest) * span_s / _REST_FALLS_IN_S
        elif at_rest:
            self.rest += min(energy - self.rest, 0.5 * self.rest + 1) * span_s / _REST_RISES_IN_S
        self.threshold = max(settings.trigger_ratio * self.rest, 1000 * settings.trigger_floor_m_s2)
        if self.quiet_s > _CLOSED_AFTER_S and energy < self.threshold:
            self._open_s = 0.0
        elif self._open_s and energy < self.threshold:
            self._open_s += span_s

    def noise_mm_s2(self) -> float:
        """The standard deviation of one axis at rest."""
        return self.rest / 1.6

    def peak_mm_s2(self) -> int:
        """The largest sample in the window."""
        samples = self.samples
        pieces = samples.span(samples.lengths, samples.count - samples.window, samples.count)
        return max(map(max, pieces))

    def onset_us(self) -> int:
        """Where the quiet before the window opened splits best into two levels of energy."""
        samples = self.samples
        search_us = min(_ONSET_SEARCH_US, int(self.quiet_s * 1e6) + WINDOW_US)
        first = max(samples.count - int(search_us / samples.period_us), samples.oldest())
        count, total = samples.count - first, samples.total(first, samples.count)
        lengths, size, log = samples.lengths, samples.size, math.log
        stride = count // _ONSET_CANDIDATES + 1
        best, least, before = 0, 1e30, 0
        for split in range(count):
            if split and not split % stride:
                after = count - split
                early, late = (before + split) / split, (total - before + after) / after
                criterion = split * log(early) + after * log(late)
                if criterion < least and late > early:
                    best, least = split, criterion
            before += lengths[(first + split) % size]
        return samples.time_of(first + best)
