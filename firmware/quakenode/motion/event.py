"""One event: what its alerts say, from the first peaks to the summary."""

from quakenode.motion import CLIPPED, offset
from quakenode.motion.steps import length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from quakenode.motion.movement import Movement
    from quakenode.motion.trajectory import Trajectory

HOLD_S = 5  # of quiet, and of GNSS stillness, before an event ends

_FIRST_UPDATE_US = 4_000_000
_GROWTH = 1.2  # of a peak, to be worth an update's airtime
_USELESS_SIGMA_MM = 200
_UNKNOWN_MM = 1e6  # more than a packet can hold


class Event:
    def __init__(self, number: int, onset_us: int, trajectory: "Trajectory") -> None:
        self.number = number
        self.onset_us = self.active_us = onset_us  # the first and latest sign of motion
        self.trajectory = trajectory
        self.triggered = self.confirmed = False
        self.sequel = False  # it carries on an event that was too long
        self.peak_mm_s2 = 0
        self._origin_us = trajectory.time_us
        self._update_age_us = _FIRST_UPDATE_US
        self._updated = (0.0, 0.0, 0.0)
        self._moved_us = onset_us  # when GNSS last saw motion
        self._rest: tuple[list[float], float] | None = None  # position, and seconds it took

    def leap(self, by_us: int) -> None:
        self.onset_us += by_us
        self.active_us += by_us
        self._origin_us += by_us
        self._moved_us += by_us
        self.trajectory.leap(by_us)

    def note_movement(self, movement: "Movement", window_s: int) -> None:
        """The offset is taken as soon as GNSS is still: waiting for the coda would add drift."""
        if movement.moving:
            self._moved_us = movement.positive_us
            self.active_us = max(self.active_us, movement.positive_us)
        if movement.still_s < HOLD_S or not self.confirmed:
            self._rest = None
        elif not self._rest:
            self._rest = self._position(self._moved_us, window_s)

    def note_flags(self, flags: int) -> None:
        """Those of a block of samples."""
        if flags & CLIPPED:
            self.trajectory.doubts.add("clipped")
        if flags & ~CLIPPED:
            self.trajectory.doubts.add("sample-gap")

    def fields(self) -> "dict[str, Any]":
        """Those that all its alerts share."""
        return {
            "event": self.number % 256,
            "onset_us": self.onset_us,
            "confirmed": self.confirmed,
            "fused": self.triggered or self.trajectory.fused,
            "peak_acceleration": self.peak_mm_s2 / 1000,
            "peak_velocity": self.trajectory.peak_mm_s / 1000,
            "peak_displacement": self.trajectory.peak_mm / 1000,
        }

    def needs_update(self, now_us: int) -> bool:
        """At ages that double, if a peak has grown. A knock that is over needs none."""
        age_us = now_us - self.onset_us
        if age_us < self._update_age_us:
            return False
        self._update_age_us = 2 * age_us
        peaks = (self.peak_mm_s2, self.trajectory.peak_mm_s, self.trajectory.peak_mm)
        if not self.confirmed and now_us - self.active_us > age_us // 2:
            return False
        if not any(new > _GROWTH * old for new, old in zip(peaks, self._updated)):
            return False
        self._updated = peaks
        return True

    def summary(self, movement: "Movement", window_s: int, has_gnss: bool) -> "dict[str, Any]":
        """The summary's fields. The trajectory then counts from where this event left it."""
        trajectory, fields = self.trajectory, self.fields()
        doubts = trajectory.doubts
        still = [mark for mark in trajectory.marks if mark[0] >= self.active_us]
        latest = self._position(self.active_us, window_s)
        position, span_s = self._rest or latest
        sigma = offset.sigma_mm(trajectory, movement, span_s)
        if not self.confirmed:  # no offset is claimed, and what was measured is doubt
            sigma = [length((a, b, 0)) for a, b in zip(sigma, position)]
        elif not offset.is_settled(still if len(still) > 2 else trajectory.marks[-3:]):
            doubts.add("unsettled")
        if movement.step[0] < self.active_us - 2_000_000 or not has_gnss:
            doubts.add("gnss-gap" if trajectory.marks else "no-gnss")
            if not trajectory.marks:
                doubts.discard("short-baseline")
            sigma = [_UNKNOWN_MM] * 3
        bad = "unsettled" in doubts or "relocated" in doubts or max(sigma[:2]) > _USELESS_SIGMA_MM
        fields["duration"] = max(self.active_us - self.onset_us, 0) / 1e6
        fields["offset"] = [mm / 1000 if self.confirmed else 0.0 for mm in position]
        fields["offset_sigma"] = [mm / 1000 for mm in sigma]
        fields["quality"] = "bad" if bad else "doubtful" if doubts else "good"
        fields["doubts"] = doubts
        trajectory.shift(latest[0])
        return fields

    def _position(self, still_from_us: int, window_s: int) -> "tuple[list[float], float]":
        position, time_us = offset.final_position(self.trajectory, still_from_us, window_s)
        return position, max((time_us - self._origin_us) / 1e6, 1)
