"""Writes the UBX-RXM-SFRBX frames that broadcast an ephemeris, by the firmware's layout tables.

Each function raises ValueError, naming the field, for what a satellite could not broadcast.
"""

from collections.abc import Sequence
from functools import cache

from quakenode.faults import Faults
from quakenode.gnss import SYSTEM_IDS
from quakenode.gnss.navigation import Navigation, beidou, galileo, glonass, gps, messages
from quakenode.gnss.navigation.message import KeplerMessage, Message
from quakenode.gnss.orbits import WEEK_S, Ephemeris
from quakenode.ubx.framing import RXM_SFRBX, frame
from quakenode_host.timescale import leap_seconds
from quakenode_host.ubx.elements import Elements, GlonassElements, KeplerElements
from quakenode_host.ubx.words import sfrbx_payload

_FRAME_S = 30
_GALILEO_ACCURACY = 107  # 3.12 m, as usually broadcast

Piece = tuple[int, int, int]  # position, width, value


def sfrbx_frames(elements: Elements, time_s: int) -> list[bytes]:
    """The whole ephemeris, in order, as sent in the 30 s frame that holds GPS time `time_s`."""
    return [frame(RXM_SFRBX, payload) for payload in _payloads(elements, time_s)]


def firmware_ephemeris(elements: Elements) -> Ephemeris:
    """What a node makes of those frames. Its `state` is the orbit as rounded for broadcast."""
    payloads = _payloads(elements, elements.toe_s)
    navigation = Navigation([elements.satellite >> 8], Faults())
    for payload in payloads:
        navigation.add(payload, elements.toe_s, leap_seconds(elements.toe_s * 10**6))
    ephemeris = navigation.ephemeris(elements.satellite, elements.toe_s)
    if ephemeris is None:
        raise ValueError("the satellite is unhealthy, or its orbit or times are impossible")
    return ephemeris


def klobuchar_frame(
    satellite: int, alpha: Sequence[float], beta: Sequence[float], time_s: int
) -> bytes:
    """The ionosphere page of a GPS or QZSS satellite, from parameters as RINEX gives them."""
    pieces = [
        *_lnav_header(4, time_s - time_s % _FRAME_S),
        (48, 2, 1),
        (50, 6, gps.IONOSPHERE_PAGE),
    ]
    exponents = (-30, -27, -24, -24, 11, 14, 16, 16)
    for index, (value, exponent) in enumerate(zip([*alpha, *beta], exponents, strict=True)):
        if not -128.5 < value / 2**exponent < 127.5:
            raise ValueError(f"ionosphere parameter {value} is too large to broadcast")
        pieces.append((56 + 8 * index, 8, round(value / 2**exponent)))
    message = message_of(satellite)
    return frame(RXM_SFRBX, sfrbx_payload(satellite, message, _place(message, pieces)))


@cache
def message_of(satellite: int) -> Message:
    """The layout of what a satellite sends."""
    system, number = divmod(satellite, 256)
    kinds = messages(system) if system in SYSTEM_IDS.values() else ()
    if not kinds or not 0 < number <= kinds[0].SATELLITES:
        raise ValueError(f"system {system} has no satellite {number} that a node can use")
    return kinds[-1] if beidou.geostationary(number) else kinds[0]


def field_names(message: Message) -> list[str]:
    return [line.split()[0] for line in message.LAYOUT.decode().strip().splitlines()]


def _payloads(elements: Elements, time_s: int) -> list[bytes]:
    message = message_of(elements.satellite)
    if isinstance(elements, KeplerElements) and isinstance(message, KeplerMessage):
        channel, (fields, headers) = 0, _kepler_content(message, elements, time_s)
    elif isinstance(elements, GlonassElements) and isinstance(message, glonass.Strings):
        channel, (fields, headers) = elements.channel, _glonass_content(elements, time_s)
    else:
        raise ValueError("the elements are of another system than the satellite")
    for name in field_names(message):
        sign, layout = message.field(name)
        left = sum(layout[2::3])
        value = _unsigned(name, fields[name], sign.decode(), left)
        for part, position, width in zip(layout[::3], layout[1::3], layout[2::3], strict=True):
            left -= width
            headers[part].append((position, width, value >> left))
    return [
        sfrbx_payload(elements.satellite, message, _place(message, pieces), channel)
        for pieces in headers.values()
    ]


def _kepler_content(
    message: KeplerMessage, elements: KeplerElements, time_s: int
) -> tuple[dict[str, int], dict[int, list[Piece]]]:
    """The values of the layout's fields; and for each part, the pieces that frame them."""
    own_s = time_s - message.ORBIT.BEHIND_GPS_S
    week, start_s = divmod(own_s - own_s % _FRAME_S, WEEK_S)
    fields = elements.integers(message)
    issue = elements.toe_s // message.TOE_UNIT_S % 251 if elements.issue is None else elements.issue
    fields |= {f"issue{part}": issue for part in range(1, 5)}
    fields |= {"sent": start_s, "accuracy": 0, "health": int(not elements.healthy)}
    fields["week"] = (week - message.FIRST_WEEK) % 2 ** message.field("week")[1][2]
    if isinstance(message, galileo.Galileo):
        fields |= {"accuracy": _GALILEO_ACCURACY, "number": elements.satellite & 0xFF}
        # The order on E1. Word 6, on UTC, is empty, but RTKLIB waits for it.
        return fields, {word: [(0, 6, word)] for word in (2, 4, 6, 1, 3, 5)}
    if isinstance(message, beidou.D2):
        return fields, {
            page: [*_beidou_header(1, start_s + 3 * (page - 1)), (42, 4, page)]
            for page in range(1, 11)
        }
    if isinstance(message, beidou.D1):
        return fields, {part: _beidou_header(part, start_s + 6 * (part - 1)) for part in (1, 2, 3)}
    fields |= {"sent": start_s // 6 + 1, "health": 0 if elements.healthy else 63}
    return fields, {part: _lnav_header(part, start_s) for part in message.PARTS}


def _lnav_header(subframe: int, start_s: int) -> list[Piece]:
    return [(0, 8, gps.PREAMBLE), (24, 17, start_s % WEEK_S // 6 + subframe), (43, 3, subframe)]


def _beidou_header(subframe: int, sent_s: int) -> list[Piece]:
    return [(0, 11, beidou.PREAMBLE), (15, 3, subframe), (18, 8, sent_s >> 12), (30, 12, sent_s)]


def _glonass_content(
    elements: GlonassElements, time_s: int
) -> tuple[dict[str, int], dict[int, list[Piece]]]:
    leap_s = leap_seconds(elements.toe_s * 10**6)
    frames = (time_s - leap_s + glonass.MOSCOW_S) % WEEK_S // _FRAME_S
    hours, half_minutes = divmod(frames % (glonass.DAY_S // _FRAME_S), 120)
    fields = elements.integers(leap_s)
    fields["sent"] = hours << 7 | half_minutes
    fields["health"] = 0 if elements.healthy else 3
    fields["number"] = (elements.satellite & 0xFF) % 32
    count = [(96, 16, frames // 5), (120, 8, frames % 5 + 1)]
    return fields, {string: [(1, 4, string), *count] for string in glonass.Strings.PARTS}


def _unsigned(name: str, value: int, sign: str, width: int) -> int:
    half = 1 << width - 1
    least, most = {"u": (0, 2 * half - 1), "s": (-half, half - 1), "m": (1 - half, half - 1)}[sign]
    if not least <= value <= most:
        raise ValueError(f"{name} is outside the range that can be broadcast")
    return half - value if sign == "m" and value < 0 else value


def _place(message: Message, pieces: Sequence[Piece]) -> int:
    bits = 0
    for position, width, value in pieces:
        bits |= (value & (1 << width) - 1) << message.BITS - position - width
    return bits
