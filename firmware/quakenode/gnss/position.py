"""Where the antenna is. Ten metres of error put up to 2 mm/s into the velocity."""

import math

from quakenode.gnss.least_squares import centred_normals, invert, multiply

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.site import Site
    from quakenode.gnss.track import Track

_MEMORY_FIXES = 720
_ELSEWHERE_M = 150.0
_ELSEWHERE_AFTER_OUTAGE_M = 15.0
_FIXES_TO_AGREE = 5


class Position:
    """An `offset_m` east, north and up from the `site` for which ranges are modelled.

    It is the average of the code fixes while the antenna rests, and follows the velocity while
    it moves. A `surveyed` position is not averaged.
    """

    def __init__(self, site: "Site", surveyed: bool) -> None:
        self.site = site
        self.surveyed = surveyed
        self.offset_m = [0.0, 0.0, 0.0]
        self.fixes = 0
        self.dissent = 0  # fixes in a row that put the antenna elsewhere
        self._information = [0.0] * 6
        self._scatter_m2 = 0.0

    @property
    def lost(self) -> bool:
        return self.dissent >= _FIXES_TO_AGREE

    def follow(self, step_m: "Sequence[float]") -> None:
        self.offset_m = [offset + step for offset, step in zip(self.offset_m, step_m)]

    def add_fix(self, tracks: "list[Track]", average: bool, after_outage: bool) -> None:
        """Compare one epoch's pseudoranges with the position, and perhaps average them in."""
        normal, right = self._normals(tracks)
        covariance = invert(normal)
        if covariance is None:
            return
        distance_m2 = sum(value * value for value in multiply(covariance, right))
        limit_m = _ELSEWHERE_AFTER_OUTAGE_M if after_outage else _ELSEWHERE_M
        expected_m2 = max(self._scatter_m2, covariance[0] + covariance[3] + covariance[5])
        if self.fixes and distance_m2 > max(limit_m * limit_m, 9 * expected_m2):
            self.dissent += 1
            return
        self.dissent = 0
        if self.fixes and not average:
            return
        self.fixes += 1
        self._scatter_m2 += (distance_m2 - self._scatter_m2) / min(self.fixes, 20)
        if not self.surveyed:
            keep = 1 - 1 / _MEMORY_FIXES
            self._information = [old * keep + new for old, new in zip(self._information, normal)]
            self.follow(multiply(invert(self._information) or covariance, right))

    def _normals(self, tracks: "list[Track]") -> "tuple[list[float], list[float]]":
        """Normal equations with a clock for each system, since a receiver delays each its own way."""
        normal, right = [0.0] * 6, [0.0] * 3
        east, north, up = self.offset_m
        for system in {track.satellite >> 8 for track in tracks}:
            members = [track for track in tracks if track.satellite >> 8 == system]
            rows, weights = [], []
            for track in members:
                e, n, u = track.sight
                metres = (track.code_um - members[0].code_um) / 1e6 + e * east + n * north + u * up
                rows.append((e, n, u, metres - track.code_ionosphere_m()))
                weights.append(1 / (1 + 1 / max(u, 0.1) ** 2 + math.pow(10, (42 - track.cno) / 10)))
            _, system_normal, system_right = centred_normals(rows, weights)
            normal = [a + b for a, b in zip(normal, system_normal)]
            right = [a + b for a, b in zip(right, system_right)]
        return normal, right
