import pytest

from tools import recordings
from tools.bench.orbits import rawx_differences


@pytest.mark.parametrize("log", ["walk-hongkong", "odd-5hz-clock-reset", "odd-no-sfrbx-1ms-step"])
def test_every_field_equals_pyubx2s(data, log):
    signals, differing = rawx_differences(recordings.log_path(log), every=8)
    assert signals > 50
    assert differing == 0
