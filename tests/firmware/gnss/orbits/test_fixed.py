import math
from fractions import Fraction

from hypothesis import example, given
from hypothesis import strategies as st

from quakenode.gnss.orbits import nearest
from quakenode.gnss.orbits.fixed import ONE, PI, isqrt, rotate, rotate_by, sin_cos

LAST_BITS = 6  # under 1 µm at the height of a geostationary satellite


def exact(radians):
    return ONE * math.sin(radians), ONE * math.cos(radians)


def test_pi():
    assert round(Fraction("3.14159265358979323846") * ONE) == PI


@given(st.integers(-100 * ONE, 100 * ONE), st.integers(-ONE // 100, ONE // 100))
@example(ONE // 4, ONE // 100)
@example(ONE // 4 - 1, ONE // 100)
@example(-ONE // 4, -ONE // 100)
@example(ONE // 2, 0)
@example(0, (ONE >> 12) - 1)
def test_sine_and_cosine(semicircles, radians):
    within_a_turn = (semicircles + ONE) % (2 * ONE) - ONE
    expected = exact((within_a_turn * math.pi + radians) / ONE)
    assert math.dist(sin_cos(semicircles, radians), expected) <= LAST_BITS


@given(st.integers(-ONE, ONE), st.integers(-ONE * 8 // 10, ONE * 8 // 10), st.integers(0, 40))
def test_rotation_adds_angles(semicircles, radians, smaller):
    radians >>= smaller
    sine, cosine = sin_cos(semicircles)
    cosine, sine = rotate_by(cosine, sine, radians)
    assert (
        math.dist((sine, cosine), exact((semicircles * math.pi + radians) / ONE)) <= 2 * LAST_BITS
    )


def test_a_quarter_turn_is_exact_and_anticlockwise():
    assert rotate(3, 4, sin_cos(ONE // 2)) == (-4, 3)


@given(st.integers(0, 1 << 63), st.integers(-1, 1), st.integers(0, 1 << 70))
def test_square_root_is_exact_from_any_guess(root, beside, guess):
    square = max(root * root + beside, 0)
    assert isqrt(square) == isqrt(square, guess) == math.isqrt(square)


@given(st.integers(0, 1 << 32), st.integers(-302_399, 302_399), st.integers(-2000, 2000))
def test_a_time_is_found_again_from_its_place_in_the_week(now_s, ahead_s, weeks):
    assert nearest(now_s + ahead_s + 604_800 * weeks, now_s, 604_800) == now_s + ahead_s
