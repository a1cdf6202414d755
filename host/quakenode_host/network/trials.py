"""Many trial hypocentres, improved together, each scored by how well it explains the picks.

The travel time is Hohensinn and Geiger's (2018) equation 7, and a pick's error their equation 8.
Each pick is a mixture of P, S and blunder, so assigning phases and rejecting wrong picks are one
step of expectation-maximisation. Lengths are in km, east, north and up from a point on the surface.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakenode_host.network.geodesy import MEAN_RADIUS_M, Array
from quakenode_host.network.settings import NetworkSettings

EAST, NORTH, LOG_DEPTH, TIME, LOG_SLOWNESS, LOG_RATIO, DELAY = range(7)
_LARGEST_STEP = np.array([60, 60, 0.7, 30, 0.15, 0.1, 2])

_EPICENTRE_SIGMA_KM = 120.0
_TIME_SIGMA_S = 300.0
_RATIO_SIGMA = 0.04
_DELAY_S, _DELAY_SIGMA_S = 0.3, 0.5  # how late all onsets from GNSS alone are
_COARSE_SIGMA_S = 0.25  # and how much their epochs scatter them
_BLUNDER_DENSITY = 1 / 40  # a wrong pick falls anywhere in 40 s
_PRIOR_COUNTS = np.array([6.0, 1.0, 0.7])  # P, S and blunders, as if already seen
_LABEL_ODDS = np.array([[1, 1, 1], [1, 0.02, 0.5], [0.02, 1, 0.5]])  # unlabelled, "P", "S"

# A trial has one of these error models: sigma = scale (1 + growth d² / reference distance²).
# The paper's is scale 1 s and growth 1; the picks choose.
SCALES_S, GROWTHS = (
    grid.ravel() for grid in np.meshgrid(0.03 * 1.6 ** np.arange(11), [1.0, 0.25, 0.03])
)
_LOG_MODEL_PRIOR = -0.5 * (np.log(SCALES_S / 0.4) / 1.1) ** 2 + np.log(1 + (GROWTHS == 1)) - 3.1


@dataclass
class Problem:
    stations_km: Array
    times_s: Array
    labels: NDArray[np.int_]  # 0 none, 1 P, 2 S
    coarse: NDArray[np.bool_]
    settings: NetworkSettings

    def __post_init__(self) -> None:
        settings = self.settings
        self.prior = np.zeros(7)
        self.prior[LOG_DEPTH] = math.log(settings.depth_m / 1000)
        self.prior[LOG_SLOWNESS] = math.log(1000 / settings.p_speed_m_s)
        self.prior[LOG_RATIO] = math.log(settings.speed_ratio)
        self.prior[DELAY] = _DELAY_S
        speed_sigma = settings.p_speed_sigma_m_s / settings.p_speed_m_s
        sigmas = [_EPICENTRE_SIGMA_KM, _EPICENTRE_SIGMA_KM, math.log(settings.depth_factor)]
        sigmas += [_TIME_SIGMA_S, speed_sigma, min(speed_sigma, _RATIO_SIGMA), _DELAY_SIGMA_S]
        self.prior_sigma = np.maximum(sigmas, 1e-5)

    def subset(self, rows: NDArray[np.int_]) -> "Problem":
        columns = self.stations_km[rows], self.times_s[rows], self.labels[rows], self.coarse[rows]
        return Problem(*columns, self.settings)

    def rays(self, unknowns: Array) -> tuple[Array, Array]:
        """From each station to each trial's source: (trial, axis, pick), and the lengths."""
        source = unknowns[:, :3].copy()
        sag = (source[:, EAST] ** 2 + source[:, NORTH] ** 2) * (500 / MEAN_RADIUS_M)
        source[:, 2] = -np.exp(unknowns[:, LOG_DEPTH]) - sag
        rays = source[:, :, None] - self.stations_km.T
        return rays, np.sqrt((rays**2).sum(axis=1)) + 1e-6


class Trials:
    """Arrays run over trials, then over P and S (and blunder) where that applies, then picks."""

    def __init__(
        self, problem: Problem, unknowns: Array, models: NDArray[np.int_], shares: Array | None
    ) -> None:
        self.problem = problem
        self.unknowns = unknowns
        self.models = models
        usual = np.tile(_PRIOR_COUNTS / _PRIOR_COUNTS.sum(), (len(models), 1))
        self.shares = usual if shares is None else shares
        self._weigh_picks()
        self._linearise()

    def improved(self, steps: int) -> "Trials":
        """After some Gauss-Newton steps."""
        trials = self
        for _ in range(steps):
            step = np.linalg.solve(trials.information, trials.gradient[..., None])[..., 0]
            step /= np.maximum(1, np.abs(step / _LARGEST_STEP).max(axis=1, keepdims=True))
            counts = trials.membership.sum(axis=2) + _PRIOR_COUNTS
            shares = counts / counts.sum(axis=1, keepdims=True)
            trials = Trials(self.problem, trials.unknowns + step, self.models, shares)
            if np.einsum("ki,ki->k", step, trials.gradient).max() < 1e-3:
                break
        return trials

    def best(self, count: int, within: float) -> "Trials":
        """The best distinct trials, best first, with a log evidence `within` that of the best."""
        evidence = self.log_evidence()
        order = np.argsort(-evidence, kind="stable")
        order = order[evidence[order] >= evidence[order[0]] - within]
        apart = self.unknowns[order] - self.unknowns[order, None]
        alike = ((apart @ self.information[order]) * apart).sum(axis=2) < 1
        alike &= self.models[order] == self.models[order, None]
        kept = order[~np.triu(alike, 1).any(axis=0)][:count]
        return Trials(self.problem, self.unknowns[kept], self.models[kept], self.shares[kept])

    def log_evidence(self) -> Array:
        """The probability of the picks under each trial, by Laplace's approximation."""
        prior_sigma = self.problem.prior_sigma
        strain = (self.unknowns - self.problem.prior) / prior_sigma
        volume = -0.5 * np.linalg.slogdet(self.information)[1] - np.log(prior_sigma).sum()
        shares = np.log(self.shares * _PRIOR_COUNTS.sum() / _PRIOR_COUNTS) @ _PRIOR_COUNTS
        fit = np.log(self._likelihood).sum(axis=1) - 0.5 * (strain**2).sum(axis=1)
        return fit + volume + shares + _LOG_MODEL_PRIOR[self.models]

    def covariances(self, anisotropy: float) -> Array:
        """With the error that no residual reveals: waves faster one way than the opposite way."""
        covariances = np.linalg.inv(self.information)
        delays = anisotropy * self._slopes[:, :2] * np.tile(self.distances, 2)[:, None]
        shifts = covariances @ (self._weighted @ delays.swapaxes(1, 2))
        return covariances + shifts @ shifts.swapaxes(1, 2)

    def _weigh_picks(self) -> None:
        problem, unknowns = self.problem, self.unknowns
        self._rays, self.distances = problem.rays(unknowns)
        log_slowness = unknowns[:, LOG_SLOWNESS, None] + unknowns[:, LOG_RATIO, None] * [0, 1]
        self._slowness = np.exp(log_slowness)[:, :, None]
        starts = unknowns[:, TIME, None] + unknowns[:, DELAY, None] * problem.coarse
        self._travel = self._slowness * self.distances[:, None]
        self.residuals = (problem.times_s - starts)[:, None] - self._travel

        far = (self.distances * (1000 / problem.settings.reference_distance_m)) ** 2
        sigmas = SCALES_S[self.models, None] * (1 + GROWTHS[self.models, None] * far)
        self._variances = (sigmas**2 + _COARSE_SIGMA_S**2 * problem.coarse)[:, None]
        density = np.full((len(unknowns), 3, len(problem.times_s)), _BLUNDER_DENSITY)
        density[:, :2] = np.exp(np.maximum(-0.5 * self.residuals**2 / self._variances, -50))
        density[:, :2] /= np.sqrt(2 * np.pi * self._variances)
        density *= self.shares[:, :, None] * _LABEL_ODDS[problem.labels].T
        self._likelihood = density.sum(axis=1)
        self.membership = density / self._likelihood[:, None]

    def _linearise(self) -> None:
        problem, count = self.problem, len(self.unknowns)
        slopes = np.zeros((count, 7, *self.residuals.shape[1:]))
        slopes[:, :3] = (self._rays / self.distances[:, None])[:, :, None] * self._slowness[:, None]
        slopes[:, :2] -= slopes[:, 2:3] * self.unknowns[:, :2, None, None] * (1000 / MEAN_RADIUS_M)
        slopes[:, LOG_DEPTH] *= -np.exp(self.unknowns[:, LOG_DEPTH, None, None])
        slopes[:, TIME] = 1
        slopes[:, LOG_SLOWNESS] = self._travel
        slopes[:, LOG_RATIO, 1] = self._travel[:, 1]
        slopes[:, DELAY] = problem.coarse
        self._slopes = slopes.reshape(count, 7, -1)
        weights = self.membership[:, :2] / self._variances
        self._weighted = self._slopes * weights.reshape(count, 1, -1)
        prior_weights = problem.prior_sigma**-2
        self.information = self._weighted @ self._slopes.swapaxes(1, 2) + np.diag(prior_weights)
        self.gradient = (self._weighted @ self.residuals.reshape(count, -1, 1))[..., 0]
        self.gradient -= (self.unknowns - problem.prior) * prior_weights
