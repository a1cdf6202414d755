"""Quality control of one epoch: find the satellites that disagree, and say whether one could hide.

Real motion fits the model, so it never shows in the residuals and is never removed.
"""

import math

from quakenode.gnss.least_squares import Fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_LOCAL_CRITICAL = 10.83  # the squared normal quantile at 0.1 %, two-sided
_NONCENTRALITY = 17.07  # the fault which that test finds four times in five
_LEAST_REDUNDANCY = 0.001
_DOUBTFUL_FACTOR = 9.0  # squared residuals, as a multiple of what was expected


def _overall_critical(freedom: int) -> float:
    """Baarda's B-method: the value that the same fault exceeds four times in five.

    Patnaik's and Wilson and Hilferty's approximations of the non-central chi-square, within 2 %.
    """
    mean = freedom + _NONCENTRALITY
    spread = 2 * (mean + _NONCENTRALITY) / (9 * mean * mean)
    return mean * (1 - spread - 0.8416 * math.sqrt(spread)) ** 3


def detect_identify_adapt(worst: float, total: float, freedom: int) -> bool:
    """Hohensinn and Geiger: the overall model test detects, the local test identifies."""
    return total > _overall_critical(freedom) and worst > _LOCAL_CRITICAL


def leave_one_out(worst: float, total: float, freedom: int) -> bool:
    """Fratarcangeli et al.: Student's t at 5 % against the fit of the others, in closed form."""
    others = freedom - 1
    quantile = 1.96 + 2.37 / others + 2.82 / others**2 + 5.56 / others**3.6
    return worst * others > quantile * quantile * (total - worst)


METHODS = {"detect-identify-adapt": detect_identify_adapt, "leave-one-out": leave_one_out}


class Screened:
    """The fit of the rows that passed. `kept` are their places; `rejected` has place and test."""

    def __init__(
        self,
        result: Fit,
        weights: "list[float]",
        kept: "list[int]",
        rejected: "list[tuple[int, float]]",
    ) -> None:
        self.fit = result
        self.kept = kept
        self.rejected = rejected
        self.weights = weights
        squares = [weight * r * r for r, weight in zip(result.residuals, weights)]
        self.total = sum(squares)
        # Each squared residual over its own expected variance: the square of Baarda's w.
        self.tests = [
            square / share if share > _LEAST_REDUNDANCY else 0.0
            for square, share in zip(squares, result.redundancies)
        ]
        self.freedom = len(kept) - 4
        self.variance_factor = self.total / self.freedom if self.freedom else 1.0

    def robust_factor(self) -> float:
        """The variance factor with the rejected rows counted in, each as barely rejected."""
        rejected = sum(min(test, _LOCAL_CRITICAL) for _, test in self.rejected)
        return (self.total + rejected) / (self.freedom + len(self.rejected))

    def trustworthy(self, fault: float) -> bool:
        """Whether the rows agree, and no fault of this size could move the solution unseen."""
        size = fault * fault / max(self.variance_factor, 1)
        return self.variance_factor < _DOUBTFUL_FACTOR and not any(
            size * weight * share < _NONCENTRALITY and size * weight * (1 - share) > _LOCAL_CRITICAL
            for weight, share in zip(self.weights, self.fit.redundancies)
        )


def screen(
    rows: "list[tuple[float, float, float, float]]",
    weights: "list[float]",
    rejects: "Callable[[float, float, int], bool]",
) -> "Screened | None":
    """Drop the worst row for as long as `rejects` says so and enough remain to tell which."""
    rows, weights, kept = list(rows), list(weights), list(range(len(rows)))
    rejected: list[tuple[int, float]] = []
    while True:
        try:
            screened = Screened(Fit(rows, weights), weights, kept, rejected)
        except ValueError:
            return None
        worst = max(screened.tests)
        if screened.freedom < 2 or not rejects(worst, screened.total, screened.freedom):
            return screened
        index = screened.tests.index(worst)
        rejected.append((kept.pop(index), worst))
        del rows[index], weights[index]
