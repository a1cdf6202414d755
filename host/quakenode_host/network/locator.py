"""A hypocentre from onsets, with no starting point and no phases given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakenode_host.network import geodesy
from quakenode_host.network.event import Ellipse, Hypocentre, Pick, Position
from quakenode_host.network.geodesy import Array
from quakenode_host.network.settings import NetworkSettings
from quakenode_host.network.trials import (
    DELAY,
    GROWTHS,
    LOG_DEPTH,
    LOG_RATIO,
    LOG_SLOWNESS,
    SCALES_S,
    TIME,
    Problem,
    Trials,
)

PHASES = (None, "P", "S")
ONSET = [("ecef", "f8", 3), ("onset_us", "i8"), ("label", "i8"), ("coarse", "?")]
Table = NDArray[Any]  # records with at least the fields of ONSET

_SEARCH_PICKS = 48
_STARTS = 72
_ANISOTROPY = 0.01
_CONFIDENCE = 0.9
_ELLIPSE_SIGMAS = math.sqrt(-2 * math.log(1 - _CONFIDENCE))
_SURE_PICKS = 7  # the paper's first solution


@dataclass(frozen=True)
class _Frame:
    """Local axes and a time near the first onsets."""

    centre: Array
    axes: Array
    time_us: int

    @classmethod
    def near(cls, onsets: Table) -> "_Frame":
        """At the most central of the first stations, since the very first may be wrong."""
        first = onsets[np.argsort(onsets["onset_us"], kind="stable")[: 5 + len(onsets) // 5]][:50]
        central = geodesy.chords_m(first["ecef"], first["ecef"][:, None]).sum(axis=1).argmin()
        latitude, longitude = geodesy.from_ecef(first["ecef"][central])
        centre = geodesy.to_ecef(Position(latitude, longitude))
        return cls(centre, geodesy.axes(latitude, longitude), int(np.median(onsets["onset_us"])))

    def problem(self, onsets: Table, settings: NetworkSettings) -> Problem:
        stations_km = (onsets["ecef"] - self.centre) @ self.axes.T / 1000
        times_s = (onsets["onset_us"] - self.time_us) / 1e6
        return Problem(stations_km, times_s, onsets["label"], onsets["coarse"], settings)

    def geographic(self, east_north_km: Array) -> Position:
        east, north = 1000 * east_north_km
        sag = (east**2 + north**2) / (2 * geodesy.MEAN_RADIUS_M)
        return Position(*geodesy.from_ecef(self.centre + np.array([east, north, -sag]) @ self.axes))


class Solution:
    """The trials that explain some onsets, and the hypocentre that sums them up."""

    def __init__(self, frame: _Frame, trials: Trials) -> None:
        self._frame, self._trials = frame, trials
        evidence = trials.log_evidence()
        self.log_evidence = float(np.logaddexp.reduce(evidence))
        weights = np.exp(evidence - self.log_evidence)
        covariances = trials.covariances(_ANISOTROPY)

        # Average over the best trial's own peak; rival peaks only widen the uncertainty.
        apart = trials.unknowns[:, :2] - trials.unknowns[0, :2]
        spread = np.linalg.inv(covariances[:, :2, :2] + covariances[0, :2, :2])
        same_peak = np.einsum("ki,kij,kj->k", apart, spread, apart) < 6
        self._unknowns = np.average(trials.unknowns, axis=0, weights=weights * same_peak)
        apart = trials.unknowns - self._unknowns
        moments = covariances + apart[:, :, None] * apart[:, None]
        self.hypocentre = self._hypocentre(
            np.tensordot(weights, moments, 1), ambiguous=weights[~same_peak].sum() > 0.1
        )
        self.epicentre_ecef = geodesy.to_ecef(self.hypocentre)
        self.source_ecef = geodesy.to_ecef(self.hypocentre, -self.hypocentre.depth)

    def refined(self, onsets: Table) -> "Solution":
        """For nearly the same onsets. Far quicker than a new search."""
        old = self._trials
        problem = self._frame.problem(onsets, old.problem.settings)
        trials = Trials(problem, old.unknowns, old.models, old.shares)
        return Solution(self._frame, trials.improved(4).best(24, within=8))

    def phases(self, onsets: Table) -> tuple[list[str | None], Array]:
        """Each onset's phase, None if it fits neither, and its residual from the nearer one."""
        old = self._trials
        problem = self._frame.problem(onsets, old.problem.settings)
        fit = Trials(problem, self._unknowns[None], old.models[:1], old.shares[:1])
        kinds, residuals = _assign(fit)
        return [("P", "S", None)[kind] for kind in kinds], residuals

    def travel_s(self, onsets: Table) -> tuple[Array, Array, Array]:
        """After the origin: when each onset came, and when P and S were due there."""
        hypocentre = self.hypocentre
        distances = geodesy.chords_m(onsets["ecef"], self.source_ecef)
        elapsed = (onsets["onset_us"] - hypocentre.time_us) / 1e6
        elapsed -= self._unknowns[DELAY] * onsets["coarse"]
        return elapsed, distances / hypocentre.p_speed, distances / hypocentre.s_speed

    def _hypocentre(self, covariance: Array, ambiguous: bool) -> Hypocentre:
        unknowns, problem = self._unknowns, self._trials.problem
        epicentre = self._frame.geographic(unknowns[:2])
        turn = geodesy.axes(epicentre.latitude, epicentre.longitude)[:2] @ self._frame.axes[:2].T
        horizontal = 1e6 * turn @ covariance[:2, :2] @ turn.T
        kinds, residuals = _assign(self._trials)
        used = kinds < 2
        gap = _azimuthal_gap(problem.stations_km[used, :2] - unknowns[:2])
        depth = 1000 * math.exp(unknowns[LOG_DEPTH])
        log_depth_sigma = math.sqrt(covariance[LOG_DEPTH, LOG_DEPTH])
        p_speed = 1000 * math.exp(-unknowns[LOG_SLOWNESS])
        doubts = {
            "few-stations": used.sum() < _SURE_PICKS,
            "one-sided": gap > 180,
            "ambiguous": ambiguous or _in_line(problem.stations_km[used, :2]),
            "depth-assumed": log_depth_sigma > 0.7 * problem.prior_sigma[LOG_DEPTH],
            "many-rejected": used.mean() < 2 / 3,
            "poor-fit": SCALES_S[self._trials.models[0]] > 1.5,
        }
        return Hypocentre(
            latitude=epicentre.latitude,
            longitude=epicentre.longitude,
            depth=depth,
            time_us=self._frame.time_us + round(1e6 * unknowns[TIME]),
            latitude_uncertainty=math.sqrt(horizontal[1, 1]),
            longitude_uncertainty=math.sqrt(horizontal[0, 0]),
            depth_uncertainty=depth * math.sinh(min(log_depth_sigma, 3)),
            time_uncertainty=math.sqrt(covariance[TIME, TIME]),
            ellipse=_ellipse(horizontal),
            p_speed=p_speed,
            s_speed=p_speed * math.exp(-unknowns[LOG_RATIO]),
            picks_used=int(used.sum()),
            rms_residual=math.sqrt((residuals[used] ** 2).sum() / max(1, used.sum())),
            azimuthal_gap=gap,
            doubts=tuple(doubt for doubt, holds in doubts.items() if holds),
        )


def locate(picks: Sequence[Pick], settings: NetworkSettings | None = None) -> Hypocentre:
    return solve(tabulate(picks), settings or NetworkSettings()).hypocentre


def tabulate(picks: Sequence[Pick]) -> Table:
    places = [geodesy.to_ecef(pick.position, pick.position.height) for pick in picks]
    rows = [
        (place, pick.time_us, PHASES.index(pick.phase), pick.coarse)
        for place, pick in zip(places, picks, strict=True)
    ]
    return np.array(rows, dtype=ONSET)


def solve(onsets: Table, settings: NetworkSettings) -> Solution:
    """Search widely on a few picks, then try the best places with every model of the errors."""
    onsets = onsets[np.argsort(onsets["onset_us"], kind="stable")]
    frame = _Frame.near(onsets)
    few = frame.problem(thinned(onsets, _SEARCH_PICKS), settings)
    places = _starts(few).improved(6).best(24, within=40).improved(5).best(4, within=12)

    count = len(SCALES_S)
    models = np.tile(np.arange(count), len(places.models))
    trials = Trials(few, places.unknowns.repeat(count, 0), models, places.shares.repeat(count, 0))
    trials = trials.improved(3).best(36, within=12)
    trials = Trials(frame.problem(onsets, settings), trials.unknowns, trials.models, trials.shares)
    return Solution(frame, trials.improved(3).best(24, within=15).improved(12).best(24, within=8))


def thinned(onsets: Table, count: int) -> Table:
    """At most `count` onsets: more of the early ones, which are near and weigh most."""
    if len(onsets) <= count:
        return onsets
    ranks = np.arange(count) + np.linspace(0, 1, count) ** 2 * (len(onsets) - count)
    return onsets[np.argsort(onsets["onset_us"], kind="stable")[ranks.astype(int)]]


def _starts(problem: Problem) -> Trials:
    """A spiral of epicentres out to 250 km, at assorted speeds, tolerances and origin times."""
    index = np.arange(_STARTS)
    nearest_km = np.clip(np.median(np.hypot(*problem.stations_km[:, :2].T)) / 8, 0.1, 10)
    radii = np.geomspace(nearest_km, 250, _STARTS)
    angles = index * math.pi * (3 - math.sqrt(5))
    unknowns = np.tile(problem.prior, (_STARTS, 1))
    unknowns[:, 0], unknowns[:, 1] = radii * np.sin(angles), radii * np.cos(angles)
    unknowns[:, LOG_SLOWNESS] += problem.prior_sigma[LOG_SLOWNESS] * 1.5 * (index % 3 - 1)
    as_s = (problem.labels == 2) | (index % 7 == 0)[:, None] & (problem.labels == 0)
    slowness = np.exp(unknowns[:, LOG_SLOWNESS, None] + unknowns[:, LOG_RATIO, None] * as_s)
    origins = np.sort(problem.times_s - problem.rays(unknowns)[1] * slowness, axis=1)
    unknowns[:, TIME] = origins[index, (origins.shape[1] * (0.2 + 0.1 * (index % 5))).astype(int)]
    tolerant = np.flatnonzero((SCALES_S > 0.4) & (GROWTHS == 0.25))[:4]
    return Trials(problem, unknowns, tolerant[index % 4], None)


def _assign(trials: Trials) -> tuple[NDArray[np.int_], Array]:
    """Under the first trial: 0 for P, 1 for S, 2 for neither; and the residuals."""
    kinds, residuals = trials.membership[0].argmax(axis=0), trials.residuals[0]
    nearer = np.where(kinds < 2, kinds, np.abs(residuals).argmin(axis=0))
    return kinds, np.choose(nearer, residuals)


def _ellipse(covariance: Array) -> Ellipse:
    variances, directions = np.linalg.eigh(covariance)
    minor, major = _ELLIPSE_SIGMAS * np.sqrt(np.abs(variances))
    azimuth = math.degrees(math.atan2(*directions[:, 1])) % 180
    return Ellipse(float(major), float(minor), azimuth, _CONFIDENCE)


def _azimuthal_gap(offsets: Array) -> float:
    if not len(offsets):
        return 360.0
    azimuths = np.sort(np.degrees(np.arctan2(*offsets.T)))
    return float(np.diff(azimuths, append=azimuths[0] + 360).max())


def _in_line(stations: Array) -> bool:
    if len(stations) < 3:
        return True
    length, width = np.linalg.svd(stations - stations.mean(axis=0), compute_uv=False)
    return bool(width <= 0.03 * length)
