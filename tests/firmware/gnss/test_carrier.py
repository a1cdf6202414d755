from types import SimpleNamespace

import pytest

from quakenode.gnss.carrier import FIRST_BAND_KHZ, SECOND_BAND_KHZ, Carrier

CYCLE = 1 << 16


def signal(cycles=100_000_000, lock_ms=20_000, status=7, satellite=5, channel=-7):
    phase = None if cycles is None else cycles * CYCLE
    return SimpleNamespace(
        satellite=satellite, id=0, channel=channel, phase=phase, lock_ms=lock_ms, status=status
    )


def step_um(first, second, elapsed_ms=1000, band_khz=FIRST_BAND_KHZ[0]):
    carrier = Carrier()
    assert carrier.step_um(first, band_khz, elapsed_ms) is None
    return carrier.step_um(second, band_khz, elapsed_ms)


@pytest.mark.parametrize(
    ("satellite", "channel", "band_khz", "hertz"),
    [
        (0x005, -7, FIRST_BAND_KHZ[0x000], 1575.42e6),
        (0x30B, -7, FIRST_BAND_KHZ[0x300], 1561.098e6),
        (0x601, -7, FIRST_BAND_KHZ[0x600], 1598.0625e6),
        (0x601, 6, SECOND_BAND_KHZ[0x602], 1248.625e6),
    ],
)
def test_cycles_become_micrometres(satellite, channel, band_khz, hertz):
    first = signal(satellite=satellite, channel=channel)
    second = signal(100_004_000, 21_000, satellite=satellite, channel=channel)
    expected_um = 4000 * 299_792_458e6 / hertz
    assert step_um(first, second, band_khz=band_khz) == pytest.approx(expected_um, abs=1.5)


@pytest.mark.parametrize(
    ("first", "second", "elapsed_ms"),
    [
        (signal(), signal(None), 1000),
        (signal(None), signal(), 1000),
        (signal(lock_ms=0), signal(lock_ms=0), 20),
        (signal(), signal(lock_ms=19_000), 1000),
        (signal(lock_ms=500), signal(lock_ms=4000), 10_000),
        (signal(status=3), signal(status=7), 1000),
        (signal(status=7), signal(status=15), 1000),
    ],
    ids=["lost", "regained", "no lock", "lock fell", "lock in the gap", "resolved", "subtracted"],
)
def test_a_possible_slip_gives_no_step(first, second, elapsed_ms):
    assert step_um(first, second, elapsed_ms) is None


def test_a_lock_time_stuck_at_its_limit_is_no_slip():
    assert step_um(signal(lock_ms=64_500, status=15), signal(lock_ms=64_500, status=15)) == 0
