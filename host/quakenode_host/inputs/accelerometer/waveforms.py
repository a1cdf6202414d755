"""miniSEED and SAC records, read by ObsPy, scaled and turned to east, north and up."""

import glob
import io
import math
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC
from typing import Any

import numpy as np

from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs import limits
from quakenode_host.inputs.accelerometer import units
from quakenode_host.inputs.accelerometer.responses import Response, Responses, is_response
from quakenode_host.inputs.accelerometer.sampling import Batch
from quakenode_host.inputs.sources import Source, open_sources

_BY_LETTER = {"E": (90.0, 0.0), "N": (0.0, 0.0), "Z": (0.0, -90.0)}  # azimuth and dip
_BATCH_SAMPLES = 16_384
_NEIGHBOURS = 50
_SAC_VERSION_AT, _SAC_COUNT_AT, _SAC_HEADER_BYTES = 304, 316, 632


def format_of(source: Source) -> str | None:
    """ObsPy's name for the file's format, if it is a seismic record."""
    head = source.head()
    if re.match(rb"[\d \0]{6}[DRQM][ \0]", head) and b"\0" in head[:64]:
        return "MSEED"
    version = head[_SAC_VERSION_AT : _SAC_VERSION_AT + 4]
    return "SAC" if re.fullmatch(rb"[\6\7]\0{3}|\0{3}[\6\7]", version) else None


def read(sources: list[Source], unit: str | None, axes: str | None) -> Iterator[Batch]:
    """Components and responses that are not among `sources` are looked for beside the first."""
    records = [source for source in sources if format_of(source)]
    first = records[0]
    channels = _three_channels(records)
    given = [source for source in sources if source not in records]
    for source in given:
        if not is_response(source):
            raise InputError(f"{source.name} is neither StationXML nor a SAC pole-zero file.")
    responses = _responses(first, [traces[0].stats for traces in channels], given)
    scales, directions = [], []
    for traces, response in zip(channels, responses, strict=True):
        scale = units.scale_of(unit or "") or (response and response.m_s2_per_count)
        if not scale:
            raise InputError(
                f"the unit of {first.name} cannot be told: there is no response for "
                f"{traces[0].id} on {traces[0].stats.starttime.date}. Put its StationXML or "
                f"SAC_PZs file beside it, or name that in another --accel. {units.GIVE_UNIT}"
            )
        scales.append(scale)
        directions.append(_direction(traces[0].stats, response))
    matrix = np.diag(scales) @ _to_east_north_up(first, directions, axes)
    for times_us, counts in _aligned(first, channels):
        rows = counts @ matrix
        units.check_size(first, (times_us, rows), units.LARGEST_M_S2)
        yield times_us, rows


def _traces(source: Source) -> list[Any]:
    import obspy

    content = source.read(limits.WAVEFORM_BYTES, "Cut it to the time of the log.")
    if format_of(source) == "SAC":
        content = _complete_sac(source, content)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            traces = list(obspy.read(io.BytesIO(content), format=format_of(source)))
        except Exception as error:  # ObsPy raises every kind
            raise InputError(f"{source.name} is damaged or cut off. Copy it again.") from error
    if any("MSEED" in warning.category.__name__ for warning in caught):
        source.note("has records that are cut off or damaged; the others were used.")
    traces = [trace for trace in traces if trace.stats.sampling_rate > 0 and len(trace) > 1]
    for stats in (trace.stats for trace in traces):
        if (
            not obspy.UTCDateTime(1980, 1, 7)
            < stats.starttime
            < stats.endtime
            < obspy.UTCDateTime(2100, 1, 1)
        ):
            raise InputError(
                f"{source.name} has no date, or an impossible one. Set its start time."
            )
    return traces


def _complete_sac(source: Source, content: bytes) -> bytes:
    """ObsPy refuses a file with fewer samples than its header counts, so correct the count."""
    count = struct.Struct("<i" if content[_SAC_VERSION_AT] else ">i")
    present = (len(content) - _SAC_HEADER_BYTES) // 4
    if present <= 0:
        return content
    present = min(present, counted := count.unpack_from(content, _SAC_COUNT_AT)[0])
    if present < counted:
        source.note("is cut off; the part that is there was used.")
    header = content[:_SAC_COUNT_AT] + count.pack(present)
    return header + content[len(header) : _SAC_HEADER_BYTES + 4 * present]


def _three_channels(records: list[Source]) -> list[list[Any]]:
    """Each component's traces, in the order E, N, Z or 1, 2, Z."""
    first = records[0]
    traces = [trace for source in records for trace in _traces(source)]
    if len(records) == 1 and len({trace.id for trace in traces}) == 1:
        code = traces[0].stats.channel
        pattern = re.sub(
            f"(?i)({re.escape(code[:-1])}){re.escape(code[-1:])}",
            r"\1?",
            glob.escape(first.path.name),
        )
        for source in _beside(first, pattern if code else ""):
            traces += _traces(source) if format_of(source) else []
    accelerometers = [trace for trace in traces if trace.stats.channel[1:2] == "N"] or traces
    ids = sorted({trace.id for trace in accelerometers})
    if len(ids) != 3 or len({name[:-1] for name in ids}) != 1:
        raise InputError(
            f"{first.name} gives {', '.join(ids[:9]) or 'no channel'}; the three components of one "
            "accelerometer are needed. Name each file in an --accel of its own."
        )
    if len({round(trace.stats.sampling_rate, 2) for trace in accelerometers}) > 1:
        raise InputError(f"the channels of {first.name} differ in rate. Resample them to one.")
    accelerometers.sort(key=lambda trace: trace.stats.starttime)
    return [[trace for trace in accelerometers if trace.id == name] for name in ids]


def _beside(source: Source, pattern: str) -> Iterator[Source]:
    paths = sorted(source.path.parent.glob(pattern)) if pattern and source.path.is_file() else []
    for path in paths[:_NEIGHBOURS]:
        with suppress(InputError):  # a neighbour that cannot be read was not meant
            if path != source.path and path.is_file():
                yield from [found for found in open_sources(path) if found.head()]


def _responses(first: Source, channels: list[Any], given: list[Source]) -> list[Response | None]:
    station = re.sub(r"\W", "?", channels[0].station)
    candidates = given or (
        source
        for pattern in (f"*{station}*" if station else "", "*.xml", "*.[pP][zZ]*")
        for source in _beside(first, pattern)
        if is_response(source)
    )
    found: list[Response | None] = [None] * 3
    for source in candidates:
        file, before = Responses(source), found
        found = [known or file.find(stats) for known, stats in zip(found, channels, strict=True)]
        if found != before and not given:
            first.note(f"was read with the response in {source.path.name}.")
        if all(found):
            break
    return found


def _direction(stats: Any, response: Response | None) -> list[float] | None:
    """A unit vector in east, north, up: by the response, the SAC header or the channel's letter."""
    sac = stats.get("sac", {})
    if response and response.azimuth_deg is not None and response.dip_deg is not None:
        angles_deg = response.azimuth_deg, response.dip_deg
    elif "cmpaz" in sac and "cmpinc" in sac and (sac["cmpaz"] or sac["cmpinc"]):
        angles_deg = sac["cmpaz"], sac["cmpinc"] - 90
    elif stats.channel[-1:] in _BY_LETTER:
        angles_deg = _BY_LETTER[stats.channel[-1]]
    else:
        return None
    azimuth, dip = map(math.radians, angles_deg)
    return [math.sin(azimuth) * math.cos(dip), math.cos(azimuth) * math.cos(dip), -math.sin(dip)]


def _to_east_north_up(first: Source, directions: list[Any], axes: str | None) -> np.ndarray:
    if axes:
        return units.rotation(axes)
    if not all(directions) or not abs(np.linalg.det(directions)) > 0.5:
        raise InputError(
            f"the directions of the channels in {first.name} are not known. Give a response file "
            "that has them, or --accel-axes, in which x, y, z are the channels in sorted order."
        )
    return np.linalg.inv(directions).T.round(12)


def _start_us(trace: Any) -> int:
    return timescale.from_utc(trace.stats.starttime.datetime.replace(tzinfo=UTC))


def _aligned(first: Source, channels: list[list[Any]]) -> Iterator[Batch]:
    """The first component's sample times, where the other two have samples too."""
    latest_us = 0
    for trace in channels[0]:
        period_us = trace.stats.delta * 1e6
        for at in range(0, len(trace), _BATCH_SAMPLES):
            indexes = np.arange(at, min(at + _BATCH_SAMPLES, len(trace)))
            times_us = _start_us(trace) + np.rint(indexes * period_us).astype(np.int64)
            counts = np.column_stack([_values_at(traces, times_us) for traces in channels])
            kept = np.isfinite(counts).all(axis=1) & (times_us > latest_us + period_us / 2)
            if kept.any():
                latest_us = times_us[kept][-1]
                yield times_us[kept], counts[kept]
    if not latest_us:
        raise InputError(f"the three components of {first.name} have no time in common.")


def _values_at(traces: list[Any], times_us: np.ndarray) -> np.ndarray:
    values = np.full(len(times_us), np.nan)
    for trace in traces:
        indexes = (times_us - _start_us(trace)) / (trace.stats.delta * 1e6)
        inside = (indexes >= -0.5) & (indexes <= len(trace) - 0.5)
        if inside.any():
            wanted = indexes[inside]
            near = np.arange(max(int(wanted[0]), 0), min(int(wanted[-1]) + 2, len(trace)))
            values[inside] = np.interp(wanted, near, trace.data[near])
    return values
