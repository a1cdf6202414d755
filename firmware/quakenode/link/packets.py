"""The packet format, version 1, as docs/packets.md describes it.

A packet is a header, the fields of its kind and an authentication tag. As a message it is a dict
in SI units. Times are integer microseconds of GPS time, or since boot where `dated` is false.
"""

from quakenode.faults import CAUSES
from quakenode.link.auth import TAG_BYTES, Signer
from quakenode.link.fields import Flags, Magnitude, Number, Vector, Word

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FORMAT_VERSION = 1
DATED_FROM_US = 10 * 365 * 86_400_000_000  # an earlier time counts from boot, not from 1980
TICK_US = 10_000

# The order of each list is part of the format: add at the end only.
ALERT_KINDS = ("trigger", "confirmed", "update", "summary", "heartbeat")
KINDS = ALERT_KINDS + ("velocity", "waveform")
ORIGINS = ("live", "replayed", "simulated")
QUALITIES = ("good", "doubtful", "bad")
DOUBTS = (
    "no-gnss",
    "gnss-gap",
    "few-satellites",
    "clipped",
    "sample-gap",
    "short-baseline",
    "too-long",
    "unsettled",
    "cut-short",
    "relocated",
)
PARTS = ("position", "surveyed", "velocity", "accelerometer", "time-pulse", "radio")

_CONFIRMED, _FUSED = 0x04, 0x08  # the flag byte; its two lowest bits are the origin

_HEADER = (
    ("node", Number(2)),
    ("boot", Number(2)),
    ("sequence", Number(3)),
    ("time_ticks", Number(5)),
)
_EVENT = ("event", Number(1))
_PEAKS = (
    _EVENT,
    ("onset_age_ticks", Number(3)),
    ("peak_acceleration", Number(2, 0.001)),
    ("peak_velocity", Number(2, 0.0001)),
    ("peak_displacement", Number(2, 0.001)),
)
_BODIES: "dict[str, Any]" = {
    "trigger": (_EVENT, ("onset_age_ticks", Number(2)), ("peak_acceleration", Magnitude(0.001))),
    "confirmed": (_EVENT, ("onset_age_ticks", Number(2)), ("peak_velocity", Magnitude(0.0001))),
    "update": _PEAKS,
    "summary": _PEAKS
    + (
        ("duration", Number(2, 0.1)),
        ("offset", Vector(Number(3, 0.001, signed=True))),
        ("offset_sigma", Vector(Magnitude(0.001))),
        ("quality", Word(QUALITIES)),
        ("doubts", Flags(2, DOUBTS)),
    ),
    "heartbeat": (
        ("working", Flags(1, PARTS)),
        ("latitude_e7", Number(4, signed=True)),
        ("longitude_e7", Number(4, signed=True)),
        ("height", Number(2, 0.5, signed=True)),
        ("satellites", Number(1)),
        ("noise", Vector(Magnitude(0.00001))),
        ("minimum_detectable_velocity", Magnitude(0.00001)),
        ("accelerometer_noise", Magnitude(0.0001)),
        ("interval", Magnitude(1)),
        ("damaged_frames", Magnitude()),
        ("bad_data", Magnitude()),
        ("gnss_gaps", Magnitude()),
        ("sensor_faults", Magnitude()),
        ("receiver_faults", Magnitude()),
        ("link_faults", Magnitude()),
        ("exceptions", Magnitude()),
        ("cause", Word(CAUSES)),
    ),
    "velocity": (
        ("velocity", Vector(Number(3, 0.00001, signed=True))),
        ("sigma", Vector(Magnitude(0.00001))),
        ("interval", Number(2, 0.001)),
        ("satellites", Number(1)),
        ("moving", Number(1)),
    ),
    # Followed by `samples`: rows of de, dn, du, ve, vn, vu, ae, an, au as 32-bit floats.
    "waveform": (("time_remainder_us", Number(2)), ("period", Number(3, 1e-8))),
}
WAVEFORM_ROW_BYTES = 36


class PacketError(ValueError):
    """The bytes are not a packet that this version can read."""


class Sender:
    """Numbers and signs one node's packets.

    (boot, sequence) never repeats under one key, which lets a gateway refuse a replayed packet.
    The caller stores `boot` once at start-up, so nothing is written while measuring. Streams
    carry sequence 0: their time identifies them, and they would use up the numbers in days.
    """

    def __init__(self, node_id: int, key: bytes, boot: int = 0, origin: str = "live") -> None:
        self._signer = Signer(key)
        self._identity = {"node": node_id, "boot": boot, "origin": origin}
        self.sequence = 0

    def pack(self, kind: str, time_us: int, fields: "dict[str, Any]") -> bytes:
        """A signed packet. `fields` are those of the kind, with `onset_us` for an event's."""
        message = {"kind": kind, "time_us": time_us, "sequence": 0}
        if kind in ALERT_KINDS:
            self.sequence += 1
            message["sequence"] = self.sequence
        message.update(self._identity)
        message.update(fields)
        body = _encode(message)
        return body + self._signer.tag(body)


def _encode(message: "dict[str, Any]") -> bytes:
    kind = message["kind"]
    message["time_ticks"], message["time_remainder_us"] = divmod(message["time_us"], TICK_US)
    if kind != "waveform" and 2 * message["time_remainder_us"] >= TICK_US:
        message["time_ticks"] += 1
    if "onset_us" in message:
        onset_ticks = (message["onset_us"] + TICK_US // 2) // TICK_US
        message["onset_age_ticks"] = message["time_ticks"] - onset_ticks
    flags = ORIGINS.index(message["origin"])
    flags |= _CONFIRMED if kind == "confirmed" or message.get("confirmed") else 0
    flags |= _FUSED if kind == "trigger" or message.get("fused") else 0
    parts = [bytes((FORMAT_VERSION << 4 | KINDS.index(kind), flags))]
    parts += [form.pack(message[name]) for name, form in _HEADER + _BODIES[kind]]
    return b"".join(parts) + message.get("samples", b"")


def kind_of(packet: bytes) -> str:
    """The kind of a packet, from its first byte alone."""
    if not packet or packet[0] >> 4 != FORMAT_VERSION or packet[0] & 15 >= len(KINDS):
        raise PacketError("unknown packet version or kind")
    return KINDS[packet[0] & 15]


def decode(packet: bytes) -> "dict[str, Any]":
    """The message in a packet. The tag is not checked: `Signer.verifies` does that."""
    kind = kind_of(packet)
    layout = _HEADER + _BODIES[kind]
    spare = len(packet) - 2 - TAG_BYTES - sum(form.size for _, form in layout)
    if spare < 0 or (spare % WAVEFORM_ROW_BYTES if kind == "waveform" else spare):
        raise PacketError("wrong length for a " + kind + " packet")
    if packet[1] & 3 >= len(ORIGINS):
        raise PacketError("unknown origin")
    message: dict[str, Any] = {"kind": kind, "origin": ORIGINS[packet[1] & 3]}
    at = 2
    for name, form in layout:
        message[name] = form.unpack(packet[at : at + form.size])
        at += form.size
    time_us = message.pop("time_ticks") * TICK_US + message.pop("time_remainder_us", 0)
    message["time_us"] = time_us
    message["dated"] = time_us >= DATED_FROM_US
    if "event" in message:
        message["onset_us"] = time_us - message.pop("onset_age_ticks") * TICK_US
        message["confirmed"] = bool(packet[1] & _CONFIRMED)
        message["fused"] = bool(packet[1] & _FUSED)
    if kind == "waveform":
        message["samples"] = packet[at:-TAG_BYTES]
    return message
