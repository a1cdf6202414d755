"""An MQTT broker as a source of packets, and as the destination of the outbox.

Everything goes at QoS 1. A message leaves the outbox when the broker has acknowledged it, and a
packet is acknowledged when it is on disk, so the worst that a crash does is to send one twice.
"""

import os
import ssl
import sys
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion

from quakenode_host.errors import InputError
from quakenode_host.gateway import outbox
from quakenode_host.gateway.frames import Arrival
from quakenode_host.gateway.link import Deliver, Link
from quakenode_host.gateway.store import Store

PASSWORD_VARIABLE = "QUAKENODE_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_IN_FLIGHT = 100
_KEEPALIVE_S = 30
_LONGEST_RETRY_S = 5


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    prefix: str
    user: str | None
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None

    @property
    def name(self) -> str:
        """The address without its credentials."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}/{self.prefix}"


def parse_broker(url: str, authority: str | None = None, certificate: str | None = None) -> Broker:
    """No message repeats the address, which may hold a password."""
    form = (
        "Write mqtt://[USER[:PASSWORD]@]HOST[:PORT][/PREFIX], or mqtts:// for TLS, with "
        "punctuation in a password as %XX."
    )
    try:
        parts = urlsplit(url)
        port = parts.port or _PORTS[parts.scheme]
        (parts.hostname or "").encode("idna")
    except (ValueError, KeyError):
        raise InputError(f"a broker's address cannot be read. {form}") from None
    prefix = unquote(parts.path).strip("/") or "quakenode"
    if parts.scheme not in _PORTS or not parts.hostname or set("#?") & set(url) or "@" in prefix:
        raise InputError(f"a broker's address cannot be read. {form}")
    if set("+#") & set(prefix) or not prefix.isprintable():
        raise InputError("a broker's topic prefix must be plain text, without + or #.")
    if parts.scheme == "mqtt" and (authority or certificate):
        raise InputError("--mqtt-ca and --mqtt-cert are for TLS. Begin the address with mqtts://.")
    return Broker(
        parts.hostname,
        port,
        prefix,
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else os.environ.get(PASSWORD_VARIABLE),
        _tls(authority, certificate) if parts.scheme == "mqtts" else None,
    )


def _tls(authority: str | None, certificate: str | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError:
        raise InputError(f"cannot read {authority}. Give --mqtt-ca a PEM certificate.") from None
    try:
        if certificate:
            context.load_cert_chain(certificate, password="")
    except OSError:
        raise InputError(
            f"cannot read {certificate}. Give --mqtt-cert one PEM file with the certificate and "
            "its unencrypted key."
        ) from None
    return context


class _Connection(Link):
    def __init__(self, broker: Broker, role: str, client_id: str, deliver: Deliver) -> None:
        super().__init__(broker.name, role, deliver)
        self._broker = broker
        # A source's session lasts, so that the broker keeps its packets while it is down.
        self._client = client = paho.Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=role != "source", manual_ack=True
        )
        if broker.user:
            client.username_pw_set(broker.user, broker.password)
        if broker.tls:
            client.tls_set_context(broker.tls)
        client.reconnect_delay_set(1, _LONGEST_RETRY_S)
        client.max_inflight_messages_set(_IN_FLIGHT)
        client.on_connect = self._on_connect
        client.on_connect_fail = self._on_connect_fail
        client.on_disconnect = self._on_disconnect

    def start(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_S)
        self._client.loop_start()

    def stop(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._set_problem(f"refuses the connection ({reason}). Check the user and password")
        else:
            self._on_accepted()

    def _on_accepted(self) -> None:
        self._set_problem("")

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while handling it
        if isinstance(error, ssl.SSLCertVerificationError):
            self._set_problem(f"is not trusted ({error.verify_message}). Check --mqtt-ca")
        else:
            self._set_problem(f"cannot be reached ({getattr(error, 'strerror', None) or error})")

    def _on_disconnect(self, *_: Any) -> None:
        if self.connected:
            self._set_problem("has gone away")
        elif not self.problem:
            self._set_problem("closed the connection. Check mqtt:// or mqtts://, and the port")


class Subscriber(_Connection):
    def __init__(self, broker: Broker, client_id: str, deliver: Deliver) -> None:
        super().__init__(broker, "source", client_id, deliver)
        self._client.on_subscribe = self._on_subscribe
        self._client.on_message = self._on_message

    def _on_accepted(self) -> None:
        self._client.subscribe(f"{self._broker.prefix}/packets/#", qos=1)

    def _on_subscribe(self, _client: Any, _data: Any, _id: int, reasons: Any, _more: Any) -> None:
        refused = reasons[0].is_failure
        self._set_problem("refuses the subscription. Check its access list" if refused else "")

    def _on_message(self, client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        acknowledge = partial(client.ack, message.mid, message.qos)
        self._deliver([Arrival(bytes(message.payload), self.name, acknowledge=acknowledge)])


class Publisher(_Connection):
    """Its role is the queue of the outbox that it sends."""

    def __init__(self, broker: Broker, queue: str, client_id: str, deliver: Deliver) -> None:
        super().__init__(broker, queue, client_id, deliver)
        self._sent: dict[int, int] = {}  # outbox id by MQTT id
        self._acknowledged: deque[int] = deque()
        self._client.on_publish = self._on_publish

    def pump(self, store: Store, now_us: int) -> None:
        """From the gateway's thread: strike off what has arrived, and send more."""
        done = [self._acknowledged.popleft() for _ in range(len(self._acknowledged))]
        if numbers := [self._sent.pop(mqtt_id) for mqtt_id in done if mqtt_id in self._sent]:
            outbox.remove(store, numbers)
        if self.connected:
            on_the_way = set(self._sent.values())
            for number, topic, payload in outbox.waiting(store, self.role, _IN_FLIGHT, now_us):
                if number not in on_the_way and len(self._sent) < _IN_FLIGHT:
                    sending = self._client.publish(f"{self._broker.prefix}/{topic}", payload, 1)
                    self._sent[sending.mid] = number

    def _on_publish(self, _client: Any, _data: Any, mqtt_id: int, *_: Any) -> None:
        self._acknowledged.append(mqtt_id)
        self._deliver([])
