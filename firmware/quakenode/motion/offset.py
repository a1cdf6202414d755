"""The permanent offset of an event, its uncertainty, and Tu's check that the ground has settled."""

import math

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.motion.baseline import Baseline
    from quakenode.motion.movement import Step
    from quakenode.motion.trajectory import Trajectory

_BIAS_LASTS_S = 60  # after this long, the change of the bias matters as much as the random walk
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
    trajectory: "Trajectory", still_s: int, window_s: int
) -> "tuple[list[float], int]":
    """The median position early in the last `still_s` seconds, in mm, and its time."""
    marks = [mark for mark in trajectory.marks if trajectory.time_us - mark[0] < still_s * 1e6]
    if len(marks) < 2:
        return trajectory.mm[:], trajectory.time_us
    marks = marks[:window_s]
    medians = [_median([values[axis] for _, values in marks]) for axis in (0, 1, 2)]
    return medians, marks[len(marks) // 2][0]


def is_settled(trajectory: "Trajectory", window_s: int) -> bool:
    """Displacement is steady, and velocity is back at zero."""
    marks = [values for _, values in trajectory.marks[-window_s:]]
    for axis in (0, 1, 2):
        mean = sum(values[axis] for values in marks) / max(len(marks), 1)
        scatter = sum((values[axis] - mean) ** 2 for values in marks)
        speed = sum(values[3 + axis] ** 2 for values in marks)
        if scatter >= len(marks) * _SETTLED_MM**2 or speed >= len(marks) * _SETTLED_MM_S**2:
            return False
    return True


def sigma_mm(
    trajectory: "Trajectory", baseline: "Baseline", step: "Step", t: float
) -> "list[float]":
    """The drift over `t` seconds, from its level at rest or else from the latest step's noise."""
    growth = t * (1 + t / baseline.weight_s + t / _BIAS_LASTS_S)
    return [
        math.sqrt(growth * (baseline.drift[axis] or step[2][4 + axis]) + trajectory.bridged[axis])
        for axis in (0, 1, 2)
    ]


def _median(values: "list[float]") -> float:
    values.sort()
    return (values[len(values) // 2] + values[(len(values) - 1) // 2]) / 2
