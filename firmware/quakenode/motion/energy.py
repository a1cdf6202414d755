"""Is the ground shaking? Tu's energy window on past samples, and the onset by AIC."""

import math

from quakenode.motion.samples import Samples, span

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.settings.motion import MotionSettings

_WINDOW_US = 400_000
_WARM_UP_S = 2.0
_GRAVITY_MEMORY_S = 3.0
_REST_RISES_IN_S = 30.0
_REST_FALLS_IN_S = 3.0
_LOUDEST_BOOT_MM_S2 = 40.0  # a node that starts in stronger shaking does not take it for rest
_CALM = 0.45  # of the threshold: a knock dies away to this, an earthquake's coda does not
_ONSET_SEARCH_US = 3_000_000
_ONSET_CANDIDATES = 150


class EnergyWindow:
    """Energy is the mean length of the acceleration less gravity, in mm/s²."""

    def __init__(self, settings: "MotionSettings", period_us: float) -> None:
        self.samples = Samples(period_us)
        self.gravity = [0.0, 0.0, 0.0]  # with the sensor's offset and tilt
        self.energy = self.rest = 0.0
        self.threshold = 1e9
        self.peak = 0  # within the window
        self.quiet_s = 0.0  # since the energy was over the threshold
        self.calm_s = 0.0  # the same for the calm level, but it stands until the window opens
        self._settings = settings
        self._age_s = self._open_s = 0.0

    def add(self, values: "Sequence[float]", last_us: int, at_rest: bool) -> bool:
        """Take up to a tenth of a second of samples. True while the window is open."""
        samples, gravity, count = self.samples, self.gravity, len(values) // 3
        if not samples.count:
            gravity[:] = [1000.0 * value for value in values[:3]]
        sums = samples.store(values, last_us, gravity)
        span_s = count * samples.period_us * 1e-6
        first = max(samples.count - int(_WINDOW_US / samples.period_us) - 1, samples.oldest())
        window = span(samples.sizes, first, samples.count)
        self.energy = energy = sum(window) * samples.period_us / (_WINDOW_US + samples.period_us)
        self._age_s = age_s = min(self._age_s + span_s, _GRAVITY_MEMORY_S)

        # A knock must not drag gravity along, yet a lasting tilt must be followed.
        pull = self.threshold * (1 + self._open_s) ** 2
        for axis in (0, 1, 2):
            error = sums[axis] / count - gravity[axis]
            gravity[axis] += max(-pull, min(error, pull)) * span_s / age_s
        if age_s < _WARM_UP_S:
            self.rest = min(energy, _LOUDEST_BOOT_MM_S2)
            return False
        settings = self._settings
        if self._open_s > settings.longest_event_s - 1:  # the rest level has changed for good
            self.rest = energy
        elif energy < self.rest:
            self.rest += (energy - self.rest) * span_s / _REST_FALLS_IN_S
        elif at_rest:
            self.rest += min(energy - self.rest, 0.5 * self.rest + 1) * span_s / _REST_RISES_IN_S
        self.threshold = max(settings.trigger_ratio * self.rest, 1000 * settings.trigger_floor_m_s2)
        if self._open_s or energy > self.threshold:
            self._open_s += span_s
            self.peak = max(window)
        if energy > self.threshold:
            return True
        self.quiet_s += span_s
        if energy < _CALM * self.threshold or energy < 1.5 * self.rest:
            self.calm_s += span_s
        if self.quiet_s > 5:
            self._open_s = 0.0
        return False

    def noise_mm_s2(self) -> float:
        """The standard deviation of one axis at rest. Lengths are cut to whole numbers."""
        return (self.rest + 0.5) / 1.6

    def onset_us(self) -> int:
        """Where the quiet before the window opened splits best into two levels of energy."""
        samples = self.samples
        search_us = min(_ONSET_SEARCH_US, int(self.quiet_s * 1e6) + _WINDOW_US)
        first = max(samples.count - int(search_us / samples.period_us), samples.oldest())
        sizes = span(samples.sizes, first, samples.count)
        count, total, stride = len(sizes), sum(sizes), len(sizes) // _ONSET_CANDIDATES + 1
        best, least, before = 0, 1e30, 0
        for split in range(stride, count, stride):
            before += sum(sizes[split - stride : split])
            early, late = before / split + 1, (total - before) / (count - split) + 1
            criterion = split * math.log(early) + (count - split) * math.log(late)
            if criterion < least and late > early:
                best, least = split, criterion
        return samples.time_of(first + best)
