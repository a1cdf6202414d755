"""Whether some onsets come from a given source, and whether they come from one source or two."""

import numpy as np
from numpy.typing import NDArray

from quakenode_host.network import geodesy
from quakenode_host.network.geodesy import Array
from quakenode_host.network.locator import Solution, Table, solve, thinned
from quakenode_host.network.settings import NetworkSettings

_COMPARED_PICKS = 16
_CLEAR_LOG_ODDS = 3  # two earthquakes at once are rare, so they must fit twenty times better


def misfits_s(source: Solution, onsets: Table, settings: NetworkSettings) -> Array:
    """How far each onset is from P, or a little more from S; infinite outside the shaking."""
    elapsed, p_due, s_due = source.travel_s(onsets)
    hypocentre = source.hypocentre
    slack = 2 + min(3, hypocentre.ellipse.semi_major / hypocentre.p_speed)
    # Far away P outruns a straight ray; and GNSS may notice only the surface waves.
    latest = np.where(onsets["coarse"], 1.5 * s_due + 10, 1.25 * s_due + 2)
    during = (elapsed > 0.85 * p_due - slack) & (elapsed < latest + slack)
    during &= p_due * hypocentre.p_speed < settings.max_distance_m + hypocentre.depth
    misfits = np.minimum(np.abs(elapsed - p_due), np.abs(elapsed - s_due) + 1)
    return np.where(during, misfits, np.inf)


def was_shaking(source: Solution, onsets: Table, settings: NetworkSettings) -> bool:
    """Whether the source's waves were passing when most of the first onsets came."""
    return bool(np.isfinite(misfits_s(source, earliest(onsets), settings)).mean() >= 0.75)


def is_unsure(source: Solution) -> bool:
    """Whether a few more picks could still move it far."""
    hypocentre = source.hypocentre
    return hypocentre.azimuthal_gap > 150 or not {"few-stations", "ambiguous"}.isdisjoint(
        hypocentre.doubts
    )


def earliest(onsets: Table) -> Table:
    return onsets[np.argsort(onsets["onset_us"], kind="stable")[:12]]


def may_be_one(one: Table, other: Table, settings: NetworkSettings) -> bool:
    """Whether a single source explains both sets of onsets nearly as well as two do."""
    one, other = thinned(one, _COMPARED_PICKS), thinned(other, _COMPARED_PICKS)
    joint = solve(np.concatenate([one, other]), settings)
    if any(joint.phases(part)[0].count(None) >= len(part) / 2 for part in (one, other)):
        return False
    apart = solve(one, settings).log_evidence + solve(other, settings).log_evidence
    return joint.log_evidence > apart - _CLEAR_LOG_ODDS


def second_source(onsets: Table, settings: NetworkSettings) -> NDArray[np.bool_] | None:
    """The onsets of a second earthquake, if these are two patches that each have their own.

    Two towns that shake at once look at first like one earthquake half way between them.
    """
    ecef = onsets["ecef"]
    end = ecef[geodesy.chords_m(ecef, ecef[0]).argmax()]
    other_end = ecef[geodesy.chords_m(ecef, end).argmax()]
    along = (ecef - end) @ (other_end - end) / (1 + ((other_end - end) ** 2).sum())
    ordered = np.sort(along)
    widest = np.diff(ordered).argmax()
    second = (along > ordered[widest]) != (along[0] > ordered[widest])
    patches = onsets[~second], onsets[second]
    if (
        ordered[widest + 1] - ordered[widest] < 0.25
        or min(map(len, patches)) < settings.min_stations
    ):
        return None
    for patch, other in (patches, patches[::-1]):
        if was_shaking(solve(thinned(patch, _COMPARED_PICKS), settings), other, settings):
            return None
    return None if may_be_one(*patches, settings) else second
