"""What the firmware, run in CPython, decides at each epoch. The reference takes it as given.

These decisions adapt to everything that came before, so a version of its own would be a second
firmware. No range, sight line, delay or solution is taken.
"""

from array import array
from dataclasses import dataclass
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from quakenode.gnss import quality
from quakenode.gnss.least_squares import WEIGHT
from quakenode.gnss.velocity import Solver
from quakenode.node import Listener, Node
from quakenode.settings import Settings
from quakenode.ubx.rawx import Epoch
from quakenode_host.replay.playback import play


class Use(NamedTuple):
    satellite: int
    toe_s: int  # of its ephemeris
    klobuchar: tuple[int, ...] | None  # as known at its last knot
    weight: float
    predicted_mm_s: float  # its noise, foreseen from its past residuals
    clock: int  # differs only where a system was given a receiver clock of its own


@dataclass(frozen=True)
class Choice:
    before_ns: int  # the two tags
    after_ns: int
    ecef_m: np.ndarray
    ionosphere_m: float  # added to the broadcast vertical delay
    uses: list[Use]


class _Watcher(Listener):
    node: Node

    def __init__(self) -> None:
        self.choices: dict[int, Choice] = {}
        self._tags_ns = (0, 0)
        self._klobuchars: dict[tuple[int, int], Any] = {}

    def on_epoch(self, epoch: Epoch) -> None:
        self._tags_ns = (self._tags_ns[1], epoch.time_ns)

    def note(self, tracks: Any, position: Any, rows: Any, screened: Any) -> Choice:
        kept = [place for place in range(len(tracks)) if place not in screened.rejected]
        one_clock = screened.fit.freedom == len(kept) - 4
        uses = []
        for track, row in [(tracks[place], rows[place]) for place in kept]:
            arc = track.arc
            satellite, known = track.satellite, self.node.gnss.navigation.klobuchar
            klobuchar = self._klobuchars.setdefault((satellite, arc.start_ns), known)
            noise = (row[WEIGHT], track.noise.predicted(), 0 if one_clock else satellite >> 8)
            uses.append(Use(satellite, arc.ephemeris.toe_s, klobuchar, *noise))
        ecef_m = np.divide(position.site.moved(position.offset_m).ecef_um, 1e6)
        return Choice(*self._tags_ns, ecef_m, position.ionosphere_m, uses)


def firmware_choices(ubx: bytes) -> dict[int, Choice]:
    """With the default settings, by the time of each velocity."""
    watcher, real_solve, real_screen = _Watcher(), Solver.solve, quality.screen

    def solve(solver: Solver, seen: Any, position: Any, *rest: Any) -> Any:
        noted = []

        def screen(rows: Any, *more: Any) -> Any:
            if screened := real_screen(rows, *more):
                by_sight = {tuple(array("f", track.direction())): track for track in seen}
                tracks = [by_sight[tuple(row[:3])] for row in rows]
                noted.append(watcher.note(tracks, position, rows, screened))
            return screened

        with patch.object(quality, "screen", screen):
            if velocity := real_solve(solver, seen, position, *rest):
                watcher.choices[velocity.time_us] = noted[-1]
        return velocity

    with patch.object(Solver, "solve", solve):
        play([ubx], Settings(), watcher)
    return watcher.choices
