import numpy as np
import pytest

from quakenode.motion import OVERRUN
from quakenode_host.inputs.accelerometer.sampling import Samples

COUNT = 9000
STAMPING = {
    "exact": (lambda true, rng: true, 1),
    "rounded to 1 ms": (lambda true, rng: true.round(-3), 100),
    "rounded to 10 ms": (lambda true, rng: true.round(-4), 5000),
    "jittered": (
        lambda true, rng: true + rng.normal(0, 0.15 * (true[1] - true[0]), len(true)),
        500,
    ),
    "late at times": (
        lambda true, rng: np.maximum.accumulate(true + 30_000 * (rng.random(len(true)) < 0.004)),
        3000,  # a tenth of the delay
    ),
    "read in bursts": (lambda true, rng: (true / 100_000).round() * 100_000, 12_000),
}


def resample(times_us, numbers):
    rows = np.repeat(numbers[:, None], 3, axis=1).astype(float)
    runs = list(Samples("file", [(np.rint(times_us).astype(np.int64), rows)], 10).runs())
    times = [start + period * np.arange(len(rows)) for start, period, rows, _ in runs]
    return np.concatenate(times), np.concatenate([run[2][:, 0] for run in runs]), runs


@pytest.mark.parametrize("rate_hz", [50, 104, 106.1, 208, 416])
@pytest.mark.parametrize("stamping", STAMPING)
def test_imperfect_stamps_give_the_true_sampling_even_across_a_gap(rate_hz, stamping):
    stamp, tolerance_us = STAMPING[stamping]
    true_us = 1e15 + np.arange(COUNT) * 1e6 / rate_hz
    kept = np.r_[0:3000, 3500:COUNT]
    times_us, numbers, runs = resample(stamp(true_us, np.random.default_rng(3))[kept], kept)
    np.testing.assert_array_equal(numbers, kept)
    assert abs(times_us - true_us[kept]).max() <= tolerance_us
    assert [run[2][0, 0] for run in runs if run[3] == OVERRUN] == [3500]


@pytest.mark.parametrize("stamping", ["exact", "rounded to 1 ms"])
@pytest.mark.parametrize("share", [0.001, 0.05])
def test_single_lost_samples_are_filled_in_at_their_place(stamping, share):
    rng = np.random.default_rng(4)
    true_us = 1e15 + np.arange(COUNT) * 1e6 / 104
    lost = 3 * np.flatnonzero(rng.random(COUNT // 3) < 3 * share) + 1
    kept = np.delete(np.arange(COUNT), lost)
    times_us, numbers, _ = resample(STAMPING[stamping][0](true_us, rng)[kept], kept)
    np.testing.assert_array_equal(numbers, np.arange(COUNT))
    assert abs(times_us - true_us).max() < 100


@pytest.mark.parametrize(
    "steps_us",
    [
        np.repeat([10_000, 5000], COUNT // 2),
        np.repeat([5000, 20_000, 10_000], COUNT // 3),
        np.random.default_rng(5).uniform(5000, 15_000, COUNT),
        np.diff((np.arange(COUNT) * 1e6 / 92.3).round(-4)),
    ],
    ids=["rate doubles", "rate falls", "polled at random", "92 Hz in hundredths"],
)
def test_samples_that_are_not_evenly_spaced_keep_their_times(steps_us):
    true_us = 1e15 + np.cumsum(steps_us)
    times_us, values, _ = resample(true_us, true_us - 1e15)
    assert abs(times_us - 1e15 - values).max() < 20_000
    assert np.diff(times_us).min() > 0
    assert np.diff(times_us).max() < 50_000
