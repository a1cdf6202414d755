import numpy as np
import pytest

from quakenode.gnss.noise import Noise

WHITE = np.random.default_rng(1).normal(size=3001)
SERIES = {
    "white": (3 * WHITE, 1.1),
    "tracking": (3 * np.diff(WHITE), 0.75),
    "swinging clock": (4 * np.sin(np.arange(3001) * 1.1) + WHITE, 0.4),
}


def gps_noise():
    noise = Noise()
    noise.restart(0)
    return noise


@pytest.mark.parametrize("name", SERIES)
def test_colour_is_predicted_and_the_variance_of_the_rest_is_learnt(name):
    series, most_left = SERIES[name]
    noise, residuals, variances = gps_noise(), [], []
    for value in series:
        residual, variance = value - noise.predicted(), noise.variance(45, 1, 1.0)
        noise.learn(residual, 1 / variance, residual**2 / variance, 120)
        noise.add(residual, True)
        residuals.append(residual)
        variances.append(variance)
    assert np.var(residuals[500:]) < most_left * np.var(series)
    assert np.mean(variances[500:]) == pytest.approx(np.var(residuals[500:]), rel=0.1)


def test_one_slip_hardly_changes_a_satellites_record():
    noise = gps_noise()
    for _ in range(200):
        noise.learn(0.0, 1.0, 1.0, 120)
    before = noise.variance(45, 1, 1.0)
    noise.learn(190.0, 1.0, 190.0**2, 120)
    assert noise.variance(45, 1, 1.0) < 1.2 * before
