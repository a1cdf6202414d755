"""Forty nodes that trigger within five seconds on one channel at SF7.

Simulated. Each also confirms, updates twice and sums up; 5 % of clean packets are lost too.
"""

import random
from statistics import median
from typing import NamedTuple

from quakenode.link.airtime import airtime_us
from quakenode.link.packets import Sender, decode, kind_of
from quakenode.settings.radio import RadioSettings
from quakenode_host.simulation import radio
from tools.bench._table import print_table

START_US = 2400 * 604_800_000_000
SETTINGS = RadioSettings({"enabled": True})
_LOSS = 0.05
_AFTER_S = (("trigger", 0), ("update", 4), ("confirmed", 8), ("update", 12), ("summary", 40))
_FIELDS = dict.fromkeys(
    ("peak_acceleration", "peak_velocity", "peak_displacement", "duration"), 0.1
)
_SUMMARY = {"offset": (0, 0, 0), "offset_sigma": (0, 0, 0), "quality": "good", "doubts": ()}


class Outcome(NamedTuple):
    arrived: float  # the fraction of triggers
    median_wait_s: float
    longest_wait_s: float
    most_airtime_s: float  # of one node


def alert(sender: Sender, kind: str, time_us: int) -> bytes:
    return sender.pack(kind, time_us, {"event": 1, "onset_us": time_us} | _FIELDS | _SUMMARY)


def earthquake(seed: int, nodes: int = 40) -> dict[int, list[radio.Timed]]:
    chance, made = random.Random(seed), {}
    origin_us = START_US + chance.randrange(10**9)
    for node_id in range(1, nodes + 1):
        sender, onset_us = Sender(node_id, bytes(16)), origin_us + chance.randrange(5_000_000)
        times_us = [(kind, onset_us + after_s * 10**6) for kind, after_s in _AFTER_S]
        made[node_id] = [(time_us, alert(sender, kind, time_us)) for kind, time_us in times_us]
    return made


def measure(
    seeds: int, clock_error_us: int | None, nodes: int = 40, at_once: bool = False
) -> Outcome:
    waits_s, most_us = [], 0
    for seed in range(seeds):
        made = earthquake(seed, nodes)
        everything = [timed for packets in made.values() for timed in packets]
        sent = everything if at_once else radio.send(made, SETTINGS, seed, clock_error_us)
        first_heard = {p: at for at, p in reversed(radio.receive(sent, SETTINGS, _LOSS, seed))}
        for made_us, packet in everything:
            if kind_of(packet) == "trigger" and packet in first_heard:
                waits_s.append((first_heard[packet] - made_us) / 1e6)
        used_us = dict.fromkeys(made, 0)
        for _, packet in sent:
            used_us[decode(packet)["node"]] += airtime_us(SETTINGS, len(packet))
        most_us = max(most_us, *used_us.values())
    return Outcome(len(waits_s) / seeds / nodes, median(waits_s), max(waits_s), most_us / 1e6)


def main() -> None:
    outcomes = {
        "Slots, with the time pulse (2 ms)": measure(100, 2000),
        "Slots, without it (20 ms)": measure(100, 20_000),
        "80 nodes in the 40 slots": measure(100, 2000, nodes=80),
        "No node knows the time": measure(100, None),
        "Send at once": measure(100, None, at_once=True),
    }
    allowed = f"Airtime of {SETTINGS.airtime_ms_per_hour // 1000} s allowed, s"
    print_table(
        ("Method", "Triggers heard", "Median wait, s", "Longest, s", allowed),
        [(name, f"{it[0]:.2%}", *(f"{s:.2f}" for s in it[1:])) for name, it in outcomes.items()],
    )
