"""The noise in one satellite's range rate: how large it is, and what of it can be foreseen.

Noise has a colour of its own for each satellite. Tracking noise turns back in the next epoch, a
rubidium clock wanders, and GLONASS clocks swing with a period of some seconds. A three-tap filter
learns that from the satellite's residuals and predicts the next value. Real motion never reaches
the residuals, so this smooths nothing: it moves weight to the satellites that are quiet at each
frequency.
"""

import math

# At 1 Hz, in (mm/s)², by gnssId: what a strong signal still carries, mostly the satellite's clock.
_CLOCK_VARIANCE = {0: 1.0, 2: 0.2, 3: 0.5, 5: 0.5, 6: 7.0}
_MEMORY_S = 120.0
_PRIOR_EPOCHS = 10.0
_LARGEST_TEST = 16.0  # one outlier must not spoil a satellite's record
_LEARNING_RATE = 0.02


def tracking_variance(cno: int) -> float:
    """Thermal noise and multipath, as a multiple of that at 43 dB-Hz."""
    return math.exp((43 - cno) * 0.17)


class Noise:
    """`predicted_mm_s` is to be taken from the next observation."""

    def __init__(self, system: int) -> None:
        self.predicted_mm_s = 0.0
        self._clock_variance = _CLOCK_VARIANCE[system]
        self._ratio = 1.0  # of the variance found to the variance guessed
        self._epochs = _PRIOR_EPOCHS
        self._history = self._taps = (0.0, 0.0, 0.0)

    def variance(self, cno: int, phase_sigma: int, rate_hz: float) -> float:
        """Of what the prediction leaves, in (mm/s)². `phase_sigma` is the receiver's own guess."""
        tracking = 0.75 * tracking_variance(cno) + 0.15 * (phase_sigma * phase_sigma)
        return self._ratio * rate_hz * (self._clock_variance + tracking * rate_hz)

    def learn(self, residual_mm_s: float, variance: float, test: float, rate_hz: float) -> None:
        """Take a residual, and its square in units of what was expected of it."""
        epochs = self._epochs = min(self._epochs + 1, _MEMORY_S * rate_hz)
        ratio = self._ratio * (1 + (min(test, _LARGEST_TEST) - 1) / epochs)
        self._ratio = min(max(ratio, 0.01), 1000.0)
        if test < _LARGEST_TEST:
            (a, b, c), (tap_a, tap_b, tap_c) = self._history, self._taps
            # Normalised least mean squares, faster while the record is short.
            rate = max(_LEARNING_RATE, 2 / (epochs + 20))
            step = rate * residual_mm_s / (variance + 0.2 * (a * a + b * b + c * c))
            self._taps = (tap_a + step * a, tap_b + step * b, tap_c + step * c)

    def predict(self, residual_mm_s: float) -> None:
        """Move on by an epoch."""
        b, c, _ = self._history
        a = self.predicted_mm_s + residual_mm_s
        self._history = (a, b, c)
        tap_a, tap_b, tap_c = self._taps
        self.predicted_mm_s = tap_a * a + tap_b * b + tap_c * c

    def interrupt(self) -> None:
        """The next observation does not follow on from the last."""
        self._history, self.predicted_mm_s = (0.0, 0.0, 0.0), 0.0
