import numpy as np
import pytest
from scipy import stats

from quakenode.gnss import quality
from quakenode.gnss.least_squares import VALUE
from tests.firmware.gnss.geometry import sky_rows

HALF_CYCLE_MM = 95.0
methods = pytest.mark.parametrize("rejects", quality.METHODS.values())


def screen(rows, rejects):
    return quality.screen(rows, bytes(len(rows)), rejects)


@pytest.mark.parametrize("freedom", [1, 2, 5, 16, 40])
def test_the_overall_test_has_the_power_of_the_local_one(freedom):
    exact = stats.ncx2.ppf(0.2, freedom, 17.07)
    assert quality.detect_identify_adapt(99, exact * 1.02, freedom)
    assert not quality.detect_identify_adapt(99, exact * 0.98, freedom)


@pytest.mark.parametrize("count", [6, 7, 9, 20])
def test_leave_one_out_in_closed_form_is_a_refit_without_the_satellite(count):
    rows = sky_rows(count, [0, 0, 0], 1, seed=count)
    design = np.c_[-np.array(rows)[:, :3], np.ones(count)]
    x, (squares,), *_ = np.linalg.lstsq(design[1:], np.array(rows)[1:, VALUE])
    spread = np.sqrt(1 + design[0] @ np.linalg.inv(design[1:].T @ design[1:]) @ design[0])
    critical = stats.t.ppf(0.975, count - 5) * np.sqrt(squares / (count - 5)) * spread
    for times, rejected in ((0.97, False), (1.03, True)):
        rows[0][VALUE] = design[0] @ x + times * critical
        total = screen(rows, lambda *_: False).variance_factor * (count - 4)
        assert quality.leave_one_out(quality.w_test(rows[0]), total, count - 4) == rejected


@methods
@pytest.mark.parametrize("index", range(10))
def test_half_a_cycle_is_removed_and_fast_motion_is_kept(rejects, index):
    x = [800, -300, 150]
    rows = sky_rows(10, x, 1, seed=3)
    rows[index][VALUE] += HALF_CYCLE_MM
    screened = screen(rows, rejects)
    assert index in screened.rejected
    assert screened.fit.x == pytest.approx(x, abs=5)


@methods
@pytest.mark.parametrize("count", [4, 5, 6, 7, 8])
def test_in_a_thin_sky_a_slip_is_removed_or_the_epoch_is_not_trusted(rejects, count):
    for seed in range(300):
        rows = sky_rows(count, [0, 0, 0], 2, seed)
        rows[0][VALUE] += HALF_CYCLE_MM
        screened = screen(rows, rejects)
        if screened and screened.trustworthy(HALF_CYCLE_MM):
            assert 0 in screened.rejected, seed


@pytest.mark.parametrize(("count", "trusted"), [(4, False), (12, True)])
def test_a_slip_can_hide_only_without_redundancy(count, trusted):
    screened = screen(sky_rows(count, [0, 0, 0], 1, seed=5), quality.detect_identify_adapt)
    assert screened.trustworthy(HALF_CYCLE_MM) == trusted


def test_a_system_that_steps_as_one_gets_its_own_clock():
    rows, systems = sky_rows(11, [10, 0, 0], 1, seed=4), bytes([0] * 6 + [6] * 5)
    for row in rows[6:]:
        row[VALUE] += 150
    screened = quality.screen(rows, systems, quality.detect_identify_adapt)
    assert (screened.rejected, screened.fit.freedom) == ({}, 6)
    assert screened.fit.x == pytest.approx([10, 0, 0], abs=4)
