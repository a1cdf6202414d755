"""Stored streams as curves for the page: thinned, and with the common drift taken out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakenode.link.packets import DATED_FROM_US
from quakenode_host import timescale
from quakenode_host.gateway.admission import Message
from quakenode_host.gateway.store import LIVE, STREAM_KINDS, Store
from quakenode_host.network import NetworkSettings, geodesy
from quakenode_host.network.drift import Track, filter_streams

Span = tuple[int, int]
Form = dict[str, Any]

MOST_TRACES = 8
_BEFORE_US, _AFTER_US, _LONGEST_US = 10_000_000, 5_000_000, 600_000_000
_RECENT_US = 300_000_000
_BUCKETS = 300
_DRIFT_WITNESSES = 40
_QUANTITIES = ("displacement", "velocity", "acceleration")


def event_span(store: Store, dataset: int, event_id: str) -> Span | None:
    row = store.execute(
        "SELECT time_us, updated_us FROM events WHERE dataset = ? AND id = ?", (dataset, event_id)
    ).fetchone()
    return row and (row[0] - _BEFORE_US, min(row[1] + _AFTER_US, row[0] + _LONGEST_US))


def node_span(store: Store, dataset: int, node: int) -> Span:
    """The last minutes of its stream or, in a recording, those around its last shaking."""
    where = "FROM packets WHERE dataset = ? AND node = ? AND "
    last_us = store.value(f"SELECT max(time_us) {where} kind = 'velocity'", dataset, node) or 0
    if dataset != LIVE:
        query = f"SELECT onset_us, time_us {where} kind = 'summary' ORDER BY time_us DESC"
        if row := store.execute(query, (dataset, node)).fetchone():
            return row[0] - _BEFORE_US, min(row[1] + _AFTER_US, row[0] + _LONGEST_US)
    return last_us - _RECENT_US, last_us


def streaming(store: Store, dataset: int, span: Span) -> list[int]:
    rows = store.execute(
        "SELECT DISTINCT node FROM packets INDEXED BY packets_by_time "
        "WHERE dataset = ? AND kind IN (?, ?) AND time_us BETWEEN ? AND ? ORDER BY node",
        (dataset, *STREAM_KINDS, max(span[0], DATED_FROM_US), span[1]),
    )
    return [node for (node,) in rows]


def of_event(store: Store, dataset: int, event: Form, settings: NetworkSettings) -> Form:
    """A few of its stations, from the nearest to the farthest."""
    span = event_span(store, dataset, event["id"])
    assert span
    heard = set(streaming(store, dataset, span))
    stations = sorted(event["stations"], key=lambda station: station["distance"])
    nodes = [station["node"] for station in stations if station["node"] in heard]
    if len(nodes) > MOST_TRACES:  # more of the near ones, where the movement is
        spare = (len(nodes) - MOST_TRACES) * np.linspace(0, 1, MOST_TRACES) ** 2
        nodes = [nodes[index + round(skipped)] for index, skipped in enumerate(spare)]
    return of_nodes(store, dataset, nodes, span, settings)


def of_nodes(
    store: Store, dataset: int, nodes: list[int], span: Span, settings: NetworkSettings
) -> Form:
    """Each curve's `time` is in seconds from `start`, and a null in it marks a gap."""
    heard = streaming(store, dataset, span)
    nodes = [node for node in nodes if node in heard]
    tracks = _tracks(store, dataset, nodes, heard, span, settings) if nodes else {}
    traces = []
    for node in nodes:
        curves = _fused(list(store.messages(dataset, ("waveform",), span, node)), span)
        epochs = list(store.messages(dataset, ("velocity",), span, node))
        traces.append({"node": node, "curves": curves + _gnss(epochs, tracks.get(node), span)})
    return {
        "version": 1,
        "origin": store.value("SELECT origin FROM datasets WHERE id = ?", dataset),
        "start": timescale.iso(span[0]),
        "duration": (span[1] - span[0]) / 1e6,
        "traces": traces,
    }


def _tracks(
    store: Store,
    dataset: int,
    nodes: list[int],
    heard: list[int],
    span: Span,
    settings: NetworkSettings,
) -> dict[int, Track]:
    """The median is taken over the nodes shown and a sample of their neighbours."""
    positions = store.positions(dataset)
    placed = [node for node in nodes if node in positions]
    others = [
        node
        for node in heard
        if placed
        and node in positions
        and geodesy.distance_m(positions[node], positions[placed[0]]) <= settings.drift_radius_m
    ]
    witnesses = {*placed, *others[:: len(others) // _DRIFT_WITNESSES + 1]}
    messages = [
        message
        for node in sorted(witnesses)
        for message in store.messages(dataset, ("velocity",), span, node)
    ]
    return filter_streams(messages, positions, settings)


def _gnss(epochs: list[Message], track: Track | None, span: Span) -> list[Form]:
    if not epochs:
        return []
    time_us, velocity, interval = (
        np.array([epoch[name] for epoch in epochs]) for name in ("time_us", "velocity", "interval")
    )
    curves = [
        _curve("velocity", "gnss", time_us - interval * 5e5, velocity, span),
        _curve("displacement", "gnss", time_us, (velocity * interval[:, None]).cumsum(0), span),
    ]
    if track and track.applied.any():
        curves.append(_curve("displacement", "filtered", track.time_us, track.filtered, span))
    return curves


def _fused(blocks: list[Message], span: Span) -> list[Form]:
    rows = [np.frombuffer(block["samples"], "<f4").reshape(-1, 3, 3) for block in blocks]
    if not sum(map(len, rows)):
        return []
    time_us = np.concatenate(
        [
            block["time_us"] + 1e6 * block["period"] * np.arange(len(samples))
            for block, samples in zip(blocks, rows, strict=True)
        ]
    )
    values = np.nan_to_num(np.concatenate(rows), posinf=0, neginf=0).astype(float)
    return [
        _curve(quantity, "fused", time_us, values[:, index], span)
        for index, quantity in enumerate(_QUANTITIES)
    ]


def _curve(
    quantity: str, source: str, time_us: NDArray[Any], values: NDArray[Any], span: Span
) -> Form:
    seconds = (time_us - span[0]) / 1e6
    gaps = np.flatnonzero(np.diff(seconds) > max(2.5, 2.5 * np.median(np.diff(seconds, prepend=0))))
    per_bucket = len(seconds) // _BUCKETS
    rows: list[Any] = []
    for piece in np.split(np.column_stack((seconds, values)), gaps + 1):
        rows += [*_extremes(piece, per_bucket).round(5).tolist(), [None] * 4]
    columns = zip(("time", "east", "north", "up"), zip(*rows[:-1], strict=True), strict=True)
    return {"quantity": quantity, "source": source, **dict(columns)}


def _extremes(rows: NDArray[Any], per_bucket: int) -> NDArray[Any]:
    """Each bucket's lowest and highest value, in the order they came, so that no peak is lost."""
    if per_bucket <= 2:
        return rows
    padding = -len(rows) % per_bucket
    buckets = np.pad(rows, ((0, padding), (0, 0)), "edge").reshape(-1, per_bucket, 4)
    places = np.sort(np.stack((buckets.argmin(1), buckets.argmax(1)), axis=1), axis=1)
    return np.take_along_axis(buckets, places, axis=1).reshape(-1, 4)
