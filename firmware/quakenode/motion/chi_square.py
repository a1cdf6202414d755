"""Is one velocity zero? Hohensinn and Geiger's test, with its scale learnt at rest."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_NONCENTRALITY = 14.24  # three degrees of freedom, 0.1 % significance, 50 % power
_SCALE_MEMORY_S = 60
_MEAN_MEMORY_S = 20


def quantile(freedom: int, deviate: float) -> float:
    """The chi-square value as rare as a normal `deviate` (Wilson and Hilferty)."""
    spread = math.sqrt(2 / (9 * freedom))
    return freedom * (1 - spread * spread + deviate * spread) ** 3


class ChiSquare:
    def __init__(self, significance: float) -> None:
        t = math.sqrt(-2 * math.log(significance))  # Abramowitz and Stegun 26.2.22
        deviate = t - (2.30753 + 0.27061 * t) / (1 + 0.99229 * t + 0.04481 * t * t)
        self.threshold = quantile(3, deviate)
        self.scale = 4.0  # true variance over stated variance; cautious until it is learnt
        self._invariants = (3.0, 3.0, 1.0)  # of the latest covariance
        self._learnt_s = 3.0
        self.mean: tuple[float, ...] = ()  # of the recent velocities

    def test(
        self,
        mm_s: "Sequence[float]",
        covariance: "Sequence[float]",
        bias_variance: float,
        learn_s: float,
    ) -> float:
        """The statistic of a velocity less its bias. `learn_s` is its weight as a rest epoch."""
        ee, en, eu, nn, nu, uu = covariance
        ee, nn, uu = ee + bias_variance, nn + bias_variance, uu + bias_variance
        if ee * nn * uu + 2 * en * eu * nu - ee * nu * nu - nn * eu * eu - uu * en * en < (
            1e-5 * ee * nn * uu
        ):
            en = eu = nu = 0  # too flat for short floats to invert
        a, b, c = nn * uu - nu * nu, eu * nu - en * uu, en * nu - eu * nn
        d, e, f = ee * uu - eu * eu, en * eu - ee * nu, ee * nn - en * en
        determinant = ee * a + en * b + eu * c
        self._invariants = (ee + nn + uu, a + d + f, determinant)

        def squared(x: float, y: float, z: float) -> float:
            form = x * (a * x + 2 * (b * y + c * z)) + y * (d * y + 2 * e * z) + f * z * z
            return form / (determinant * self.scale)

        statistic = squared(*mm_s)
        if not learn_s or statistic > 10 * self.threshold:
            return statistic
        # Scatter about the recent mean, so that a steady creep is not taken for noise.
        (east, north, up), mean = mm_s, self.mean
        if mean:
            east, north, up = east - mean[0], north - mean[1], up - mean[2]
            self._learnt_s = min(self._learnt_s + learn_s, _SCALE_MEMORY_S)
            ratio = min(squared(east, north, up), self.threshold) / 3
            self.scale *= 1 + (ratio - 1) * learn_s / self._learnt_s
            self.scale = max(0.4, min(self.scale, 25.0))
            gain = learn_s / min(self._learnt_s, _MEAN_MEMORY_S)
            east, north, up = mean[0] + gain * east, mean[1] + gain * north, mean[2] + gain * up
        self.mean = (east, north, up)
        return statistic

    def minimum_detectable_mm_s(self) -> float:
        """Along the shortest axis: the inverse's largest eigenvalue, as the root of a cubic."""
        trace, minors, determinant = self._invariants
        third = minors / (3 * determinant)
        pairs = trace / (determinant * third * third)
        radius = math.sqrt(max(1 - pairs / 3, 1e-6))
        cosine = (1 - pairs / 2 + 0.5 / (determinant * third**3)) / radius**3
        largest = third * (1 + 2 * radius * math.cos(math.acos(max(-1, min(cosine, 1))) / 3))
        return math.sqrt(_NONCENTRALITY * self.scale / largest)
