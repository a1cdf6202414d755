"""Fixed-point maths on long integers. A value named `_qN` is scaled by 2^N; any other, by ONE.

The last bit of a sine is 0.15 µm at the height of a geostationary satellite.
"""

import math

ONE_BITS = 48
ONE = 1 << ONE_BITS
PI = 884_279_719_003_555

_SMALL_SQUARE = ONE >> 24  # below it, two terms of each series give every bit


def _taylor_terms() -> "list[tuple[int, int]]":
    """The coefficients of sin(x)/x and cos(x) in x², highest first: enough for |x| up to 0.8."""
    terms, factorial = [(ONE, ONE)], 1
    for power in range(2, 16, 2):
        factorial *= -power * (power + 1)
        terms.insert(0, (ONE // factorial, ONE * (power + 1) // factorial))
    return terms


_TERMS = _taylor_terms()


def _series(radians: int) -> "tuple[int, int]":
    square = radians * radians >> ONE_BITS
    if square < _SMALL_SQUARE:
        return radians - (radians * square >> ONE_BITS) // 6, ONE - (square >> 1)
    sine, cosine = _TERMS[0]
    for sine_term, cosine_term in _TERMS[1:]:
        sine = sine_term + (sine * square >> ONE_BITS)
        cosine = cosine_term + (cosine * square >> ONE_BITS)
    return sine * radians >> ONE_BITS, cosine


def sin_cos(semicircles: int, radians: int = 0) -> "tuple[int, int]":
    """Of any angle in semicircles, plus a correction of up to 0.01 radians."""
    quarters = semicircles + (ONE >> 2) >> ONE_BITS - 1
    sine, cosine = _series(((semicircles - (quarters << ONE_BITS - 1)) * PI >> ONE_BITS) + radians)
    if quarters & 1:
        sine, cosine = cosine, -sine
    return (-sine, -cosine) if quarters & 2 else (sine, cosine)


def rotate(x: int, y: int, sin_and_cos: "tuple[int, int]") -> "tuple[int, int]":
    """Turn a vector of any unit anticlockwise."""
    sine, cosine = sin_and_cos
    return x * cosine - y * sine >> ONE_BITS, x * sine + y * cosine >> ONE_BITS


def rotate_by(x: int, y: int, radians: int) -> "tuple[int, int]":
    """The same for an angle of up to 0.8 radians; cheap where it is tiny."""
    return rotate(x, y, _series(radians))


def isqrt(square: int, guess: int = 0) -> int:
    """The exact floor of the root. With no `guess`, a float gives one: stay under 2^127."""
    if square <= 0:
        return 0
    root = guess or int(math.sqrt(square))
    while True:
        root = root + square // root >> 1  # Newton's step never lands below the floor
        if root * root <= square:
            return root
