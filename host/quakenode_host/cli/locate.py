"""`quakenode locate`: a hypocentre from a table of arrival times."""

import argparse
import json
import math
import re
import sys
from typing import Any

import numpy as np

from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs.documents import read_settings
from quakenode_host.inputs.tables import Row, Table, read_table
from quakenode_host.inputs.text import quoted
from quakenode_host.network import geodesy
from quakenode_host.network.event import DOUBTS, Pick, Position
from quakenode_host.network.locator import solve, tabulate, thinned
from quakenode_host.network.magnitude import DISPLACEMENT_NOISE_M, magnitude
from quakenode_host.network.settings import NetworkSettings

_REQUIRED = {
    "station": ["sta", "station name", "station code", "name", "site", "node", "id"],
    "latitude": ["lat"],
    "longitude": ["lon", "long", "lng"],
    "height": ["elevation", "elev", "altitude", "alt"],
    "time": ["arrival time", "arrival", "onset", "pick time", "timestamp", "datetime"],
}
_OPTIONAL = {"phase": ["wave"], "pgd": ["peak displacement", "peak ground displacement"]}
_FEWEST_PICKS, _FEWEST_PLACES = 4, 3
_MOST_PICKS = 2000
_SAME_PICK_US = 300_000
_LISTED = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "picks",
        metavar="PICKS.csv",
        help="columns station,latitude,longitude,height,time; optionally phase and pgd (in m)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, in SI units")
    parser.add_argument(
        "--config", metavar="FILE", help='settings as JSON, such as {"p_speed_m_s": 5000}'
    )


def run(arguments: argparse.Namespace) -> None:
    config = arguments.config
    settings = read_settings(config, NetworkSettings) if config else NetworkSettings()
    table = read_table(arguments.picks, _REQUIRED, _OPTIONAL)
    peaks_m, notes = _read_picks(table)
    result = _locate(peaks_m, settings, table.name)
    result["notes"] = [*table.notes, *notes, *_oddities(result, settings)]
    for note in result["notes"]:
        print(f"quakenode: note: {note}", file=sys.stderr)
    print(json.dumps(result) if arguments.json else "\n".join(_describe(result)))


def _read_picks(table: Table) -> tuple[dict[Pick, float], list[str]]:
    """Each distinct pick with its peak displacement or NaN, and what the reader should know."""
    peaks_m: dict[Pick, float] = {}
    by_station: dict[str, list[Pick]] = {}
    repeats = []
    for row in table:
        if not row.has("time"):
            raise row.error("time is empty. Remove the row of a station that has no pick")
        position = Position(
            row.number("latitude", -90, 90),
            row.number("longitude", -180, 360),
            row.metres("height", -11_000, 9000),
        )
        pick = Pick(row.text("station"), position, row.time_us("time"), _phase(row))
        earlier = by_station.setdefault(pick.station, [])
        if earlier and geodesy.distance_m(earlier[0].position, position) > 100:
            raise row.error(
                f"station {quoted(pick.station)} was at another place in an earlier row. "
                "Correct its position, or give the two stations different names"
            )
        if len(earlier) > 20:
            raise row.error(f"station {quoted(pick.station)} has over 20 picks. Give one event's")
        if any(abs(other.time_us - pick.time_us) < _SAME_PICK_US for other in earlier):
            repeats.append(row.line)
        else:
            earlier.append(pick)
            peaks_m[pick] = row.metres("pgd", 0, 50) if row.has("pgd") else math.nan
    note = f"left out as repeats of a station's pick: line {_some(repeats)}."
    return peaks_m, [note] if repeats else []


def _phase(row: Row) -> str | None:
    if not row.has("phase") or row.text("phase").lower() in ("?", "auto", "unknown"):
        return None
    if match := re.fullmatch(r"[IE]?([PS])(?:[GNB*]|[- ]WAVE)?", row.text("phase").upper()):
        return match[1]
    raise row.error(f"phase {quoted(row.text('phase'))} is not P or S. Leave it empty if unknown")


def _locate(peaks_m: dict[Pick, float], settings: NetworkSettings, name: str) -> dict[str, Any]:
    picks = sorted(peaks_m, key=lambda pick: (pick.time_us, pick.station))
    places = {(pick.position.latitude, pick.position.longitude % 360) for pick in picks}
    if len(picks) < _FEWEST_PICKS or len(places) < _FEWEST_PLACES:
        raise InputError(
            f"{name} has too few stations: {len(picks)} picks at {len(places)} places. A "
            f"hypocentre needs at least {_FEWEST_PICKS} picks, and is reliable from 7 stations."
        )
    onsets = tabulate(picks)
    solution = solve(thinned(onsets, _MOST_PICKS), settings)
    if solution.hypocentre.picks_used < _FEWEST_PICKS:
        raise InputError(
            f"no {_FEWEST_PICKS} of the picks in {name} fit one earthquake. Check the positions, "
            "and that all times are of the same event and in the same time zone."
        )
    # A station's peak may stand on its P row, its S row or both.
    peaks = {
        pick.station: (peaks_m[pick], distance)
        for pick, distance in zip(
            picks, geodesy.chords_m(onsets["ecef"], solution.source_ecef), strict=True
        )
        if not math.isnan(peaks_m[pick])
    }
    peak_m, distances_m = np.reshape(list(peaks.values()), (-1, 2)).T
    size = magnitude("pgd", peak_m, distances_m, DISPLACEMENT_NOISE_M)
    return {
        "version": 1,
        **solution.hypocentre.as_dict(),
        "magnitude": round(size.value, 2) if size else None,
        "magnitudes": [size.as_dict()] if size else [],
        "picks": [
            {
                "station": pick.station,
                "time": timescale.iso(pick.time_us),
                "distance": round(geodesy.distance_m(pick.position, solution.hypocentre)),
                "label": pick.phase,
                "phase": phase,
                "residual": round(residual, 3),
                "pgd": None if math.isnan(peaks_m[pick]) else peaks_m[pick],
            }
            for pick, phase, residual in zip(picks, *solution.phases(onsets), strict=True)
        ],
    }


def _oddities(result: dict[str, Any], settings: NetworkSettings) -> list[str]:
    picks, notes = result["picks"], []
    relabelled = [p for p in picks if {p["label"], p["phase"]} == {"P", "S"}]
    if relabelled:
        names = _some([quoted(pick["station"]) for pick in relabelled])
        notes.append(f"the phase given for {names} does not fit, so the other was used.")
    if far := [quoted(p["station"]) for p in picks if p["distance"] > settings.max_distance_m]:
        notes.append(f"too far for straight rays, or wrongly placed: {_some(far)}.")
    if result["magnitude"] is None and any(pick["pgd"] is not None for pick in picks):
        notes.append(f"no magnitude: no pgd is above the noise of {DISPLACEMENT_NOISE_M} m.")
    elif (result["magnitude"] or 0) > 9:
        notes.append("the magnitude is very large. Check that pgd is in metres.")
    return notes


def _some(items: list[Any]) -> str:
    more = f" and {len(items) - 5} more" if len(items) > 5 else ""
    return ", ".join(map(str, items[:5])) + more


def _describe(result: dict[str, Any]) -> list[str]:
    ellipse, picks = result["ellipse"], result["picks"]
    latitude, longitude = result["latitude"], result["longitude"]
    lines = [
        f"Origin time  {result['time']} ± {result['time_uncertainty']:.2f} s",
        f"Epicentre    {abs(latitude):.4f}° {'NS'[latitude < 0]}, "
        f"{abs(longitude):.4f}° {'EW'[longitude < 0]}",
        f"             {ellipse['confidence']:.0%} ellipse {ellipse['semi_major'] / 1e3:.1f} × "
        f"{ellipse['semi_minor'] / 1e3:.1f} km, long axis at {ellipse['azimuth']:.0f}°",
        f"Depth        {result['depth'] / 1e3:.1f} ± {result['depth_uncertainty'] / 1e3:.1f} km",
    ]
    lines += [
        f"Magnitude    Mw {size['value']:.1f} ± {size['uncertainty']:.1f} from {size['stations']} "
        f"peak displacements{', extrapolated below Mw 6' if size['extrapolated'] else ''}"
        for size in result["magnitudes"]
    ]
    lines += [
        f"Fit          {sum(bool(pick['phase']) for pick in picks)} of {len(picks)} picks, "
        f"RMS {result['rms_residual']:.2f} s, largest gap {result['azimuthal_gap']:.0f}°",
        f"Speeds       P {result['p_speed'] / 1e3:.2f}, S {result['s_speed'] / 1e3:.2f} km/s",
        *(f"Caution      {DOUBTS[doubt]}" for doubt in result["doubts"]),
        "",
        f"{'Station':<16} {'km':>7}  {'Phase':<8} {'Residual, s':>11}",
    ]
    for pick in picks[:_LISTED]:
        name = "".join(filter(str.isprintable, pick["station"]))
        phase = pick["phase"] or "rejected"
        lines.append(
            f"{name:<16} {pick['distance'] / 1e3:7.1f}  {phase:<8} {pick['residual']:+11.2f}"
        )
    if len(picks) > _LISTED:
        lines.append(f"and {len(picks) - _LISTED} more, which --json lists")
    return lines
