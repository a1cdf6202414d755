"""One LoRa channel and one base station. Packets that overlap are both lost; none is captured."""

import random
from collections.abc import Iterator, Mapping, Sequence

from quakenode.faults import Faults
from quakenode.link.airtime import airtime_us
from quakenode.link.outbox import Outbox
from quakenode.link.packets import DATED_FROM_US
from quakenode.settings.radio import RadioSettings

Timed = tuple[int, bytes]  # GPS microseconds, and a packet

_LINGER_US = 3_600_000_000  # what has not gone by this long after a node's last packet never does


def transmit(
    made: Mapping[int, Sequence[Timed]],
    settings: RadioSettings,
    loss: float = 0.0,
    seed: int = 0,
    clock_error_us: int | None = 2000,
) -> list[Timed]:
    """What the base station hears of each node's packets, and when, repeats included."""
    return receive(send(made, settings, seed, clock_error_us), settings, loss, seed)


def send(
    made: Mapping[int, Sequence[Timed]],
    settings: RadioSettings,
    seed: int = 0,
    clock_error_us: int | None = 2000,
) -> list[Timed]:
    """When each transmission starts, through the firmware's own outboxes.

    Each node's clock is off by up to `clock_error_us`. With None, no node knows the time.
    """
    chance, sent = random.Random(seed), list[Timed]()
    for node_id, packets in made.items():
        error_us = (
            None if clock_error_us is None else chance.randint(-clock_error_us, clock_error_us)
        )
        outbox = Outbox(settings, node_id, Faults())
        sent += _run(outbox, sorted(packets, key=lambda timed: timed[0]), error_us)
    return sorted(sent)


def receive(
    sent: Sequence[Timed], settings: RadioSettings, loss: float = 0.0, seed: int = 0
) -> list[Timed]:
    """When each transmission that survives ends. `loss` is the chance of losing a clean one."""
    chance, heard, busy_until_us = random.Random(f"loss {seed}"), [], 0
    ordered = sorted(sent)
    for index, (start_us, packet) in enumerate(ordered, 1):
        end_us = start_us + airtime_us(settings, len(packet))
        clean = busy_until_us <= start_us and (index == len(ordered) or end_us <= ordered[index][0])
        busy_until_us = max(busy_until_us, end_us)
        if clean and chance.random() >= loss:
            heard.append((end_us, packet))
    return heard


def _run(outbox: Outbox, packets: Sequence[Timed], error_us: int | None) -> Iterator[Timed]:
    for index, (now_us, packet) in enumerate(packets, 1):
        until_us = packets[index][0] if index < len(packets) else now_us + _LINGER_US
        outbox.add(packet, now_us // 1000)
        while now_us < until_us:
            gps_us = now_us + error_us if error_us is not None and now_us >= DATED_FROM_US else None
            if taken := outbox.take(now_us // 1000, gps_us):
                yield now_us, taken
            wait_ms = outbox.wait_ms(now_us // 1000, gps_us)
            if wait_ms is None:
                break
            now_us += 1000 * wait_ms
