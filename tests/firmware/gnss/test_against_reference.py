import pytest

from tools import recordings
from tools.bench.arithmetic import errors_mm_s, generated_log, rms, run_firmware
from tools.interpreters import SHORT_FLOATS, extra_runtimes
from tools.reference.velocity import reference_velocities

LIMIT_MM_S = 0.1


def check(ubx, runtime):
    run = run_firmware(ubx, runtime)
    errors = errors_mm_s(run, reference_velocities(ubx))
    assert len(errors) == len(run.mm_s) > 60
    assert rms(errors).max() < LIMIT_MM_S
    assert run.alerts == run_firmware(ubx, None).alerts
    return run.alerts


@pytest.mark.parametrize("runtime", [SHORT_FLOATS, *extra_runtimes()])
@pytest.mark.parametrize(("log", "moves"), [("static-genoa", False), ("walk-hongkong", True)])
def test_short_floats_match_the_reference_on_real_logs(data, runtime, log, moves):
    alerts = check(recordings.log_path(log).read_bytes(), runtime)
    assert ("confirmed" in alerts) == moves


@pytest.mark.parametrize("runtime", [SHORT_FLOATS, *extra_runtimes()])
def test_and_on_a_generated_log_of_five_systems(runtime):
    assert "confirmed" in check(generated_log(70), runtime)
