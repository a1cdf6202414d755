"""Quality control of one epoch: find the satellites that disagree, and say whether one could hide.

Real motion fits the model, so it never shows in the residuals and is never removed.
"""

import math

from quakenode.gnss.least_squares import Fit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from quakenode.gnss.least_squares import Rows

    Rejects = Callable[[float, float, int], bool]

_LOCAL_CRITICAL = 10.83  # the squared normal quantile at 0.1 %, two-sided
_NONCENTRALITY = 17.07  # the fault which that test finds four times in five
_LEAST_REDUNDANCY = 0.001
_DOUBTFUL_FACTOR = 9.0  # squared residuals, as a multiple of what was expected
_MOST_REJECTED = 8  # bounds the work of one epoch


def detect_identify_adapt(worst: float, total: float, freedom: int) -> bool:
    """Hohensinn and Geiger: the overall model test detects, the local test identifies.

    By Baarda's B-method both find the same fault equally often. The overall test's limit is the
    non-central chi-square's quantile, by Patnaik's and Wilson and Hilferty's approximations.
    """
    mean = freedom + _NONCENTRALITY
    spread = 2 * (mean + _NONCENTRALITY) / (9 * mean * mean)
    return worst > _LOCAL_CRITICAL and total > mean * (1 - spread - 0.8416 * math.sqrt(spread)) ** 3


def leave_one_out(worst: float, total: float, freedom: int) -> bool:
    """Student's t at 5 % against the fit of the other satellites, in closed form."""
    others = freedom - 1
    quantile = 1.96 + 2.37 / others + 2.82 / others**2 + 5.56 / others**3.6
    return worst * others > quantile * quantile * (total - worst)


METHODS = {"detect-identify-adapt": detect_identify_adapt, "leave-one-out": leave_one_out}


class Screened:
    """Drops the worst row for as long as `rejects` says so and enough remain to tell which.

    `fit` is that of the rows left, `kept` has their places and `tests` the square of Baarda's w for
    each. `rejected` has the place and test of the others. Given `systems`, the rows of each have a
    clock of their own. Raises ValueError where the rows fix no solution.
    """

    def __init__(
        self,
        rows: "Rows",
        weights: "Sequence[float]",
        rejects: "Rejects",
        systems: "Sequence[int] | None" = None,
    ) -> None:
        self.kept = list(range(len(rows)))
        self.rejected: list[tuple[int, float]] = []
        self._row_count = len(rows)
        while True:
            self._weights = [weights[index] for index in self.kept]
            self._solve([rows[index] for index in self.kept], systems)
            worst = max(self.tests)
            spent = self.freedom < 2 or len(self.rejected) == _MOST_REJECTED
            if spent or not rejects(worst, self.total, self.freedom):
                break
            self.rejected.append((self.kept.pop(self.tests.index(worst)), worst))
        self.variance_factor = self.total / self.freedom if self.freedom else 1.0

    def robust_factor(self) -> float:
        """The variance factor with each row or clock given up counted as barely rejected."""
        spare = self._row_count - 4
        return (self.total + _LOCAL_CRITICAL * (spare - self.freedom)) / spare if spare else 1.0

    def trustworthy(self, fault: float) -> bool:
        """Whether the rows agree, and no fault of this size could move the solution unseen."""
        if self.variance_factor > _DOUBTFUL_FACTOR or len(self.rejected) >= max(self.freedom, 1):
            return False  # with enough rows thrown out, any rest agrees
        size = fault * fault / max(self.variance_factor, 1)
        return not any(
            size * weight * share < _NONCENTRALITY and size * weight * (1 - share) > _LOCAL_CRITICAL
            for weight, share in zip(self._weights, self.fit.redundancies)
        )

    def _solve(self, rows: "Rows", systems: "Sequence[int] | None") -> None:
        clocks = [systems[index] for index in self.kept] if systems else None
        self.fit = Fit(rows, self._weights, clocks)
        self.freedom = len(rows) - 3 - (len(set(clocks)) if clocks else 1)
        squares = [weight * r * r for r, weight in zip(self.fit.residuals, self._weights)]
        self.total = sum(squares)
        self.tests = [
            square / share if share > _LEAST_REDUNDANCY else 0.0
            for square, share in zip(squares, self.fit.redundancies)
        ]


def screen(
    rows: "Rows", weights: "Sequence[float]", rejects: "Rejects", systems: "Sequence[int]"
) -> "Screened | None":
    """With one clock, unless a whole system has stepped, as happens on a disturbed receiver."""
    best = None
    try:
        best = Screened(rows, weights, rejects)
        gross = sum(1 for _, test in best.rejected if test > _LOCAL_CRITICAL)
        if (gross > 1 or best.variance_factor > _DOUBTFUL_FACTOR) and len(set(systems)) > 1:
            apart = Screened(rows, weights, rejects, systems)
            if apart.robust_factor() < best.robust_factor():
                best = apart
    except ValueError:
        pass
    return best
