import pytest

from quakenode.device.clock import Clock
from tests.firmware.device.helpers import change
from tools.bench import timing
from tools.models import rig

START_US = 2400 * 604_800_000_000


@pytest.mark.parametrize(("pulse", "most_ms"), [(True, 2), (False, 20)])
@pytest.mark.parametrize("name", ["pico", "heltec-v3", "feather-rp2040-rfm95"])
def test_sample_times_meet_the_budget(tmp_path, name, pulse, most_ms):
    folder = rig.flash(tmp_path, name, "circuitpython" if "feather" in name else "micropython")
    assert timing.sample_error_ms(folder, rig.bare_log(), 32, pulse) < most_ms


@pytest.mark.parametrize("onset_s", [14.03, 14.1, 14.13, 14.5])
def test_the_trigger_is_ready_within_the_budget(tmp_path, platform, onset_s):
    folder = rig.flash(tmp_path, *platform)
    assert 0 < timing.trigger_delay_s(folder, rig.bare_log(), onset_s) <= 0.15


def test_every_counter_may_wrap(make_board, platform):
    """MicroPython's microseconds, CircuitPython's milliseconds, and the sensor's own."""
    board = make_board(platform)
    board.first_tick_us = (2**30 if platform[1] == "micropython" else 65_536_000) - 15_000_000
    board.sensor.first_tick = 2**32 - 40_000 * 16
    probe = rig.Probe(board)
    board.run(22)
    assert probe.worst_error_ms(12) < 2
    assert not any(block.flags for block in probe.blocks)


def test_the_latency_is_learnt_from_the_pulse_and_used_when_that_is_lost(make_board):
    board = make_board()
    board.receiver.latency_us = 120_000
    change(board, 30, board, pulse_wired=False)
    probe = rig.Probe(board)
    board.run(75)
    assert "time-pulse" not in probe.node.working_parts
    assert probe.worst_error_ms(12) < 5


def local_us(second, late_us=0):
    """On a crystal that is 40 ppm fast."""
    return round(second * 1_000_040) + late_us


def error_us(clock, second):
    return abs(clock.at(local_us(second)) - START_US - second * 1_000_000)


def run(clock, seconds, pulse=True, late_us=lambda second: 0):
    for second in seconds:
        if pulse:
            clock.add_pulse(local_us(second, late_us(second)))
        clock.add_arrival(local_us(second + 0.05, late_us(second)), START_US + second * 1_000_000)


@pytest.mark.parametrize(("pulse", "most_us"), [(True, 2000), (False, 20_000)])
def test_it_runs_through_an_hour_without_gnss(pulse, most_us):
    clock = Clock(50_000)
    run(clock, range(10, 1800), pulse, lambda second: second * 7919 % (300 if pulse else 10_000))
    assert error_us(clock, 1800 + 3600) < most_us


def test_late_and_stray_pulses_are_ignored():
    clock = Clock(50_000)
    run(clock, range(10, 60))
    for second in range(60, 70):
        run(clock, [second], late_us=lambda second: 40_000 * (second % 4 > 1))
        assert error_us(clock, second) < 100
    clock.add_pulse(local_us(69.9))
    assert error_us(clock, 70) < 100


def test_one_wrong_date_does_not_stay():
    clock = Clock(50_000)
    clock.add_arrival(local_us(9), START_US + 10**12)
    run(clock, [10])
    assert error_us(clock, 10) < 100


def test_a_pulse_counted_from_the_wrong_second_is_put_right():
    clock = Clock(50_000)
    clock.add_arrival(local_us(9.05), START_US + 11_000_000)
    run(clock, range(10, 50))
    assert error_us(clock, 50) < 500
