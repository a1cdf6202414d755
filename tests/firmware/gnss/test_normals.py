import numpy as np
import pytest

from quakenode.gnss.normals import eliminated, empty, mixed, observe, solution


def test_two_batches_give_the_weighted_solution_with_or_without_the_first_unknowns():
    table, weights = np.random.default_rng(1).normal(size=(12, 6)), np.linspace(0.5, 2, 12)
    scaled = table * np.sqrt(weights)[:, None]
    expected = np.linalg.lstsq(scaled[:, :5], scaled[:, 5])[0]
    batches = [empty(6), empty(6)]
    for index, row in enumerate(table):
        observe(batches[index % 2], row, weights[index])
    assert solution(mixed(*batches)) == pytest.approx(expected)
    assert solution(eliminated(mixed(*batches), 3)) == pytest.approx(expected[3:])
