"""Weighted least squares for three coordinates and a clock, on ulab, numpy or plain Python.

Each observation is `value = -sight . x + clock`, with `sight` the unit vector to the satellite.
Eliminating the clock first, by centring, leaves a well-conditioned 3 x 3 system, which matters on
22-bit floats. That system is inverted in closed form: ulab's `inv` does not pivot.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    Rows = Sequence[tuple[float, float, float, float]]  # east, north, up of the sight; value

np: "Any" = None
try:
    from ulab import numpy as np  # type: ignore[no-redef]
except ImportError:
    try:
        import numpy as np  # type: ignore[no-redef]
    except ImportError:
        pass

_LEAST_DETERMINANT = 1e-6  # of the correlation matrix; under it short floats give noise


def invert(matrix: "Sequence[float]") -> "tuple[float, ...] | None":
    """The inverse of a symmetric (ee, en, eu, nn, nu, uu). None where it is singular."""
    ee, en, eu, nn, nu, uu = matrix
    minor_ee, minor_en, minor_eu = nn * uu - nu * nu, eu * nu - en * uu, en * nu - eu * nn
    determinant = ee * minor_ee + en * minor_en + eu * minor_eu
    if not (determinant > _LEAST_DETERMINANT * ee * nn * uu > 0 and minor_ee > 0):
        return None
    minors = (minor_ee, minor_en, minor_eu, ee * uu - eu * eu, en * eu - ee * nu, ee * nn - en * en)
    return tuple(minor / determinant for minor in minors)


def multiply(matrix: "Sequence[float]", vector: "Sequence[float]") -> "tuple[float, ...]":
    """A symmetric (ee, en, eu, nn, nu, uu) times a vector."""
    ee, en, eu, nn, nu, uu = matrix
    e, n, u = vector
    return ee * e + en * n + eu * u, en * e + nn * n + nu * u, eu * e + nu * n + uu * u


class Fit:
    """`x` with its `covariance`; for each row its residual, and its share of the redundancy."""

    def __init__(
        self,
        x: "tuple[float, ...]",
        covariance: "tuple[float, ...]",
        residuals: "list[float]",
        redundancies: "list[float]",
    ) -> None:
        self.x = x
        self.covariance = covariance
        self.residuals = residuals
        self.redundancies = redundancies


def _fit_arrays(rows: "Rows", weights: "Sequence[float]") -> "Fit | None":
    table, weight, total = np.array(rows), np.array(weights), sum(weights)
    table = table - np.dot(weight, table) / total
    normal = np.dot(table.T * weight, table).tolist()
    covariance = invert(normal[0][:3] + normal[1][1:3] + normal[2][2:3])
    if covariance is None:
        return None
    x = multiply(covariance, [-value for value in normal[3][:3]])
    ee, en, eu, nn, nu, uu = covariance
    padded = np.array([[ee, en, eu, 0], [en, nn, nu, 0], [eu, nu, uu, 0], [0, 0, 0, 0]])
    leverage = (np.sum(np.dot(table, padded) * table, axis=1) + 1 / total) * weight
    return Fit(x, covariance, np.dot(table, np.array(x + (1,))).tolist(), (1 - leverage).tolist())


def centred_normals(
    rows: "Rows", weights: "Sequence[float]"
) -> "tuple[Rows, list[float], list[float]]":
    """The rows less their weighted mean, their normal matrix and its right-hand side."""
    mean_e = mean_n = mean_u = mean_value = 0.0
    for (e, n, u, value), weight in zip(rows, weights):
        mean_e += weight * e
        mean_n += weight * n
        mean_u += weight * u
        mean_value += weight * value
    total = sum(weights)
    mean_e, mean_n, mean_u = mean_e / total, mean_n / total, mean_u / total
    mean_value /= total
    centred = [(e - mean_e, n - mean_n, u - mean_u, value - mean_value) for e, n, u, value in rows]
    ee = en = eu = nn = nu = uu = right_e = right_n = right_u = 0.0
    for (e, n, u, value), weight in zip(centred, weights):
        weighted_e, weighted_n, weighted_u = weight * e, weight * n, weight * u
        ee += weighted_e * e
        en += weighted_e * n
        eu += weighted_e * u
        nn += weighted_n * n
        nu += weighted_n * u
        uu += weighted_u * u
        right_e -= weighted_e * value
        right_n -= weighted_n * value
        right_u -= weighted_u * value
    return centred, [ee, en, eu, nn, nu, uu], [right_e, right_n, right_u]


def _fit_plain(rows: "Rows", weights: "Sequence[float]") -> "Fit | None":
    centred, normal, right = centred_normals(rows, weights)
    covariance = invert(normal)
    if covariance is None:
        return None
    x = x_e, x_n, x_u = multiply(covariance, right)
    ee, en, eu, nn, nu, uu = covariance
    en, eu, nu, of_clock = 2 * en, 2 * eu, 2 * nu, 1 / sum(weights)
    residuals = [value + e * x_e + n * x_n + u * x_u for e, n, u, value in centred]
    redundancies = [
        1
        - weight * (of_clock + e * (ee * e + en * n + eu * u) + n * (nn * n + nu * u) + uu * u * u)
        for (e, n, u, _), weight in zip(centred, weights)
    ]
    return Fit(x, covariance, residuals, redundancies)


def fit(rows: "Rows", weights: "Sequence[float]") -> "Fit | None":
    """None where the rows do not fix all four unknowns."""
    if len(rows) < 4:
        return None
    return _fit_arrays(rows, weights) if np else _fit_plain(rows, weights)
