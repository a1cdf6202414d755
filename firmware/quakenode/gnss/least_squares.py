"""Weighted least squares for three coordinates and a clock, on ulab, numpy or plain Python.

Each observation is `value = clock - sight . x`, with `sight` the unit vector to the satellite.
Eliminating the clock first, by centring, leaves a well-conditioned 3 x 3 system, which matters on
22-bit floats. That system is inverted in closed form: ulab's `inv` does not pivot.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Rows = Sequence[Sequence[float]]
    Matrix = list[list[float]]

np: "Any" = None
try:
    from ulab import numpy as np  # type: ignore[no-redef]
except ImportError:
    try:
        import numpy as np  # type: ignore[no-redef]
    except ImportError:
        pass

_LEAST_DETERMINANT = 1e-5  # of the correlation matrix; under it short floats give noise


class Fit:
    """`x` and its `covariance` (ee, en, eu, nn, nu, uu), for rows of sight and value.

    For each row, `residuals` has what the fit leaves, and `redundancies` the share of an error in
    that row which would show there. The rows share one clock, unless `clocks` names each row's own.
    Raises ValueError where they do not fix all the unknowns.
    """

    def __init__(
        self, rows: "Rows", weights: "Sequence[float]", clocks: "Sequence[int] | None" = None
    ) -> None:
        if len(rows) < 3 + (len(set(clocks)) if clocks else 1):
            raise ValueError("too few rows")
        of_clock = [1 / sum(weights)] * len(rows)  # the variance that its clock adds to a row
        if clocks:
            rows, of_clock = _centre_each(rows, weights, clocks)
        table = _centre(rows, weights)
        normal = _products(table, weights)
        ee, en, eu, nn, nu, uu = self.covariance = _invert(normal)
        e, n, u = (-value for value in normal[3][:3])
        self.x = (ee * e + en * n + eu * u, en * e + nn * n + nu * u, eu * e + nu * n + uu * u)
        x_e, x_n, x_u = self.x
        if np:
            padded = np.array([[ee, en, eu, 0], [en, nn, nu, 0], [eu, nu, uu, 0], [0, 0, 0, 0]])
            variances = np.sum(np.dot(table, padded) * table, axis=1) + np.array(of_clock)
            self.residuals = np.dot(table, np.array([x_e, x_n, x_u, 1])).tolist()
            self.redundancies = (1 - variances * np.array(weights)).tolist()
        else:
            en, eu, nu = 2 * en, 2 * eu, 2 * nu
            self.residuals = [value + e * x_e + n * x_n + u * x_u for e, n, u, value in zip(*table)]
            self.redundancies = [
                1 - w * (c + e * (ee * e + en * n + eu * u) + n * (nn * n + nu * u) + uu * u * u)
                for e, n, u, c, w in zip(table[0], table[1], table[2], of_clock, weights)
            ]  # fmt: skip


def normal_matrix(rows: "Rows", weights: "Sequence[float]") -> "Matrix":
    """The weighted products of the columns, with a clock common to the rows eliminated."""
    return _products(_centre(rows, weights), weights)


def eliminate(normal: "Matrix", count: int) -> "Matrix":
    """The normal matrix of the later columns, with the first `count` free to take any value."""
    for _ in range(count):
        pivot = normal[0]
        if not pivot[0] > 0:
            raise ValueError("singular")
        factors = [(row[0] / pivot[0], row) for row in normal[1:]]
        normal = [[a - f * b for a, b in zip(row[1:], pivot[1:])] for f, row in factors]
    return normal


def solve(normal: "Matrix") -> "list[float]":
    """The multiples of the other columns that best give the last."""
    if len(normal) == 1:
        return []
    rest = solve(eliminate(normal, 1))
    first = normal[0]
    return [(first[-1] - sum(a * b for a, b in zip(first[1:], rest))) / first[0]] + rest


def _centre(rows: "Rows", weights: "Sequence[float]") -> "Any":
    """The rows less their weighted mean: an array or, in plain Python, a list of columns."""
    total = sum(weights)
    if np:
        table = np.array(rows)
        return table - np.dot(np.array(weights), table) / total
    columns = list(zip(*rows))
    means = [sum([a * w for a, w in zip(column, weights)]) / total for column in columns]
    return [[a - mean for a in column] for column, mean in zip(columns, means)]


def _centre_each(
    rows: "Rows", weights: "Sequence[float]", clocks: "Sequence[int]"
) -> "tuple[Rows, list[float]]":
    """The rows less the weighted mean of those with the same clock, and that mean's variance."""
    totals, sums = dict.fromkeys(clocks, 0.0), {clock: [0.0] * 4 for clock in clocks}
    for row, weight, clock in zip(rows, weights, clocks):
        totals[clock] += weight
        sums[clock] = [total + weight * a for total, a in zip(sums[clock], row)]
    centred = [
        [a - total / totals[clock] for a, total in zip(row, sums[clock])]
        for row, clock in zip(rows, clocks)
    ]
    return centred, [1 / totals[clock] for clock in clocks]


def _products(table: "Any", weights: "Sequence[float]") -> "Matrix":
    if np:
        return np.dot(table.T * np.array(weights), table).tolist()
    normal: Matrix = []
    for index, column in enumerate(table):
        weighted = [a * w for a, w in zip(column, weights)]
        later = [sum([a * b for a, b in zip(weighted, other)]) for other in table[index:]]
        normal.append([row[index] for row in normal] + later)
    return normal


def _invert(normal: "Matrix") -> "tuple[float, ...]":
    (ee, en, eu, _), (_, nn, nu, _), (_, _, uu, _) = normal[:3]
    minor_ee, minor_en, minor_eu = nn * uu - nu * nu, eu * nu - en * uu, en * nu - eu * nn
    determinant = ee * minor_ee + en * minor_en + eu * minor_eu
    if not (determinant > _LEAST_DETERMINANT * ee * nn * uu > 0 and minor_ee > 0):
        raise ValueError("singular")
    minors = (minor_ee, minor_en, minor_eu, ee * uu - eu * eu, en * eu - ee * nu, ee * nn - en * en)
    return tuple(minor / determinant for minor in minors)
