"""Where the antenna is, and how far the ionosphere is from its model.

Ten metres of position error put up to 2 mm/s into the velocity, and an active ionosphere as much.
Pseudoranges see both. So do the phase residuals, free of multipath's metres, because each error
leaves its own pattern across the sky as the satellites move. Only the part of that pattern which no
velocity could make is used, so a creeping slope is never mistaken for a position error.
"""

from quakenode.gnss.carrier import GLONASS
from quakenode.gnss.least_squares import eliminate, normal_matrix, solve
from quakenode.gnss.noise import tracking_variance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.arc import Arc
    from quakenode.gnss.least_squares import Matrix
    from quakenode.gnss.site import Site
    from quakenode.gnss.sky import Modelled

_MEMORY_S = 600.0
_IONOSPHERE_SIGMA_M = 2.0
_PINNED = 1e6  # the weight that holds an unknown where it is
_ELSEWHERE_M = 150.0
_ELSEWHERE_AFTER_OUTAGE_M = 15.0
_FIXES_TO_AGREE = 5


class Position:
    """An `offset_m` east, north and up from the `site` for which ranges are modelled.

    It is an average while the antenna rests, unless `surveyed`, and follows the velocity while the
    antenna moves. `ionosphere_m` is added to the broadcast model's vertical delay.
    """

    def __init__(self, site: "Site", surveyed: bool, with_ionosphere: bool) -> None:
        self.site = site
        self.surveyed = surveyed
        self.offset_m = [0.0, 0.0, 0.0]
        self.ionosphere_m = 0.0
        self.fixes = 0
        self.dissent = 0  # fixes in a row that put the antenna elsewhere
        self._with_ionosphere = with_ionosphere
        self._normal = [[0.0] * 5 for _ in range(5)]  # east, north, up, ionosphere; misfit
        self._averaged_s = self._scatter_m2 = 0.0

    @property
    def lost(self) -> bool:
        return self.dissent >= _FIXES_TO_AGREE

    def follow(self, step_m: "Sequence[float]") -> None:
        self.offset_m = [offset + step for offset, step in zip(self.offset_m, step_m)]

    def rate_mm_s(self, arc: "Arc", ionosphere_share: float) -> float:
        """What the offset and the ionosphere take from a phase rate that the arc has modelled."""
        (east, north, up), (rate_e, rate_n, rate_u) = self.offset_m, arc.sight_rate
        m_s = rate_e * east + rate_n * north + rate_u * up
        if self._with_ionosphere:
            _, slant_rate, _, broadcast_rate = arc.ionosphere
            m_s += ionosphere_share * (broadcast_rate + slant_rate * self.ionosphere_m)
        return 1000 * m_s

    def add_fix(self, modelled: "Modelled", span_s: int, average: bool, wary: bool) -> None:
        """Compare an epoch's pseudoranges with the position; if they agree, perhaps average.

        The fix stands for `span_s` seconds. Be `wary` when the antenna may have moved unseen.
        """
        means_mm_s = [track.noise.take_mean() for track, _, _ in modelled]
        try:
            normal = self._from_code(modelled)
            if self._agrees(normal, wary) and (average or not self.fixes):
                self._average(_added(normal, self._from_phase(modelled, means_mm_s)), span_s)
        except ValueError:
            pass  # too few satellites to say anything

    def _agrees(self, normal: "Matrix", wary: bool) -> bool:
        distance_m2 = sum(metres * metres for metres in solve(_held(normal, (0, 0, 0, _PINNED))))
        limit_m = _ELSEWHERE_AFTER_OUTAGE_M if wary or self.dissent else _ELSEWHERE_M
        variance_m2 = 1 / max(eliminate(normal, 2)[0][0], 1e-6)  # of the height, the weakest
        if self.fixes and distance_m2 > max(limit_m**2, 9 * max(self._scatter_m2, variance_m2)):
            self.dissent += 1
            return False
        self.dissent = 0
        if self.fixes:
            self._scatter_m2 += (distance_m2 - self._scatter_m2) / min(self.fixes, 20)
        return True

    def _average(self, normal: "Matrix", span_s: int) -> None:
        pin = _PINNED if self.surveyed else 0
        prior = _IONOSPHERE_SIGMA_M**-2 if self._with_ionosphere else _PINNED
        normal = _held(normal, (pin, pin, pin, prior))
        normal[3][4] = normal[4][3] = normal[3][4] - prior * self.ionosphere_m
        self._averaged_s = min(self._averaged_s + span_s, _MEMORY_S)
        share = span_s / self._averaged_s
        mean = _added(self._normal, normal, 1 - share, share)
        step_m = solve(mean)
        for index in range(5):  # the step leaves no misfit to carry forward
            mean[index][4] = mean[4][index] = 0.0
        self._normal = mean
        self.fixes += 1
        self.ionosphere_m += step_m[3]
        if not self.surveyed:
            self.follow(step_m)

    def _from_code(self, modelled: "Modelled") -> "Matrix":
        """With a clock for each system, since a receiver delays each in its own way."""
        normal = [[0.0] * 5] * 5
        east, north, up = self.offset_m
        for system in sorted({track.satellite >> 8 for track, _, _ in modelled}):
            members = [entry for entry in modelled if entry[0].satellite >> 8 == system]
            clock_um, rows, variances = members[0][0].code_um, [], []
            for track, arc, (e, n, u) in members:
                slant, _, broadcast_m, _ = arc.ionosphere
                metres = (track.code_um - clock_um) / 1e6 + e * east + n * north + u * up
                if self._with_ionosphere:
                    metres -= broadcast_m + slant * self.ionosphere_m
                rows.append((-e, -n, -u, slant, metres))
                floor = 10 if system == GLONASS else 1  # each channel has its own delay
                multipath = 0.3 / max(u * u, 0.01)
                variances.append(floor + multipath + 0.6 * tracking_variance(track.cno))
            # Reflections are common and large: a range far from its fellows counts for little.
            middle = sorted([row[4] for row in rows])[len(rows) // 2]
            distrust = 1 / 9 if self.fixes else 0
            weights = [1 / (v + distrust * (r[4] - middle) ** 2) for r, v in zip(rows, variances)]
            normal = _added(normal, normal_matrix(rows, weights))
        return normal

    def _from_phase(self, modelled: "Modelled", means_mm_s: "list[float | None]") -> "Matrix":
        rows, weights = [], []
        for (track, arc, sight), mean_mm_s in zip(modelled, means_mm_s):
            if mean_mm_s is not None:
                (e, n, u), (slant, slant_rate, _, _) = arc.sight_rate, arc.ionosphere
                slant_rate *= track.ionosphere_share
                rows.append(sight + (-1e3 * e, -1e3 * n, -1e3 * u, -1e3 * slant_rate, mean_mm_s))
                # What no averaging removes: clock drift, and structure in the atmosphere.
                floor = (0.36 if track.satellite >> 8 == GLONASS else 0.09) * slant * slant
                variance = floor + 0.012 * tracking_variance(track.cno)
                weights.append(self.fixes / (self.fixes + 8) / variance)
        return eliminate(normal_matrix(rows, weights), 3) if len(rows) > 5 else [[0.0] * 5] * 5


def _added(a: "Matrix", b: "Matrix", times_a: float = 1, times_b: float = 1) -> "Matrix":
    return [[times_a * x + times_b * y for x, y in zip(*rows)] for rows in zip(a, b)]


def _held(normal: "Matrix", weights: "Sequence[float]") -> "Matrix":
    """With each unknown also observed as unchanged."""
    normal = [list(row) for row in normal]
    for index, weight in enumerate(weights):
        normal[index][index] += weight
    return normal
