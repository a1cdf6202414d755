"""The permanent offset of an event, its uncertainty, and Tu's check that the ground has settled."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from quakenode.motion.movement import Movement
    from quakenode.motion.steps import Step
    from quakenode.motion.trajectory import Trajectory

    Marks = list[tuple[int, array[float]]]

_BIAS_LASTS_S = 200  # after this long, the change of the bias matters as much as the random walk
_SETTLED_MM = 20
_SETTLED_MM_S = 10


def set_origin(trajectory: "Trajectory", before: "list[Step]") -> None:
    """Count displacement from the median position during the steps before the trajectory."""
    steps_mm = [trajectory.unbiased_mm(step) for step in reversed(before) if step[1]]
    for axis in (0, 1, 2):
        positions = [0.0]
        for mm in steps_mm:
            positions.append(positions[-1] - mm[axis])
        trajectory.mm[axis] = -_median(positions)


def final_position(
    trajectory: "Trajectory", still_from_us: int, window_s: int
) -> "tuple[list[float], int]":
    """The median position in the first still window in mm, or else the latest, and its time."""
    still = [mark for mark in trajectory.marks if mark[0] >= still_from_us]
    if len(still) < 2:
        return trajectory.mm[:], trajectory.time_us
    still = [mark for mark in still if mark[0] - still[0][0] < window_s * 1_000_000 - 50_000]
    medians = [_median([values[axis] for _, values in still]) for axis in (0, 1, 2)]
    return medians, still[len(still) // 2][0]


def is_settled(marks: "Marks") -> bool:
    """Displacement is steady, and velocity is back at zero."""
    for axis in (0, 1, 2) if marks else ():
        middle, scatter, speed = _median([mm[axis] for _, mm in marks]), 0.0, 0.0
        for (before_us, before), (time_us, mm) in zip(marks, marks[1:]):
            scatter += (mm[axis] - middle) ** 2
            speed += ((mm[axis] - before[axis]) * 1e6 / (time_us - before_us)) ** 2
        if max(scatter / _SETTLED_MM**2, speed / _SETTLED_MM_S**2) >= len(marks) - 1:
            return False
    return len(marks) > 1


def sigma_mm(trajectory: "Trajectory", movement: "Movement", span_s: float) -> "list[float]":
    """A random walk at the level seen at rest, the error of the bias, and what was bridged."""
    baseline, latest = movement.baseline, movement.step[2]
    growth = span_s * (1 + span_s / baseline.weight_s + span_s / _BIAS_LASTS_S)
    # With next to no baseline, its prior of 1 mm/s is all that is known of the bias.
    unlearnt = (span_s * baseline.unlearnt_mm_s() ** 2) ** 2
    return [
        math.sqrt(growth * (baseline.drift[i] or latest[4 + i]) + unlearnt + trajectory.bridged[i])
        for i in (0, 1, 2)
    ]


def _median(values: "list[float]") -> float:
    values.sort()
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
