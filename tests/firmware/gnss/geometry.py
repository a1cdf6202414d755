"""Rows of a least-squares problem whose answer is known."""

import numpy as np


def sky_rows(count, x, sigma, seed):
    """Sight lines above 10 degrees; the value that `x`, a clock and noise give each; its weight."""
    random = np.random.default_rng(seed)
    azimuth, up = random.uniform(0, 2 * np.pi, count), random.uniform(0.17, 1, count)
    flat = np.sqrt(1 - up**2)
    sights = np.c_[flat * np.sin(azimuth), flat * np.cos(azimuth), up]
    values = 40.0 - sights @ x + random.normal(0, sigma, count)
    return [[*row, sigma**-2, 0, 0] for row in np.c_[sights, values].tolist()]
