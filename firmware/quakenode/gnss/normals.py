"""Normal equations of any size, built one observation at a time.

The matrix has a column for each unknown and a last one for the observed values. Only its lower
triangle is kept.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    Normals = list[list[float]]


def empty(columns: int) -> "Normals":
    return [[0.0] * (index + 1) for index in range(columns)]


def observe(normals: "Normals", row: "Sequence[float]", weight: float) -> None:
    for i in range(len(row)):
        line, weighted = normals[i], weight * row[i]
        for j in range(i + 1):
            line[j] += weighted * row[j]


def mixed(a: "Normals", b: "Normals", times_a: float = 1, times_b: float = 1) -> "Normals":
    return [[times_a * x + times_b * y for x, y in zip(*lines)] for lines in zip(a, b)]


def eliminated(normals: "Normals", count: int) -> "Normals":
    """Those of the later columns, with the first `count` unknowns free to take any value."""
    for _ in range(count):
        pivot, rest = normals[0][0], normals[1:]
        if not pivot > 0:
            raise ValueError("singular")
        normals = [[a - line[0] / pivot * b[0] for a, b in zip(line[1:], rest)] for line in rest]
    return normals


def solution(normals: "Normals") -> "list[float]":
    if len(normals) == 1:
        return []
    later = solution(eliminated(normals, 1))
    known = sum([line[0] * value for line, value in zip(normals[1:], later)])
    return [(normals[-1][0] - known) / normals[0][0]] + later
