"""Velocity and clock drift from the growth of the carrier phases between two epochs."""

from quakenode.gnss import quality
from quakenode.gnss.solution import Velocity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from quakenode.gnss.track import Track
    from quakenode.settings.gnss import GnssSettings

_HALF_CYCLE_MM = 95.0
_LARGEST_STEP_UM_S = 300_000_000  # beyond any antenna, and beyond what short floats can screen
_DOUBTFUL_FACTOR = 16.0
_HOPELESS_FACTOR = 400.0


class Solver:
    def __init__(self, settings: "GnssSettings", counts: "dict[str, int]") -> None:
        self._settings = settings
        self._counts = counts
        self._rejects = quality.METHODS[settings.quality_control]

    def solve(
        self,
        tracks: "list[Track]",
        offset_m: "Sequence[float]",
        time_us: int,
        interval_s: float,
        learn: bool,
    ) -> "Velocity | None":
        """`offset_m` is where the antenna was, from the site that the arcs model."""
        tracks, rows = self._rates(tracks, offset_m, interval_s)
        weights = [1 / track.noise.variance(track.cno, interval_s) for track in tracks]
        screened = quality.screen(rows, weights, self._rejects)
        if screened is None:
            self._counts["epochs_few_satellites"] += 1
            return None
        self._counts["outliers"] += len(rows) - len(screened.kept)
        if screened.variance_factor > _HOPELESS_FACTOR:
            self._counts["epochs_inconsistent"] += 1
            return None
        for index, test in zip(screened.kept, screened.tests):
            tracks[index].used = True
            if learn and test:
                tracks[index].noise.learn(test, interval_s)
        doubtful = screened.variance_factor > _DOUBTFUL_FACTOR
        reliable = not (doubtful or screened.could_hide(_HALF_CYCLE_MM / interval_s))
        result = screened.fit
        return Velocity(
            time_us, interval_s, result.x, result.covariance, len(screened.kept), reliable
        )

    def _rates(
        self, tracks: "list[Track]", offset_m: "Sequence[float]", interval_s: float
    ) -> "tuple[list[Track], list[tuple[float, float, float, float]]]":
        """The tracks with a step, and their rows in mm/s. The clock's bulk goes in integers."""
        steps_um = sorted([track.step_um for track in tracks if track.step_um is not None])
        self._counts["phase_breaks"] += len(tracks) - len(steps_um)
        kept, rows = [], []
        clock_um = steps_um[len(steps_um) // 2] if steps_um else 0
        largest_um, to_mm_s = int(_LARGEST_STEP_UM_S * interval_s), 0.001 / interval_s
        east_mm, north_mm, up_mm = (1000 * metres for metres in offset_m)
        for track in tracks:
            arc, step_um = track.arc, track.step_um
            if arc is None or step_um is None or abs(step_um - clock_um) > largest_um:
                continue
            rate_e, rate_n, rate_u = arc.sight_rate
            mm_s = (step_um - clock_um) * to_mm_s
            mm_s += rate_e * east_mm + rate_n * north_mm + rate_u * up_mm
            if self._settings.ionosphere:
                mm_s += arc.ionosphere_mm_s * track.ionosphere_share
            kept.append(track)
            rows.append(track.sight + (mm_s,))
        return kept, rows
