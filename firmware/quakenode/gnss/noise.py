"""The noise in one satellite's range rate: how large it is, and what of it can be foreseen.

Noise has a colour of its own for each satellite. Tracking noise turns back in the next epoch, a
rubidium clock wanders, and GLONASS clocks swing with a period of some seconds. A three-tap filter
learns that from the satellite's residuals and predicts the next value. Real motion never reaches
the residuals, so this smooths nothing: it moves weight to the satellites that are quiet at each
frequency.
"""

import math
from array import array

# At 1 Hz, in (mm/s)², by gnssId: what a strong signal still carries, mostly the satellite's clock.
_CLOCK_VARIANCE = {0: 1.0, 2: 0.2, 3: 0.5, 5: 0.5, 6: 7.0}
_PRIOR_EPOCHS = 10
_LARGEST_TEST = 16  # one outlier must not spoil a satellite's record

# Places in the state. Before them: the last three values of the noise, and the three taps. They
# are integers for speed: noise in µm/s, and taps in 2^-14.
_PREDICTED, _EPOCHS, _SUM, _SUMMED, _RATIO = 6, 7, 8, 9, 10
_TAP_BITS = 14
_LARGEST_TAP = 4 << _TAP_BITS
_LARGEST_UM_S = 2_000_000
_RATIO_ONE = 1_000_000
_TAP_GAIN = 32.768  # 2, from µm/s to mm/s and into a tap's units

# Thermal noise and multipath, by C/N0. At 43 dB-Hz and 1 Hz it is 0.75 (mm/s)².
_BEST_CNO, _AT_43_DB_HZ, _TRACKING_UNIT = 55, 4096, 0.000183105
_TRACKING = array(
    "i", [round(_AT_43_DB_HZ * math.exp((43 - cno) * 0.17)) for cno in range(_BEST_CNO + 1)]
)


def tracking_variance(cno: int) -> float:
    """As a multiple of that at 43 dB-Hz."""
    return _TRACKING[min(cno, _BEST_CNO)] / _AT_43_DB_HZ


def guessed_variance(system: int, cno: int, phase_sigma: int, rate_hz: float) -> float:
    """In (mm/s)², from the signal alone. `phase_sigma` is the receiver's own guess."""
    tracking = _TRACKING[cno if cno < _BEST_CNO else _BEST_CNO]
    tracking += _AT_43_DB_HZ // 5 * phase_sigma * phase_sigma
    return rate_hz * (_CLOCK_VARIANCE[system] + tracking * rate_hz * _TRACKING_UNIT)


class Noise:
    """In mm/s. The variance is a guess from the signal, times the ratio found so far."""

    def __init__(self) -> None:
        self._system = 0
        self._state = array("i", bytes(4 * 11))

    def restart(self, system: int) -> None:
        self._system = system
        self._state[:] = array("i", (0, 0, 0, 0, 0, 0, 0, _PRIOR_EPOCHS, 0, 0, _RATIO_ONE))

    def predicted(self) -> float:
        """What to take from the next observation."""
        return self._state[_PREDICTED] * 0.001

    def variance(self, cno: int, phase_sigma: int, rate_hz: float) -> float:
        """Of what the prediction leaves."""
        guess = guessed_variance(self._system, cno, phase_sigma, rate_hz)
        return guess * self._state[_RATIO] / _RATIO_ONE

    def learn(self, residual: float, weight: float, test: float, memory: int) -> None:
        """Take a residual, and its square in units of what was expected of it.

        The record reaches back over `memory` epochs.
        """
        state = self._state
        epochs = state[_EPOCHS] = state[_EPOCHS] + 1 if state[_EPOCHS] < memory else memory
        surprise = test - 1 if test < _LARGEST_TEST else _LARGEST_TEST - 1
        ratio = state[_RATIO] + int(state[_RATIO] * surprise) // epochs
        state[_RATIO] = min(max(ratio, _RATIO_ONE // 100), 1000 * _RATIO_ONE)
        if test < _LARGEST_TEST:
            # Normalised least mean squares, faster while the record is short.
            a, b, c = state[0], state[1], state[2]
            step = residual / (epochs + 20 if epochs < 80 else 100)
            step *= _TAP_GAIN / (1 / weight + 2e-7 * (a * a + b * b + c * c))
            for place in (0, 1, 2):
                tap = state[3 + place] + round(step * state[place])
                if -_LARGEST_TAP < tap < _LARGEST_TAP:
                    state[3 + place] = tap

    def add(self, residual: float, predict: bool) -> None:
        """Move on by an epoch."""
        state = self._state
        a, b, c = state[_PREDICTED] + round(residual * 1000), state[0], state[1]
        if not -_LARGEST_UM_S < a < _LARGEST_UM_S:
            self.interrupt()
            return
        state[_SUM] += a
        state[_SUMMED] += 1
        if predict:
            state[0], state[1], state[2] = a, b, c
            state[_PREDICTED] = state[3] * a + state[4] * b + state[5] * c >> _TAP_BITS

    def interrupt(self) -> None:
        """The next observation does not follow on from the last."""
        state = self._state
        state[0] = state[1] = state[2] = state[_PREDICTED] = 0

    def take_mean(self) -> "float | None":
        """Of the noise since this was last called."""
        state = self._state
        mean = state[_SUM] / (1000 * state[_SUMMED]) if state[_SUMMED] else None
        state[_SUM] = state[_SUMMED] = 0
        return mean
