"""Which satellites a log held, which were used, and where they stood in the sky."""

from collections import Counter, defaultdict
from typing import NamedTuple

from quakenode_host.systems import SYSTEMS

_CELL_DEG = 2


class Sighting(NamedTuple):
    time_us: int
    azimuth_deg: float
    elevation_deg: float
    cno: int
    used: bool


class Satellites:
    """A satellite is gnssId << 8 | svId. The sky is finite, and so is the memory this takes."""

    def __init__(self) -> None:
        self.tracked: set[int] = set()
        self.used: set[int] = set()
        self.paths: dict[int, dict[tuple[int, int], Sighting]] = defaultdict(dict)

    def add(
        self,
        time_us: int,
        system: int,
        number: int,
        azimuth_deg: float,
        elevation_deg: float,
        cno: int,
        used: bool,
    ) -> None:
        satellite = system << 8 | number
        if used:
            self.used.add(satellite)
        cell = int(azimuth_deg // _CELL_DEG), int(elevation_deg // _CELL_DEG)
        self.paths[satellite][cell] = Sighting(time_us, azimuth_deg, elevation_deg, cno, used)

    def by_system(self) -> list[tuple[str, int, int]]:
        """Each system's name, and how many of its satellites were used and tracked."""
        used = Counter(satellite >> 8 for satellite in self.used)
        tracked = Counter(satellite >> 8 for satellite in self.tracked)
        return [
            (name, used[id_], tracked[id_]) for id_, (name, _) in SYSTEMS.items() if tracked[id_]
        ]


def label(satellite: int) -> str:
    """Such as G07."""
    return f"{SYSTEMS[satellite >> 8][1]}{satellite & 0xFF:02}"
