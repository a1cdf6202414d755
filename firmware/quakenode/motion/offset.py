"""The permanent offset of an event, its uncertainty, and Tu's check that the ground has settled."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from quakenode.motion.movement import Movement, Step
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


def final_position(trajectory: "Trajectory", still: "Marks") -> "tuple[list[float], int]":
    """The median position of the still marks in mm, or else the latest, and its time."""
    if len(still) < 3:
        return trajectory.mm[:], trajectory.time_us
    medians = [_median([values[axis] for _, values in still]) for axis in (0, 1, 2)]
    return medians, still[len(still) // 2][0]


def is_settled(marks: "Marks") -> bool:
    """Displacement is steady, and velocity is back at zero."""
    for axis in (0, 1, 2):
        positions = [values[axis] for _, values in marks]
        scatter = speed = 0.0
        middle = _median(positions) if marks else 0
        for _, values in marks:
            scatter += (values[axis] - middle) ** 2
            speed += values[3 + axis] ** 2
        if scatter >= len(marks) * _SETTLED_MM**2 or speed >= len(marks) * _SETTLED_MM_S**2:
            return False
    return True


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
