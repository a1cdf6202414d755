"""Adds a known motion, or cycle slips, to a log's raw measurements. All other bytes stay."""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from quakenode.faults import Faults
from quakenode.gnss.carrier import (
    FIRST_BAND_KHZ,
    LIGHT_M_S,
    SECOND_BAND_KHZ,
    carrier_hz,
    plausible,
    transmission,
)
from quakenode.gnss.engine import Engine
from quakenode.gnss.orbits import Ephemeris
from quakenode.gnss.site import Site
from quakenode.settings import Settings
from quakenode.ubx import framing, rawx
from quakenode_host.simulation.ground import Displacement, rate_of

_MEASUREMENTS = struct.Struct("<ddf")  # code in m, phase in cycles, Doppler in Hz
_BANDS_KHZ = FIRST_BAND_KHZ | SECOND_BAND_KHZ
_UNSETTLED_BYTES = 3 * framing.MAX_PAYLOAD_BYTES  # a false header holds back no more than this

Change = tuple[float, float, float]  # to add to those three
Edit = Callable[[rawx.Epoch], dict[int, Change]]  # by the signal's index


class Geometry:
    """Where a log's antenna and satellites are, from a first reading of all of it."""

    def __init__(self, log: Iterable[bytes]) -> None:
        self.start_us = 0  # the first dated tag
        self._orbits: dict[int, dict[int, Ephemeris]] = defaultdict(dict)
        engine, framer = Engine(Settings().gnss, Faults()), framing.Framer(Faults())
        for message_id, payload in (found for chunk in log for found in framer.feed(chunk)):
            if message_id == framing.RXM_SFRBX:
                engine.add_navigation(payload)
            elif message_id == framing.RXM_RAWX and (epoch := engine.read_epoch(payload)):
                self.start_us = self.start_us or epoch.time_us
                engine.solve(epoch, True)
                for satellite, _ in epoch.find(_BANDS_KHZ):
                    if orbit := engine.navigation.ephemeris(satellite, epoch.time_us // 10**6):
                        self._orbits[satellite][orbit.toe_s] = orbit
        position = engine.position()
        self.site = Site(*position) if position else None

    def look(self, signal: rawx.Signal, tag_ns: int) -> tuple[np.ndarray, float] | None:
        """The sight line, and the receiver's clock offset in s as this signal shows it."""
        if not (self.site and self._orbits.get(signal.satellite) and plausible(signal)):
            return None
        orbits = self._orbits[signal.satellite]
        orbit = orbits[min(orbits, key=lambda toe_s: abs(toe_s - tag_ns // 10**9))]
        sent_ns, code_um = transmission(signal, tag_ns)
        range_um, sight = self.site.look(orbit.state(sent_ns))
        return np.array(sight), (code_um - range_um) / 1e6 / LIGHT_M_S


def add_motion(
    log: Iterable[bytes], geometry: Geometry, displacement: Displacement
) -> Iterator[bytes]:
    """Times count from the log's first dated epoch. Signals with no orbit in the log stay."""

    def edit(epoch: rawx.Epoch) -> dict[int, Change]:
        signals = {i: rawx.Signal().read(epoch.payload, i) for _, i in epoch.find(_BANDS_KHZ)}
        looks = {i: look for i, s in signals.items() if (look := geometry.look(s, epoch.time_ns))}
        if not looks:
            return {}
        bias_s = np.median([offset_s for _, offset_s in looks.values()])
        time_s = np.array([(epoch.time_us - geometry.start_us) / 1e6 - bias_s])
        metres, m_s, changes = displacement(time_s)[0], rate_of(displacement, time_s)[0], {}
        for index, (sight, _) in looks.items():
            signal = signals[index]
            band_khz = _BANDS_KHZ[signal.satellite & 0xFF00 | signal.id]
            per_m = carrier_hz(signal.satellite, band_khz, signal.channel) / LIGHT_M_S
            changes[index] = (-sight @ metres, -sight @ metres * per_m, sight @ m_s * per_m)
        return changes

    return _edited(log, edit)


def add_slips(log: Iterable[bytes], per_epoch: float, seed: int = 0) -> Iterator[bytes]:
    """Unflagged slips of half a cycle or one, either way, on first-band signals at random."""
    random = np.random.default_rng(seed)
    slipped: dict[int, float] = defaultdict(float)

    def edit(epoch: rawx.Epoch) -> dict[int, Change]:
        found = list(epoch.find(FIRST_BAND_KHZ))
        for _ in range(random.poisson(per_epoch) if found else 0):
            slipped[found[random.integers(len(found))][0]] += random.choice([-1, -0.5, 0.5, 1])
        return {index: (0, slipped[satellite], 0) for satellite, index in found}

    return _edited(log, edit)


def _edited(log: Iterable[bytes], edit: Edit) -> Iterator[bytes]:
    framer, held, at = framing.Framer(Faults()), bytearray(), 0
    for chunk in chain(log, [None]):
        held += chunk or b""
        for message_id, payload in framer.flush() if chunk is None else framer.feed(chunk):
            if message_id == framing.RXM_RAWX:
                old = framing.frame(message_id, payload)
                start = held.index(old, at)
                at = start + len(old)
                held[start:at] = framing.frame(message_id, _changed(payload, edit))
        done = len(held) if chunk is None else max(at, len(held) - _UNSETTLED_BYTES)
        yield bytes(held[:done])
        held, at = held[done:], 0


def _changed(payload: bytes, edit: Edit) -> bytes:
    try:
        epoch = rawx.Epoch(payload)
    except ValueError:
        return payload
    changed = bytearray(payload)
    for index, change in edit(epoch).items() if epoch.dated else ():
        at = rawx.HEADER_BYTES + rawx.SIGNAL_BYTES * index
        values = _MEASUREMENTS.unpack_from(payload, at)
        _MEASUREMENTS.pack_into(changed, at, *(a + b for a, b in zip(values, change, strict=True)))
    return bytes(changed)
