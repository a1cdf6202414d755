"""Navigation frames with good parity and absurd content, at any time and in any order."""

import math
from random import Random

from quakenode.faults import Faults
from quakenode.gnss import SYSTEM_IDS
from quakenode.gnss.navigation import Navigation
from quakenode.gnss.orbits import WEEK_S
from quakenode_host.timescale import leap_seconds
from quakenode_host.ubx import firmware_ephemeris, klobuchar_frame, sfrbx_frames
from quakenode_host.ubx.sfrbx import field_names, message_of
from quakenode_host.ubx.words import sfrbx_payload
from tools.fuzz.damage import spoiled
from tools.random_orbits import KINDS, random_elements


def absurd(random: Random, payload: bytes) -> bytes:
    """An SFRBX payload with one of its fields, or any run of bits, changed; parity still holds."""
    satellite = payload[0] << 8 | payload[1]
    message = message_of(satellite)
    part = message.part(payload)
    if not part:
        return payload
    runs = [(random.randrange(message.BITS - 32), random.randint(1, 32))]
    for name in field_names(message):
        layout = message.field(name)[1]
        runs += [
            (layout[at + 1], layout[at + 2])
            for at in range(0, len(layout), 3)
            if layout[at] == part
        ]
    position, width = random.choice(runs)
    ones, shift = (1 << width) - 1, message.BITS - position - width
    value = random.choice((0, 1, ones, ones >> 1, ones ^ ones >> 1, random.getrandbits(width)))
    bits = message.bits(payload) & ~(ones << shift) | value << shift
    return sfrbx_payload(satellite, message, bits)


def run(random: Random) -> None:
    navigation = Navigation(SYSTEM_IDS.values(), Faults())
    now_s = random.randint(1024, 6000) * WEEK_S + random.choice((0, random.randrange(WEEK_S)))
    kind = random.choice(list(KINDS))
    for _ in range(6):
        now_s += random.choice((0, 30, 30, 900, -3600, WEEK_S))
        elements = random_elements(random, kind, now_s)
        frames = [*sfrbx_frames(elements, now_s), klobuchar_frame(1, [0] * 4, [0] * 4, now_s)]
        payloads = [frame[6:-2] for frame in frames]
        for _ in range(random.choice((1, 3, 20))):
            index = random.randrange(len(payloads))
            payloads[index] = absurd(random, payloads[index])
        payloads.append(spoiled(random, random.choice(payloads)))
        random.shuffle(payloads)
        leap_s = random.choice((18, 18, 18, random.randint(-128, 127)))
        for payload in payloads:
            navigation.add(payload, random.choice((now_s, now_s, None)), leap_s)
        if ephemeris := navigation.ephemeris(elements.satellite, now_s):
            for age_s in (-ephemeris.VALID_S - 120, 0, ephemeris.VALID_S + 120):
                *position_um, clock_um = ephemeris.state((ephemeris.toe_s + age_s) * 10**9)
                assert 18e12 < math.hypot(*position_um) < 55e12, "an impossible orbit is in use"
                assert abs(clock_um) < 20e12, "an impossible clock is in use"
    _recovers(random, navigation, kind, now_s)


def _recovers(random: Random, navigation: Navigation, kind: str, now_s: int) -> None:
    elements = random_elements(random, kind, now_s)
    for frame in sfrbx_frames(elements, now_s) * 2:
        navigation.add(frame[6:-2], now_s, leap_seconds(elements.toe_s * 10**6))
    ephemeris = navigation.ephemeris(elements.satellite, now_s)
    assert ephemeris, "good frames are no longer taken"
    assert ephemeris.packed == firmware_ephemeris(elements).packed, "absurd content has stayed"
