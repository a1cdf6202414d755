import numpy as np
import pytest

from quakenode.motion.samples import Samples
from quakenode.motion.waveform import ROWS, Waveform, peaks


@pytest.mark.parametrize("rate_hz", [100, 104, 208])
@pytest.mark.parametrize("strength", [0.01, 1, 10])
def test_the_peaks_in_integers_are_those_of_the_rows(rate_hz, strength):
    random, count = np.random.default_rng(rate_hz), 3 * ROWS
    samples = Samples(1e6 / rate_hz, 10)
    total = samples.size + count // 2  # so that the span wraps around the ring
    waves = np.sin(np.outer(np.arange(total) / rate_hz, [5, 7, 3]) + random.uniform(0, 6, 3))
    samples.store(
        np.rint(1000 * strength * waves + [0, 0, 9807]).astype(int).ravel().tolist(), 0, total, 0
    )
    starts = strength * random.normal(0, [0.1, 0.1, 0.003, 1e-5], (3, 4))
    starts[2, 2] += 9.807
    courses, after = [tuple(start) for start in starts], total - count - 1

    speed_mm_s, distance_mm = peaks(samples, courses, after, count)

    rows = []
    waveform = Waveform(lambda _time, _period, values: rows.extend(values))
    for first in range(after, after + count, ROWS):
        waveform.write(samples, courses, first, ROWS)
    table = 1000 * np.reshape(rows, (count, 3, 3))
    farthest, fastest, _ = np.linalg.norm(table, axis=2).max(axis=0)
    assert speed_mm_s == pytest.approx(fastest, rel=0.03, abs=0.3)
    assert distance_mm == pytest.approx(farthest, rel=0.02, abs=0.3)
