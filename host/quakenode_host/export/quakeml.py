"""Events as QuakeML 1.2."""

import io
import math
from collections.abc import Iterable
from typing import Any

from obspy import UTCDateTime
from obspy.core import event as bed

from quakenode import __version__
from quakenode_host.export.seed import station_code
from quakenode_host.network.event import DOUBTS
from quakenode_host.network.geodesy import MEAN_RADIUS_M

_ROOT = "smi:local/quakenode"
_DEGREE_M = math.radians(MEAN_RADIUS_M)
_STATUSES = {"unconfirmed": "preliminary", "confirmed": "confirmed", "withdrawn": "rejected"}
_AMPLITUDES = (
    ("peak_acceleration", "PGA", "m/(s*s)"),
    ("peak_velocity", "PGV", "m/s"),
    ("peak_displacement", "PGD", "m"),
)


def quakeml(events: Iterable[dict[str, Any]], network_code: str = "XX") -> bytes:
    """From the events' JSON forms."""
    catalog = bed.Catalog(
        [_event(event, network_code) for event in events], resource_id=f"{_ROOT}/catalog"
    )
    file = io.BytesIO()
    catalog.write(file, format="QUAKEML")
    return file.getvalue()


def _event(form: dict[str, Any], network_code: str) -> bed.Event:
    name = f"{_ROOT}/{form['id']}"
    # Programs that act on earthquakes go by the type, and must not act on a rehearsal.
    real = "earthquake" if form["origin"] == "live" else "other event"
    origin = _origin(form, name)
    event = bed.Event(
        resource_id=name,
        event_type="not existing" if form["status"] == "withdrawn" else real,
        event_type_certainty="known" if form["status"] == "confirmed" else "suspected",
        event_descriptions=[bed.EventDescription(f"From {form['origin']} data")],
        creation_info=bed.CreationInfo(author=f"quakenode {__version__}"),
        origins=[origin],
        preferred_origin_id=origin.resource_id,
        magnitudes=[_magnitude(magnitude, name, origin) for magnitude in form["magnitudes"]],
    )
    if event.magnitudes:
        event.preferred_magnitude_id = event.magnitudes[0].resource_id
    for station in form.get("stations", ()):
        stream = bed.WaveformStreamID(network_code, station_code(station["node"]))
        _add_station(event, station, f"{name}/{station['node']}", stream)
    return event


def _origin(form: dict[str, Any], name: str) -> bed.Origin:
    """QuakeML gives the errors of latitude and longitude in degrees."""
    ellipse = form["ellipse"]
    parallel_m = _DEGREE_M * math.cos(math.radians(form["latitude"]))
    return bed.Origin(
        resource_id=f"{name}/origin",
        time=UTCDateTime(form["time"]),
        time_errors=bed.QuantityError(form["time_uncertainty"]),
        latitude=form["latitude"],
        latitude_errors=bed.QuantityError(form["latitude_uncertainty"] / _DEGREE_M),
        longitude=form["longitude"],
        longitude_errors=bed.QuantityError(min(180, form["longitude_uncertainty"] / parallel_m)),
        depth=form["depth"],
        depth_errors=bed.QuantityError(form["depth_uncertainty"]),
        depth_type="other" if "depth-assumed" in form["doubts"] else "from location",
        origin_type="hypocenter",
        evaluation_mode="automatic",
        evaluation_status=_STATUSES[form["status"]],
        quality=bed.OriginQuality(
            associated_station_count=form["station_count"],
            used_phase_count=form["picks_used"],
            standard_error=form["rms_residual"],
            azimuthal_gap=form["azimuthal_gap"],
        ),
        origin_uncertainty=bed.OriginUncertainty(
            preferred_description="uncertainty ellipse",
            max_horizontal_uncertainty=ellipse["semi_major"],
            min_horizontal_uncertainty=ellipse["semi_minor"],
            azimuth_max_horizontal_uncertainty=ellipse["azimuth"],
            confidence_level=100 * ellipse["confidence"],
        ),
        comments=[_comment(DOUBTS.get(doubt, doubt)) for doubt in form["doubts"]],
    )


def _magnitude(form: dict[str, Any], name: str, origin: bed.Origin) -> bed.Magnitude:
    return bed.Magnitude(
        resource_id=f"{name}/magnitude/{form['measure']}",
        mag=form["value"],
        mag_errors=bed.QuantityError(form["uncertainty"]),
        magnitude_type=f"Mw({form['measure'].upper()})",
        origin_id=origin.resource_id,
        station_count=form["stations"],
        evaluation_mode="automatic",
        comments=[_comment("extrapolated below Mw 6")] if form["extrapolated"] else [],
    )


def _add_station(
    event: bed.Event, station: dict[str, Any], name: str, stream: bed.WaveformStreamID
) -> None:
    pick = bed.Pick(
        resource_id=f"{name}/pick",
        time=UTCDateTime(station["onset"]),
        waveform_id=stream,
        phase_hint=station["phase"],
        evaluation_mode="automatic",
    )
    event.picks.append(pick)
    if station["phase"]:
        arrival = bed.Arrival(
            resource_id=f"{name}/arrival",
            pick_id=pick.resource_id,
            phase=station["phase"],
            time_residual=station["residual"],
            distance=station["distance"] / _DEGREE_M,
        )
        event.origins[0].arrivals.append(arrival)
    event.amplitudes += [
        bed.Amplitude(
            resource_id=f"{name}/{kind}",
            generic_amplitude=station[key],
            type=kind,
            unit=unit,
            pick_id=pick.resource_id,
            waveform_id=stream,
        )
        for key, kind, unit in _AMPLITUDES
        if station[key] is not None
    ]


def _comment(text: str) -> bed.Comment:
    return bed.Comment(text=text, force_resource_id=False)
