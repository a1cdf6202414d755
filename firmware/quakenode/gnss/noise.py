"""How noisy each satellite's range rate is: a guess from signal strength, then its own record."""

_MEMORY_S = 60.0
_PRIOR_EPOCHS = 4.0


class Noise:
    def __init__(self, system: int) -> None:
        self._system = system
        self._ratio = 1.0
        self._epochs = _PRIOR_EPOCHS

    def variance(self, cno: int, interval_s: float) -> float:
        """In (mm/s)²."""
        return self._ratio * (2.0 + 1.0 * 10 ** ((42 - cno) / 10)) / min(interval_s, 1) ** 1.5

    def learn(self, normalised_square: float, interval_s: float) -> None:
        """Take a squared residual in units of its expected variance."""
        self._epochs = min(self._epochs + 1, max(_MEMORY_S / interval_s, 20))
        self._ratio *= 1 + (min(normalised_square, 12) - 1) / self._epochs
        self._ratio = min(max(self._ratio, 0.02), 1000)
