"""Noise on still geodetic receivers, replayed from RINEX."""

import numpy as np

from quakenode.settings import Settings
from quakenode_host.inputs.logs import read_log
from quakenode_host.replay.collector import Collector
from quakenode_host.replay.playback import play
from tools import recordings
from tools.bench._table import print_table, triple

NEEDS_RECORDINGS = True
STATIONS = {
    "SEPT078M": ("SEPT078M.21O.gz", "SEPT078M.21P.gz"),
    "pair-base": ("pair-base.obs.gz", "pair-base.nav.gz"),
    "pair-rover": ("pair-rover.obs.gz", "pair-base.nav.gz"),
}


def replay(station: str, bands: str = "l1") -> Collector:
    observations, navigation = (recordings.DATA / "rinex" / name for name in STATIONS[station])
    collector = Collector()
    play(read_log(observations, navigation), Settings({"gnss": {"bands": bands}}), collector)
    return collector


def rms_mm_s(collector: Collector) -> np.ndarray:
    return np.sqrt(np.mean([np.square(one.mm_s) for one in collector.velocities], axis=0))


def main() -> None:
    all_bands = ("l1", "averaged", "ionosphere-free")
    rows = []
    for station in STATIONS:
        runs = [replay(station, bands) for bands in all_bands]
        confirmed = sum(len(run.of_kind("confirmed")) for run in runs)
        rows.append(
            [station, len(runs[0].velocities), *(triple(rms_mm_s(run)) for run in runs), confirmed]
        )
    print("RMS velocity east / north / up in mm/s, by the setting gnss.bands:\n")
    print_table(["Station", "Epochs", *all_bands, "Confirmed alerts"], rows)
