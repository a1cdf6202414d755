"""Confirmed alerts from still antennas: real logs, knocks, and a simulated day."""

from collections.abc import Iterator

import numpy as np

from quakenode.settings import Settings
from quakenode_host.replay.collector import Collector
from quakenode_host.replay.playback import play
from tools.bench._scenes import blocks, recorded, run
from tools.bench._table import print_table
from tools.recordings import DATA, GOOD_LOGS, STATIC_LOGS, log_path

NEEDS_RECORDINGS = True
DECISIONS = ("k-of-n", "summed")


def replayed(log: str, decision: str = "k-of-n") -> Collector:
    collector = Collector()
    play([log_path(log).read_bytes()], Settings({"motion": {"decision": decision}}), collector)
    return collector


def positive_percent(*results: Collector) -> float:
    return 100 * float(np.mean([v.positive for result in results for v in result.verdicts]))


def knocked(log: str) -> Iterator[Collector]:
    """Each record of a handled phone on the accelerometer, from 30 s into the log."""
    velocities = recorded(log)
    for path in sorted((DATA / "knocks").glob("*.csv.gz")):
        m_s2 = 9.81 * np.loadtxt(path, delimiter=",")
        m_s2 = np.vstack([np.tile(m_s2[0], (500, 1)), m_s2])  # at rest first, so that it triggers
        yield run(velocities, blocks(m_s2, velocities[0].time_us + 30_000_000))


def main() -> None:
    results = {log: [replayed(log, decision) for decision in DECISIONS] for log in STATIC_LOGS}
    rows: list[list[object]] = [
        [
            log,
            len(both[0].verdicts),
            f"{positive_percent(both[0]):.2f}",
            *[len(result.of_kind("confirmed")) for result in both],
            f"{np.median([v.minimum_detectable_mm_s for v in both[0].verdicts]):.1f}",
        ]
        for log, both in results.items()
    ]
    good = positive_percent(*[results[log][0] for log in GOOD_LOGS])
    rows.append(["the four good logs", "", f"{good:.2f}", "", "", ""])
    confirmed = [f"Confirmed, {decision}" for decision in DECISIONS]
    print_table(["Log", "Epochs", "Positive %", *confirmed, "Minimum detectable mm/s"], rows)

    rows = []
    for log in ("static-besancon", "static-prague-poor-sky"):
        runs = list(knocked(log))
        counts = [sum(len(r.of_kind(kind)) for r in runs) for kind in ("trigger", "confirmed")]
        rows.append([log, len(runs), *counts])
    print_table(["Knocks on", "Records", "Triggers", "Confirmed"], rows)
