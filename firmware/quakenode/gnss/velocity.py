"""Velocity and clock drift from the growth of the carrier phases between two epochs."""

from quakenode.gnss import quality
from quakenode.gnss.solution import Velocity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.gnss.position import Position
    from quakenode.gnss.sky import Modelled
    from quakenode.gnss.track import Track
    from quakenode.settings.gnss import GnssSettings

    Rows = list[tuple[float, float, float, float]]

_HALF_CYCLE_MM = 95.0
_WORST_SIGMA_MM = 60.0  # of one step; a sky that gives worse gives nothing of use
_LARGEST_RATE_UM_S = 300_000_000  # beyond any antenna, and beyond what short floats can screen
_HOPELESS_FACTOR = 100.0  # squared residuals, as a multiple of what was expected
_STRESS_MEMORY_S = 5.0


class Solver:
    def __init__(self, settings: "GnssSettings", counts: "dict[str, int]") -> None:
        self._counts = counts
        self._rejects = quality.METHODS[settings.quality_control]
        self._predicts = settings.noise_prediction
        self._interval_s = 0.0
        # Shaking and passers-by raise all residuals at once, faster than any satellite's record
        # follows. Without this factor, quality control would throw away half the sky just then.
        self._stress = 1.0

    def solve(
        self,
        modelled: "Modelled",
        position: "Position",
        time_us: int,
        interval_s: float,
        at_rest: bool,
    ) -> "Velocity | None":
        if abs(interval_s - self._interval_s) > 0.25 * interval_s:
            for track, _, _ in modelled:
                track.noise.interrupt()
        self._interval_s = interval_s
        tracks, rows = self._rates(modelled, position, interval_s)
        rate_hz = max(1 / interval_s, 1.0)  # over longer spans drift takes the place of noise
        stress = max(self._stress / 1.5, 1.0)
        weights = [1 / (stress * t.noise.variance(t.cno, t.phase_sigma, rate_hz)) for t in tracks]
        systems = [track.satellite >> 8 for track in tracks]
        screened = quality.screen(rows, weights, self._rejects, systems)
        if screened is None:
            self._counts["epochs_few_satellites"] += 1
            return None
        self._counts["outliers"] += len(screened.rejected)
        factor = screened.variance_factor
        if screened.freedom:
            share = min(interval_s / _STRESS_MEMORY_S, 0.2)
            self._stress += share * (stress * min(screened.robust_factor(), 6.0) - self._stress)
        if factor > _HOPELESS_FACTOR:
            self._counts["epochs_inconsistent"] += 1
            return None
        widening = max(factor / 2, 1.0)
        covariance = tuple([widening * value for value in screened.fit.covariance])
        if covariance[0] + covariance[3] + covariance[5] > (_WORST_SIGMA_MM * rate_hz) ** 2:
            self._counts["epochs_few_satellites"] += 1
            return None
        self._update_noise(tracks, weights, screened, stress, rate_hz if at_rest else 0)
        reliable = screened.trustworthy(_HALF_CYCLE_MM / interval_s)
        return Velocity(
            time_us, interval_s, screened.fit.x, covariance, len(screened.kept), reliable
        )

    def _rates(
        self, modelled: "Modelled", position: "Position", interval_s: float
    ) -> "tuple[list[Track], Rows]":
        """The tracks with a step, and their rows in mm/s. The clock's bulk goes in integers."""
        steps_um = sorted([track.step_um for track, _, _ in modelled if track.step_um is not None])
        self._counts["phase_breaks"] += len(modelled) - len(steps_um)
        clock_um = steps_um[len(steps_um) // 2] if steps_um else 0
        largest_um, to_mm_s = int(_LARGEST_RATE_UM_S * interval_s), 0.001 / interval_s
        kept, rows = [], []
        for track, arc, sight in modelled:
            step_um = track.step_um
            if step_um is None or abs(step_um - clock_um) > largest_um:
                track.noise.interrupt()
                continue
            mm_s = (step_um - clock_um) * to_mm_s + position.rate_mm_s(arc, track.ionosphere_share)
            kept.append(track)
            rows.append(sight + (mm_s - track.noise.predicted(),))
        return kept, rows

    def _update_noise(
        self,
        tracks: "list[Track]",
        weights: "list[float]",
        screened: quality.Screened,
        stress: float,
        learn_hz: float,
    ) -> None:
        """Tell each satellite its residual. With `learn_hz` 0 its record stays as it is."""
        results = zip(screened.kept, screened.fit.residuals, screened.tests)
        for index, residual, test in results:
            track = tracks[index]
            noise, track.used = track.noise, True
            if learn_hz and test:
                noise.learn(residual, 1 / weights[index], test * stress, learn_hz)
            noise.add(residual, self._predicts)
        for index, test in screened.rejected:
            tracks[index].noise.interrupt()
            if learn_hz:
                tracks[index].noise.learn(0.0, 1.0, test * stress, learn_hz)
