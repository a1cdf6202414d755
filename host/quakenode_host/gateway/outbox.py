"""What is to be sent to a broker. It is queued in the transaction that stores its cause."""

import json
from collections.abc import Collection
from typing import Any

from quakenode_host.gateway.admission import FRESH_US
from quakenode_host.gateway.store import EVENT_KINDS, Store

FORWARD, PUBLISH = "forward", "publish"  # signed packets; alerts and events as JSON


def forward(store: Store, node: int, kind: str, packet: bytes, now_us: int) -> None:
    _queue(store, FORWARD, kind not in EVENT_KINDS, now_us, f"packets/{node}", packet)


def publish_alert(store: Store, alert: dict[str, Any], now_us: int) -> None:
    topic = f"{_channel(alert)}/alerts/{alert['kind']}/{alert['node']}"
    _queue(store, PUBLISH, alert["kind"] not in EVENT_KINDS, now_us, topic, _json(alert))


def publish_event(store: Store, event: dict[str, Any], now_us: int) -> None:
    topic = f"{_channel(event)}/events/{event['id']}"
    store.execute("DELETE FROM outbox WHERE topic = ?", (topic,))  # only the latest matters
    _queue(store, PUBLISH, False, now_us, topic, _json(event))


def waiting(store: Store, queue: str, count: int, now_us: int) -> list[tuple[int, str, bytes]]:
    """The next (id, topic, payload) to send. What has gone stale in the queue is sent as late."""
    rows = store.execute(
        "SELECT id, topic, payload, queued_us FROM outbox WHERE queue = ? "
        "ORDER BY routine, id LIMIT ?",
        (queue, count),
    )
    messages = []
    for number, topic, payload, queued_us in rows:
        if topic.startswith("live/") and now_us - queued_us > FRESH_US:
            topic = topic.replace("live/", "late/", 1)
            payload = _json(json.loads(payload) | {"timing": "late"})
        messages.append((number, topic, payload))
    return messages


def remove(store: Store, numbers: Collection[int]) -> None:
    with store.transaction():
        for number in numbers:
            store.execute("DELETE FROM outbox WHERE id = ?", (number,))


def length(store: Store, queue: str) -> int:
    return store.value("SELECT count(*) FROM outbox WHERE queue = ?", queue)


def _channel(form: dict[str, Any]) -> str:
    """One of live, late, undated, replayed and simulated. Only the first is an alarm."""
    return form["origin"] if form["timing"] in (None, "fresh") else form["timing"]


def _json(form: dict[str, Any]) -> bytes:
    return json.dumps(form).encode()


def _queue(store: Store, *row: Any) -> None:
    store.execute("INSERT INTO outbox VALUES (NULL, ?, ?, ?, ?, ?)", row)
