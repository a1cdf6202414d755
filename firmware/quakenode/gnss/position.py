"""Where the antenna is, and how far the ionosphere is from its model.

Ten metres of position error put up to 2 mm/s into the velocity, and an active ionosphere as much.
Pseudoranges see both. So do the phase residuals, free of multipath's metres, because each error
leaves its own pattern across the sky as the satellites move. Only the part of that pattern which no
velocity could make is used, so a creeping slope is never mistaken for a position error.
"""

from quakenode.gnss.arc import CHANGE, SPACING_S, UNIT
from quakenode.gnss.carrier import GLONASS, SHARE_BITS
from quakenode.gnss.noise import tracking_variance
from quakenode.gnss.normals import eliminated, empty, mixed, observe, solution

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from quakenode.gnss.normals import Normals
    from quakenode.gnss.site import Site
    from quakenode.gnss.track import Track

_MEMORY_S = 600
_IONOSPHERE_WEIGHT = 1.0  # of the broadcast model, as an observation good to 1 m
_PINNED = 1e6  # the weight that holds an unknown where it is
_ELSEWHERE_M = 150
_ELSEWHERE_AFTER_OUTAGE_M = 15
_LARGEST_MISFIT_M = 40  # of the median range: beyond it, distrust of the ranges hides the error
_FIXES_TO_AGREE = 5
_PER_M = 128
_MM_S_PER_CHANGE = 1000 * UNIT / SPACING_S / _PER_M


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
        self._whole = [0, 0, 0, 0]  # offset and ionosphere, as integers
        self._normals = empty(5)  # of east, north, up and the ionosphere
        self._averaged_s, self._scatter_m2 = 0, 0.0

    def is_lost(self) -> bool:
        return self.dissent >= _FIXES_TO_AGREE

    def follow(self, step_m: "Sequence[float]") -> None:
        self.offset_m = [offset + step for offset, step in zip(self.offset_m, step_m)]
        self._whole = [round(metres * _PER_M) for metres in self.offset_m + [self.ionosphere_m]]

    def rate_mm_s(self, track: "Track") -> float:
        """What the offset and the ionosphere take from a phase rate that the arc has modelled."""
        east, north, up, ionosphere = self._whole
        short = track.arc.short
        change = short[CHANGE] * east + short[CHANGE + 1] * north + short[CHANGE + 2] * up
        if self._with_ionosphere:
            delay = short[CHANGE + 3] * ionosphere + short[CHANGE + 4] * _PER_M
            change += (delay >> SHARE_BITS) * track.ionosphere_share
        return change * _MM_S_PER_CHANGE

    def add_fix(
        self,
        tracks: "list[Track]",
        span_s: int,
        average: bool,
        wary: bool,
        pause: "Callable[[], None]",
    ) -> None:
        """Compare an epoch's pseudoranges with the position; if they agree, perhaps average.

        The fix stands for `span_s` seconds. Be `wary` when the antenna may have moved unseen.
        """
        try:
            of_code, misfit = self._from_code(tracks, pause)
            if self._agrees(of_code, misfit, wary) and (average or not self.fixes):
                self._average(mixed(of_code, self._from_phase(tracks, pause)), span_s)
        except ValueError:
            pass  # too few satellites to say anything
        for track in tracks:
            track.noise.take_mean()  # what was not used now must not be used later

    def _agrees(self, normals: "Normals", misfit: bool, wary: bool) -> bool:
        step_m = solution(normals[:3] + [normals[4][:3] + [0.0]])  # with the ionosphere as it is
        distance_m2 = sum([metres * metres for metres in step_m])
        limit_m = _ELSEWHERE_AFTER_OUTAGE_M if wary or self.dissent else _ELSEWHERE_M
        variance_m2 = 1 / eliminated(normals, 2)[0][0]  # of the height, the weakest
        far = distance_m2 > max(limit_m**2, 9 * max(self._scatter_m2, variance_m2))
        if self.fixes and (far or misfit):
            self.dissent += 1
            return False
        self.dissent = 0
        if self.fixes:
            self._scatter_m2 += (distance_m2 - self._scatter_m2) / min(self.fixes, 20)
        return True

    def _average(self, normals: "Normals", span_s: int) -> None:
        weight = _IONOSPHERE_WEIGHT if self._with_ionosphere else _PINNED
        observe(normals, (0, 0, 0, 1, -self.ionosphere_m), weight)
        for axis in range(3 if self.surveyed else 0):
            normals[axis][axis] += _PINNED
        self._averaged_s = min(self._averaged_s + span_s, _MEMORY_S)
        share = span_s / self._averaged_s
        mean = mixed(self._normals, normals, 1 - share, share)
        step_m = solution(mean)
        self._normals = mean[:4] + [[0.0] * 5]  # the step leaves no misfit to carry forward
        self.fixes += 1
        self.ionosphere_m += step_m[3]
        self.follow((0, 0, 0) if self.surveyed else step_m)

    def _from_code(
        self, tracks: "list[Track]", pause: "Callable[[], None]"
    ) -> "tuple[Normals, bool]":
        """And whether most misfit. Each system has a clock: a receiver delays each differently."""
        normals, wide = empty(5), 0
        for system in sorted({track.satellite >> 8 for track in tracks}):
            members = [track for track in tracks if track.satellite >> 8 == system]
            misfits_m = [self._code_misfit_m(track, members[0].code_um()) for track in members]
            middle_m, own = sorted(misfits_m)[len(members) // 2], empty(6)
            for track, metres in zip(members, misfits_m):
                (e, n, u), metres = track.direction(), metres - middle_m
                wide += abs(metres) > _LARGEST_MISFIT_M
                variance = 36.0 if system == GLONASS else 1.0  # each channel has its own delay
                variance += 0.3 / max(u * u, 0.01) + 0.6 * tracking_variance(track.cno)
                if self.fixes:  # reflections are large: a range far from its fellows counts little
                    variance += metres * metres / 9
                observe(own, (1, -e, -n, -u, track.arc.ionosphere()[0], metres), 1 / variance)
            normals = mixed(normals, eliminated(own, 1))
            pause()
        return normals, 2 * wide >= len(tracks)

    def _code_misfit_m(self, track: "Track", clock_um: int) -> float:
        metres = (track.code_um() - clock_um) / 1e6
        if self._with_ionosphere:
            slant, broadcast_m = track.arc.ionosphere()
            metres -= broadcast_m + slant * self.ionosphere_m
        return metres + sum([a * b for a, b in zip(track.direction(), self.offset_m)])

    def _from_phase(self, tracks: "list[Track]", pause: "Callable[[], None]") -> "Normals":
        """With clock and velocity free."""
        normals, count = empty(9), 0
        for track in tracks:
            mean_mm_s = track.noise.take_mean()
            if mean_mm_s is not None:
                changes, slant = track.arc.short[CHANGE : CHANGE + 4], track.arc.ionosphere()[0]
                changes[3] = changes[3] * track.ionosphere_share >> SHARE_BITS
                rates = [-_PER_M * change * _MM_S_PER_CHANGE for change in changes]
                # What no averaging removes: clock drift, and structure in the atmosphere.
                variance = (0.36 if track.satellite >> 8 == GLONASS else 0.09) * slant * slant
                variance += 0.012 * tracking_variance(track.cno)
                variance += (mean_mm_s / 3) ** 4  # one bad orbit or clock must not move the antenna
                weight = self.fixes / (self.fixes + 12) / variance  # the first means are noisy
                observe(normals, [1.0] + list(track.direction()) + rates + [mean_mm_s], weight)
                count += 1
                pause()
        return eliminated(normals, 4) if count > 5 else empty(5)
