"""The slow bias of GNSS velocity at rest, and how far displacement drifts in spite of it."""

import math
from array import array

from quakenode.motion.steps import clear

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.motion.steps import Step
    from quakenode.settings.motion import MotionSettings

_PRIOR_S = 30  # the bias starts as if this long had shown it to be zero
_LARGEST_BIAS_MM_S = 1.5  # or one sigma of a poor sky; anything faster is real movement
_BLOCK_S = 15
_BLOCKS_REMEMBERED = 20


class Baseline:
    """Running sums that fade with age, in which time counts back from the latest step."""

    def __init__(self, settings: "MotionSettings") -> None:
        self.time_us = 0
        self.rest_s = 0.0  # all that was learnt from
        self.weight_s: float = _PRIOR_S  # what is left of that, and the prior
        self.mm_s = array("f", (0, 0, 0))
        self.mm_s2 = array("f", (0, 0, 0))  # zero unless the model is quadratic
        self.drift = array("f", (0, 0, 0))  # random walk of displacement in mm²/s
        self._settings = settings
        self._sums = array("f", bytes(36))  # dt, t dt, t² dt; then dx and t dx for each axis
        self._block = array("f", bytes(16))  # dt and the drift in it
        self._blocks = 1

    def unlearnt_mm_s(self) -> float:
        """What may be left of the bias: 1 mm/s at first."""
        return _PRIOR_S / self.weight_s

    def learn(self, step: "Step") -> None:
        time_us, _, values = step
        span_s, sums, block = values[0], self._sums, self._block
        age_s = min(abs(time_us - self.time_us), 1_000_000_000) / 1e6
        self.time_us = time_us
        self.rest_s = min(self.rest_s + span_s, 1000)
        fade = math.exp(-age_s / self._settings.baseline_s)
        sums[2] = fade * (sums[2] + age_s * (age_s * sums[0] - 2 * sums[1]))
        sums[1] = fade * (sums[1] - age_s * sums[0])
        sums[0] = fade * sums[0] + span_s
        self.weight_s, mean_s = sums[0] + _PRIOR_S, sums[1] / sums[0]
        block[0] += span_s
        for axis in (0, 1, 2):
            step_mm, variance = values[1 + axis], values[4 + axis]
            block[1 + axis] += step_mm - self.mm_s[axis] * span_s
            sums[6 + axis] = fade * (sums[6 + axis] - age_s * sums[3 + axis])
            sums[3 + axis] = fade * sums[3 + axis] + step_mm
            if self._settings.baseline == "quadratic":
                spread = sums[2] - sums[1] * mean_s + _PRIOR_S**3
                self.mm_s2[axis] = (sums[6 + axis] - mean_s * sums[3 + axis]) / spread
            bias = sums[3 + axis] / self.weight_s - self.mm_s2[axis] * mean_s
            largest = max(_LARGEST_BIAS_MM_S, math.sqrt(variance) / span_s)
            self.mm_s[axis] = max(-largest, min(bias, largest))
            if self._blocks == 1:
                self.drift[axis] = variance / span_s
            if block[0] >= _BLOCK_S:
                seen = block[1 + axis] ** 2 / block[0]
                self.drift[axis] += (seen - self.drift[axis]) / (self._blocks + 1)
        if block[0] >= _BLOCK_S:
            self._blocks = min(self._blocks + 1, _BLOCKS_REMEMBERED)
            clear(block)
