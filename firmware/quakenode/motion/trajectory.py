"""Where the antenna goes in an event: fused where samples cover a GNSS step, else by GNSS alone."""

import math
from array import array

from quakenode.motion.fusion import Fusion
from quakenode.motion.kalman import D, Kalman, V
from quakenode.motion.movement import length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from quakenode.motion.baseline import Baseline
    from quakenode.motion.energy import EnergyWindow
    from quakenode.motion.movement import Step

    FusedSink = Callable[[int, float, array[float]], None]

_JOIN_US = 30_000  # steps this close follow each other
_PATIENCE_US = 2_600_000  # for an epoch, or for samples
_ROWS = 32


class Trajectory:
    def __init__(self, time_us: int, baseline: "Baseline", kept_s: int, sink: "FusedSink") -> None:
        self.time_us = time_us  # how far it has come
        self.steps: list[Step] = []  # waiting
        self.mm = [0.0, 0.0, 0.0]
        self.bridged = [0.0, 0.0, 0.0]  # variance of what had to be guessed
        self.marks: list[tuple[int, array[float]]] = []  # position and velocity, a second apart
        self.peak_mm_s = self.peak_mm = 0.0
        self.doubts: set[str] = set()
        self.fused = False
        self._bias = baseline.mm_s + baseline.mm_s2  # frozen
        self._bias_us = baseline.time_us
        self._kept_s = kept_s
        self._sink = sink
        self._fusion: Fusion | None = None
        self._gnss_us = time_us  # the end of the last step
        self._mm_s = [0.0, 0.0, 0.0]  # of the last trusted step

    def unbiased_mm(self, step: "Step") -> "list[float]":
        values, bias = step[2], self._bias
        age_s = min(abs(step[0] - self._bias_us), 300_000_000) / 1e6
        return [values[1 + i] - (bias[i] + bias[3 + i] * age_s) * values[0] for i in (0, 1, 2)]

    def add(self, step: "Step") -> None:
        self.steps.append(step)
        if step[1]:
            self.peak_mm_s = max(self.peak_mm_s, length(self.unbiased_mm(step)) / step[2][0])

    def shift(self, origin_mm: "list[float]") -> None:
        """Go on into the next event, from a new origin."""
        for axis in (0, 1, 2):
            self.mm[axis] -= origin_mm[axis]
            if self._fusion:
                self._fusion.shift(axis, origin_mm[axis])
        self.marks, self.bridged, self.doubts = [], [0.0, 0.0, 0.0], set()
        self.peak_mm_s = self.peak_mm = 0.0

    def leap(self, by_us: int) -> None:
        self.time_us += by_us
        self._gnss_us += by_us
        self.steps, self.marks = [], []

    def work(self, window: "EnergyWindow | None", now_us: int, rows: int, ending: bool) -> bool:
        """Go on for about so many rows, which bounds the time a call takes. True if up to date."""
        while rows > 0:
            fusion = self._fusion
            if window and fusion and fusion.written < window.samples.oldest():
                fusion = self._fusion = None
                self.doubts.add("sample-gap")
            if window and fusion and fusion.written < fusion.number:
                time_us = window.samples.time_of(fusion.written + 1)
                written = fusion.rows(_ROWS)
                self._note_peaks(written)
                self._sink(time_us, window.samples.period_us, written)
                rows -= len(written) // 9
            elif self._move(window, now_us, ending):
                rows -= 8
                self.peak_mm = max(self.peak_mm, length(self.mm))
            else:
                return True
        return False

    def _move(self, window: "EnergyWindow | None", now_us: int, ending: bool) -> bool:
        """Take the next step, or a second without one. False if it has to wait."""
        step = self.steps[0] if self.steps else None
        patience_us = 0 if ending else _PATIENCE_US + (window.samples.block_us if window else 0)
        joined = False
        if step:
            start_us = step[0] - int(step[2][0] * 1e6)
            joined = abs(start_us - self._gnss_us) < _JOIN_US
            end_us = step[0]
            if not joined and start_us > self.time_us + _JOIN_US:
                step, end_us = None, start_us
            elif end_us <= self.time_us:
                return bool(self.steps.pop(0))
        elif window and window.samples.last_us - self.time_us > patience_us:
            end_us = min(self.time_us + 1_000_000, window.samples.last_us)
        else:
            return False

        covered = False
        if window:
            samples = window.samples
            if end_us > samples.last_us and now_us - samples.last_us < patience_us:
                return False
            covered = samples.time_of(samples.oldest()) <= self.time_us < samples.last_us
            if covered and end_us > self.time_us + 1_500_000:  # a long way is gone in parts
                step, end_us = None, self.time_us + 1_000_000
            covered = covered and end_us <= samples.last_us
        if not step:
            mm = None
        else:
            self.steps.pop(0)
            mm = self.unbiased_mm(step) if joined else None
            if not step[1]:
                self.doubts.add("few-satellites")
            if not joined:
                self.doubts.add("gnss-gap")
        if window and covered:
            mm_s = self._fuse(window, end_us, step, mm)
        else:
            mm_s = self._integrate(end_us, step, mm)
        self.time_us = end_us
        if step or (self.steps and self._starts_here(self.steps[0])):
            if not step:
                self.doubts.add("gnss-gap")
            if self._fusion and not (step and step[1] and joined):
                self._fusion.anchor()
            self._gnss_us = end_us
        if step and step[1] and mm:
            self._mm_s = [value / step[2][0] for value in mm]
        if step and not (self.marks and end_us - self.marks[-1][0] < 950_000):
            self.marks.append((end_us, array("f", self.mm + mm_s)))
            del self.marks[: -self._kept_s]
        return True

    def _starts_here(self, step: "Step") -> bool:
        return abs(step[0] - int(step[2][0] * 1e6) - self.time_us) <= _JOIN_US

    def _fuse(
        self, window: "EnergyWindow", end_us: int, step: "Step | None", mm: "list[float] | None"
    ) -> "list[float]":
        if not self._fusion:
            self._fusion, self.fused = Fusion(window), True
            for axis, kalman in enumerate(self._fusion.axes):
                kalman.set(D, self.mm[axis], self.bridged[axis])
            self._fusion.start(self.time_us, self._mm_s)
        variances = step[2][4:] if step and step[1] else None
        self._fusion.advance(end_us, mm, variances, length(self._mm_s))
        axes: tuple[Kalman, ...] = self._fusion.axes
        self.mm = [kalman.x[D] for kalman in axes]
        self.bridged = [abs(kalman.p[0]) for kalman in axes]
        return [kalman.x[V] for kalman in axes]

    def _integrate(
        self, end_us: int, step: "Step | None", mm: "list[float] | None"
    ) -> "list[float]":
        if self._fusion:
            self._fusion = None
            self.doubts.add("sample-gap")
        span_s = (end_us - self.time_us) / 1e6
        if step and step[1] and mm:
            share = min(span_s / step[2][0], 1) if self.time_us > self._gnss_us else 1
            self.mm = [a + b * share for a, b in zip(self.mm, mm)]
            return [value / step[2][0] for value in mm]
        # Unseen, or perhaps a slip: the last velocity is held briefly, and the doubt is kept.
        speed = max(length(self._mm_s), self.peak_mm_s / 3)
        for axis in (0, 1, 2):
            self.mm[axis] += self._mm_s[axis] * min(span_s, 0.5)
            self.bridged[axis] += mm[axis] ** 2 if mm else (speed * span_s) ** 2 / 3
            self._mm_s[axis] *= math.exp(-span_s)
        return self._mm_s

    def _note_peaks(self, rows: "array[float]") -> None:
        fastest = 0.0
        for at in range(3, len(rows), 18):
            east, north, up = rows[at], rows[at + 1], rows[at + 2]
            fastest = max(fastest, east * east + north * north + up * up)
        self.peak_mm_s = max(self.peak_mm_s, 1000 * math.sqrt(fastest))
        for at in range(0, len(rows), 72):
            self.peak_mm = max(self.peak_mm, 1000 * length(list(rows[at : at + 3])))
