import numpy as np
import pytest

from quakenode.gnss import least_squares
from quakenode.gnss.least_squares import Fit, eliminate, normal_matrix, solve
from tests.firmware.gnss.geometry import sky_rows


@pytest.fixture(autouse=True, params=["arrays", "plain"])
def _both_back_ends(request, monkeypatch):
    if request.param == "plain":
        monkeypatch.setattr(least_squares, "np", None)


@pytest.mark.parametrize("count", [4, 5, 20])
def test_the_fit_is_the_textbook_four_parameter_solution(count):
    rows, weights = sky_rows(count, [3, -2, 5], 2, seed=count), np.linspace(0.1, 2, count)
    design, values = np.c_[-np.array(rows)[:, :3], np.ones(count)], np.array(rows)[:, 3]
    covariance = np.linalg.inv(design.T * weights @ design)
    x = covariance @ (design.T * weights @ values)

    result = Fit(rows, weights.tolist())

    assert result.x == pytest.approx(x[:3])
    assert result.covariance == pytest.approx(covariance[np.triu_indices(3)])
    assert result.residuals == pytest.approx(values - design @ x, abs=1e-8)
    leverages = np.diag(design @ covariance @ design.T) * weights
    assert result.redundancies == pytest.approx(1 - leverages, abs=1e-8)


def test_satellites_on_one_cone_or_too_few_give_no_fit():
    cone = [(0.8 * np.sin(turn), 0.8 * np.cos(turn), 0.6, 1.0) for turn in range(6)]
    in_a_plane = [(np.sin(tilt), np.sin(tilt), np.cos(tilt), 1.0) for tilt in range(6)]
    for rows in (cone, in_a_plane, sky_rows(3, [0, 0, 0], 1, seed=1)):
        with pytest.raises(ValueError, match=r"singular|too few"):
            Fit(rows, [1.0] * len(rows))


def test_eliminating_columns_leaves_the_others_solution():
    table = np.random.default_rng(1).normal(size=(12, 6))
    expected = np.linalg.lstsq(np.c_[table[:, :5], np.ones(12)], table[:, 5])[0]
    normal = normal_matrix(table.tolist(), [1.0] * 12)
    assert solve(normal) == pytest.approx(expected[:5])
    assert solve(eliminate(normal, 3)) == pytest.approx(expected[3:5])
