"""Opens, confirms, updates and closes events. docs/events.md gives the rules in words."""

import math

from quakenode.motion import CLIPPED, OVERRUN, offset
from quakenode.motion.energy import EnergyWindow
from quakenode.motion.movement import Movement, Verdict, length
from quakenode.motion.trajectory import Trajectory

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from quakenode.faults import Faults
    from quakenode.gnss.solution import Velocity
    from quakenode.motion.trajectory import FusedSink
    from quakenode.settings.motion import MotionSettings

_LEAD_US = 1_500_000  # a trajectory starts at least this long before the onset
_LEAP_US = 3_600_000_000
_SILENT_US = 5_000_000  # a sensor that has said nothing for this long is not working
_LONGEST_EPOCH_US = 31_000_000
_P_TO_S_US = 30_000_000  # a trigger older than this is not the onset of what GNSS saw
_HOLD_S = 5  # of quiet, and of GNSS stillness, before an event ends
_AFTERSHOCK = 3  # times the threshold; a coda that crosses it again stays below this
_RETRIGGER_US = 20_000_000  # on average; three may come at once
_UNKNOWN_MM = 1e6


class _Event:
    def __init__(self, onset_us: int, trajectory: Trajectory) -> None:
        self.onset_us = onset_us
        self.trajectory = trajectory
        self.origin_us = trajectory.time_us - onset_us  # all these times count from the onset
        self.update_us = 4_000_000
        self.active_us = 0
        self.triggered = self.confirmed = self.sequel = False
        self.peak_mm_s2 = 0
        self.reported = (0.0, 0.0, 0.0)


class Monitor:
    def __init__(
        self,
        settings: "MotionSettings",
        faults: "Faults",
        alert: "Callable[[str, int, dict[str, Any]], None]",
        fused: "FusedSink",
    ) -> None:
        self._settings = settings
        self._faults = faults
        self._alert = alert
        self._fused = fused
        self._movement = Movement(settings)
        self._window: EnergyWindow | None = None  # made with the first sample
        self._event: _Event | None = None
        self._number = self._now_us = self._reported_to_us = self._retrigger_us = 0

    @property
    def at_rest(self) -> bool:
        """False in an event. Motion that outlasts one must not freeze the GNSS side for ever."""
        return self._event is None or self._event.sequel

    def add_velocity(self, velocity: "Velocity") -> Verdict:
        self._set_time(velocity.time_us)
        event, movement = self._event, self._movement
        verdict = movement.add(velocity, bool(event and event.confirmed))
        if event:
            event.trajectory.add(movement.step)
        elif verdict.moving:
            event = self._open(max(movement.onset_us, self._reported_to_us))
        if event and verdict.moving and not event.confirmed:
            self._confirm(event)
        if event and event.confirmed and movement.in_run and verdict.positive:
            event.active_us = max(event.active_us, velocity.time_us - event.onset_us)
        return verdict

    def add_samples(
        self, time_us: int, period_us: float, samples: "Sequence[float]", flags: int = 0
    ) -> None:
        count = len(samples) // 3
        if len(samples) % 3 or not 200 <= period_us <= 1e6:
            self._faults.bad_data += 1
            return
        if not count:
            return
        window = self._window = self._window or EnergyWindow(self._settings)
        samples, flags, impossible = window.samples.begin_block(time_us, period_us, samples, flags)
        self._faults.bad_data += impossible
        piece = int(100_000 / period_us) or 1
        for first in range(0, count, piece):
            end = min(first + piece, count)
            last_us = time_us + int((end - 1) * period_us)
            self._set_time(last_us)
            if window.add(samples[3 * first : 3 * end], last_us, self._event is None):
                self._shaking(window)
            if self._event and flags & CLIPPED:
                self._event.trajectory.doubts.add("clipped")
            if self._event and flags & OVERRUN:
                self._event.trajectory.doubts.add("sample-gap")
            if end < count:
                self.advance(last_us)

    def advance(self, time_us: int) -> None:
        self._set_time(time_us)
        event, now_us = self._event, self._now_us
        if not event:
            return
        rows = 32 if not self._window or self._window.samples.period_us > 4000 else 128
        up_to_date = event.trajectory.work(self._window, now_us, rows, False)
        age_us = now_us - event.onset_us
        if age_us > self._settings.longest_event_s * 1_000_000:
            goes_on = event.confirmed and not self._movement.still_s and self._has_gnss(_SILENT_US)
            self._close(event, "too-long", goes_on)
            if goes_on:
                event = self._open(event.trajectory.time_us, event.trajectory)
                event.sequel = True
                self._confirm(event)
        elif age_us - event.active_us > _HOLD_S * 1_000_000 and up_to_date and self._ended(event):
            self._close(event, "", False)
        elif age_us > event.update_us:
            event.update_us = 2 * age_us + 2_000_000
            fields, peaks = self._peaks(event)
            grown = any(new > 1.2 * old for new, old in zip(peaks, event.reported))
            if grown and (event.confirmed or event.active_us > age_us // 2):
                event.reported = peaks
                self._alert("update", now_us, fields)

    def finish(self) -> None:
        """No more data will come."""
        if self._event:
            self._close(self._event, "cut-short", False)

    def relocate(self) -> None:
        """The node is somewhere else: what was learnt at the old place no longer holds."""
        if self._event:
            self._close(self._event, "relocated", False)
        self._movement = Movement(self._settings)

    def health(self) -> "dict[str, Any]":
        """The heartbeat's fields on noise, in SI."""
        window, values = self._window, self._movement.step[2]
        working = window and abs(self._now_us - window.samples.last_us) < _SILENT_US
        return {
            "working": ["accelerometer"] if working else [],
            "noise": [math.sqrt(variance) / values[0] / 1000 for variance in values[4:]],
            "minimum_detectable_velocity": self._movement.epoch_test.minimum_detectable_mm_s / 1000,
            "accelerometer_noise": (window.rest + 0.5) / 1600 if window and working else 0.0,
        }

    def _set_time(self, time_us: int) -> None:
        """Time runs forward, unless the clock leaps, as from boot to GPS time."""
        by_us = time_us - self._now_us
        if not -_LONGEST_EPOCH_US < by_us < _LEAP_US:
            self._reported_to_us = self._retrigger_us = 0
            if self._event:
                self._event.onset_us += by_us
                self._event.trajectory.leap(by_us)
        elif by_us < 0:
            return
        self._now_us = time_us

    def _has_gnss(self, within_us: int) -> bool:
        step_us = self._movement.step[0]
        return step_us > 0 and abs(self._now_us - step_us) < within_us

    def _shaking(self, window: EnergyWindow) -> None:
        """The energy is over its threshold: a new event, or more of the open one."""
        event, now_us = self._event, self._now_us
        if event and event.triggered and event.confirmed:
            fresh = window.quiet_s > _HOLD_S
            if fresh and window.energy < _AFTERSHOCK * window.threshold:
                return
        else:
            fresh = not (event and event.triggered) or window.calm_s > 0.2
        if fresh or not event:
            onset_us = window.onset_us()
            if not event:
                event = self._open(onset_us)
            elif event.triggered and self._retrigger_us < now_us + 2 * _RETRIGGER_US:
                self._retrigger_us = max(self._retrigger_us, now_us) + _RETRIGGER_US
                self._close(event, "cut-short" if event.confirmed else "", True)
                event = self._open(onset_us, event.trajectory)
            elif not event.confirmed:
                _move_onset(event, onset_us)
        event.peak_mm_s2 = max(event.peak_mm_s2, window.peak)
        event.active_us = now_us - event.onset_us
        window.quiet_s = window.calm_s = 0.0
        if not event.triggered:
            event.triggered = True
            self._alert("trigger", now_us, self._peaks(event)[0])

    def _open(self, onset_us: int, trajectory: "Trajectory | None" = None) -> _Event:
        self._number = (self._number + 1) % 256
        window_s, before = self._settings.offset_window_s, []
        if trajectory is None:
            start_us, steps = max(onset_us - _LEAD_US, self._reported_to_us), []
            for step in self._movement.steps():
                if step[0] - int(step[2][0] * 1e6) + 1000 < self._reported_to_us:
                    continue
                if start_us < step[0] <= self._now_us:
                    steps.append(step)
                elif start_us - window_s * 500_000 < step[0] <= start_us:
                    before.append(step)
            if steps or before:
                start_us = steps[0][0] - int(steps[0][2][0] * 1e6) if steps else before[-1][0]
            trajectory = Trajectory(start_us, self._movement.baseline, window_s + 5, self._fused)
            offset.set_origin(trajectory, before)
            for step in steps:
                trajectory.add(step)
        if self._movement.baseline.rest_s < 50:
            trajectory.doubts.add("short-baseline")
        self._event = _Event(onset_us, trajectory)
        return self._event

    def _confirm(self, event: _Event) -> None:
        window, onset_us = self._window, self._movement.onset_us
        if window and event.triggered:
            late_us = onset_us - event.onset_us
            knock = window.calm_s * 1e6 > self._now_us - onset_us + 1_500_000
            if knock or not -_LEAD_US < late_us < _P_TO_S_US:
                _move_onset(event, max(onset_us, self._reported_to_us))
        event.confirmed = True
        event.active_us = max(event.active_us, onset_us - event.onset_us)
        event.update_us = self._now_us - event.onset_us + 2_000_000
        self._alert("confirmed", self._now_us, self._peaks(event)[0])

    def _ended(self, event: _Event) -> bool:
        movement = self._movement
        if not event.confirmed:  # GNSS gets its chance to confirm, even with long epochs
            seen = movement.step[0] > event.onset_us + event.active_us and not movement.in_run
            return seen or not self._has_gnss(_LONGEST_EPOCH_US)
        return movement.still_s >= _HOLD_S or not self._has_gnss(_LONGEST_EPOCH_US)

    def _peaks(self, event: _Event) -> "tuple[dict[str, Any], tuple[float, float, float]]":
        trajectory = event.trajectory
        peaks = (event.peak_mm_s2 / 1000, trajectory.peak_mm_s / 1000, trajectory.peak_mm / 1000)
        fields = {
            "event": self._number,
            "onset_us": event.onset_us,
            "confirmed": event.confirmed,
            "fused": event.triggered or trajectory.fused,
            "peak_acceleration": peaks[0],
            "peak_velocity": peaks[1],
            "peak_displacement": peaks[2],
        }
        return fields, peaks

    def _close(self, event: _Event, doubt: str, goes_on: bool) -> None:
        """Send the summary. If the trajectory `goes_on`, the next event starts where this ends."""
        trajectory, movement, window_s = (
            event.trajectory,
            self._movement,
            self._settings.offset_window_s,
        )
        if doubt and not goes_on:
            trajectory.work(self._window, self._now_us, 1 << 20, True)
        doubts = trajectory.doubts
        if doubt:
            doubts.add(doubt)
        still_s = (trajectory.time_us - event.onset_us - event.active_us) // 1_000_000
        position, time_us = offset.final_position(trajectory, still_s, window_s)
        span_s = max((time_us - event.onset_us - event.origin_us) / 1e6, 1)
        sigma = offset.sigma_mm(trajectory, movement.baseline, movement.step, span_s)
        claimed = position
        if not event.confirmed:
            claimed = [0.0, 0.0, 0.0]
            sigma = [length([a, b, 0]) for a, b in zip(sigma, position)]
        elif not offset.is_settled(trajectory, min(window_s, max(still_s, 3))):
            doubts.add("unsettled")
        if movement.step[0] < event.onset_us or not self._has_gnss(_LONGEST_EPOCH_US):
            doubts.add("gnss-gap" if event.confirmed else "no-gnss")
            sigma = [_UNKNOWN_MM] * 3
        bad = "unsettled" in doubts or doubt == "relocated" or max(sigma[:2]) > 200
        fields = self._peaks(event)[0]
        fields["duration"] = event.active_us / 1e6
        fields["offset"] = [mm / 1000 for mm in claimed]
        fields["offset_sigma"] = [mm / 1000 for mm in sigma]
        fields["quality"] = "bad" if bad else "doubtful" if doubts else "good"
        fields["doubts"] = doubts
        self._event, self._reported_to_us = None, trajectory.time_us
        self._alert("summary", self._now_us, fields)
        trajectory.shift(position)


def _move_onset(event: _Event, onset_us: int) -> None:
    by_us, event.onset_us = onset_us - event.onset_us, onset_us
    event.origin_us -= by_us
    event.active_us = max(event.active_us - by_us, 0)
