"""The part of the orbits benchmark that runs in any interpreter, MicroPython included."""

import gc

from quakenode.faults import Faults
from quakenode.gnss.navigation import Navigation
from quakenode.ubx.framing import RXM_RAWX, RXM_SFRBX, Framer
from quakenode.ubx.rawx import Epoch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from quakenode.gnss.orbits import Ephemeris

SYSTEMS = (0, 2, 3, 5, 6)


def frames(path: str) -> "Iterator[tuple[int, bytes]]":
    framer = Framer(Faults())
    with open(path, "rb") as file:
        while chunk := file.read(512):
            yield from framer.feed(chunk)
    yield from framer.flush()


def dated_sfrbx(path: str) -> "Iterator[tuple[bytes, int | None, int]]":
    """The arguments that a node gives to `Navigation.add`."""
    now_s, leap_s = None, 18
    for message_id, payload in frames(path):
        if message_id == RXM_SFRBX:
            yield payload, now_s, leap_s
        elif message_id == RXM_RAWX and (epoch := Epoch(payload)).dated:
            now_s, leap_s = epoch.time_us // 1_000_000, epoch.leap_s


def ephemerides(path: str) -> "dict[tuple[int, int], Ephemeris]":
    """Every one that a node comes to hold, by satellite and toe."""
    navigation, found = Navigation(SYSTEMS, Faults()), {}
    for payload, now_s, leap_s in dated_sfrbx(path):
        navigation.add(payload, now_s, leap_s)
        satellite = payload[0] << 8 | payload[1]
        if now_s and (ephemeris := navigation.ephemeris(satellite, now_s)):
            found[satellite, ephemeris.toe_s] = ephemeris
    return found


def results(path: str) -> "Iterator[str]":
    """Each orbit's integers at three times, and each RAWX field. No interpreter may change them."""
    found = ephemerides(path)
    for satellite, toe_s in sorted(found):
        for age_ms in (-1_799_999, 1, 1_234_567):
            yield str(found[satellite, toe_s].state((1000 * toe_s + age_ms) * 1_000_000))
    for message_id, payload in frames(path):
        if message_id == RXM_RAWX:
            epoch = Epoch(payload)
            signals = [sorted(signal.__dict__.items()) for signal in epoch.signals()]
            yield str((epoch.time_ns, epoch.leap_s, signals))


def work(path: str, decode: bool, satellite: int, calls: int) -> None:
    """Read a log; perhaps decode it; perhaps evaluate one orbit. Costs are the differences."""
    navigation, now_s = Navigation(SYSTEMS, Faults()), None
    for payload, now_s, leap_s in dated_sfrbx(path):
        if decode:
            navigation.add(payload, now_s, leap_s)
    for call in range(calls):
        assert now_s
        ephemeris = navigation.ephemeris(satellite, now_s)
        assert ephemeris
        ephemeris.state((now_s + 30 * call) * 1_000_000_000)


def print_heap(path: str) -> None:
    """The ephemerides in use at the log's end, and the bytes that they and partial sets take."""
    navigation, now_s = Navigation(SYSTEMS, Faults()), None
    for payload, now_s, leap_s in dated_sfrbx(path):
        navigation.add(payload, now_s, leap_s)
    assert now_s
    count = 0
    for satellite in range(7 << 8):
        if ephemeris := navigation.ephemeris(satellite, now_s):
            ephemeris.state(now_s * 1_000_000_000)
            count += 1
    gc.collect()
    before = gc.mem_alloc()  # type: ignore[attr-defined]
    navigation.__init__(SYSTEMS, Faults())  # type: ignore[misc]
    gc.collect()
    print(count, before - gc.mem_alloc())  # type: ignore[attr-defined]
