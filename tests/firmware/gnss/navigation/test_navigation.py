import subprocess
import sys
from dataclasses import replace
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakenode.faults import Faults
from quakenode.gnss.navigation import Navigation
from quakenode.gnss.orbits import WEEK_S
from quakenode_host.timescale import leap_seconds
from quakenode_host.ubx import firmware_ephemeris, klobuchar_frame, sfrbx_frames
from quakenode_host.ubx.sfrbx import message_of
from tools.random_orbits import KINDS, random_elements

NOW_S = 2300 * WEEK_S + 5500
every_kind = pytest.mark.parametrize("kind", KINDS)


class Receiver:
    """One satellite's frames on their way into a `Navigation`."""

    def __init__(self, kind, now_s=NOW_S):
        self.faults = Faults()
        self.navigation = Navigation((0, 2, 3, 5, 6), self.faults)
        self.elements = random_elements(Random(kind), kind, now_s)
        self.newer = random_elements(Random(1), kind, now_s + 1800)
        self.now_s = now_s

    def payloads(self, elements=None, later_s=0):
        frames = sfrbx_frames(elements or self.elements, self.now_s + later_s)
        message = message_of(self.elements.satellite)
        return [frame[6:-2] for frame in frames if message.part(frame[6:-2])]

    def feed(self, payloads, dated=True, leap_s=None):
        leap_s = leap_s or leap_seconds(self.now_s * 10**6)
        for payload in payloads:
            self.navigation.add(payload, self.now_s if dated else None, leap_s)
        return self.held() if dated else None

    def held(self):
        return self.navigation.ephemeris(self.elements.satellite, self.now_s)


def is_of(ephemeris, elements):
    return (ephemeris.toe_s, ephemeris.packed) == (
        elements.toe_s,
        firmware_ephemeris(elements).packed,
    )


@every_kind
def test_parts_may_come_in_any_order_and_all_are_needed(kind):
    for seed in range(5):
        receiver = Receiver(kind)
        payloads = receiver.payloads()
        Random(seed).shuffle(payloads)
        assert receiver.feed(payloads[:-1]) is None
        assert is_of(receiver.feed(payloads[-1:]), receiver.elements)


@every_kind
def test_the_end_of_one_frame_and_the_start_of_the_next_will_do(kind):
    receiver = Receiver(kind)
    receiver.feed(receiver.payloads()[2:])
    assert is_of(receiver.feed(receiver.payloads(later_s=30)[:2]), receiver.elements)


@every_kind
def test_parts_of_two_ephemerides_are_never_mixed(kind):
    for cut in range(1, len(Receiver(kind).payloads())):
        for old_first in (True, False):
            receiver = Receiver(kind, NOW_S + 790)  # GLONASS's toe is 15 minutes behind
            old, new = receiver.payloads(), receiver.payloads(receiver.newer, 30)
            held = receiver.feed(old[:cut] + new[cut:] if old_first else old[cut:] + new[:cut])
            if kind == "Galileo" and cut == 4:
                continue  # word 5 belongs to no issue
            assert held is None
            assert receiver.faults.bad_data == 0


@every_kind
def test_repeats_keep_the_object_and_cost_no_parity_check(kind, monkeypatch):
    receiver = Receiver(kind)
    first, repeats = receiver.feed(receiver.payloads()), receiver.payloads(later_s=30)
    monkeypatch.setattr(type(message_of(receiver.elements.satellite)), "intact", None)
    assert receiver.feed(repeats) is first


@every_kind
def test_a_new_ephemeris_replaces_the_old_at_its_first_sending(kind):
    receiver = Receiver(kind)
    receiver.feed(receiver.payloads())
    receiver.now_s += 1800
    assert is_of(receiver.feed(receiver.payloads(receiver.newer)), receiver.newer)


@every_kind
def test_a_stale_ephemeris_does_not_replace_a_valid_one(kind):
    receiver = Receiver(kind)
    first = receiver.feed(receiver.payloads())
    stale = random_elements(Random(2), kind, NOW_S - 5 * 3600)
    assert receiver.feed(receiver.payloads(stale) * 2) is first


@every_kind
def test_health_takes_effect_without_a_new_issue(kind):
    receiver = Receiver(kind)
    assert receiver.feed(receiver.payloads())
    assert receiver.feed(receiver.payloads(replace(receiver.elements, healthy=False), 30)) is None
    assert receiver.feed(receiver.payloads(later_s=60))


@every_kind
def test_an_ephemeris_expires_and_is_forgotten(kind):
    receiver = Receiver(kind)
    ephemeris = receiver.feed(receiver.payloads())
    receiver.now_s = ephemeris.toe_s + ephemeris.VALID_S
    assert receiver.held() is ephemeris
    receiver.now_s += 1
    assert receiver.feed([bytes(8)]) is None
    receiver.now_s = NOW_S
    assert receiver.held() is None


@every_kind
def test_parts_that_wait_too_long_are_forgotten(kind):
    receiver = Receiver(kind)
    payloads = receiver.payloads()
    receiver.feed(payloads[:-1])
    receiver.now_s += 660
    assert receiver.feed(payloads[-1:]) is None


@every_kind
def test_frames_from_before_the_date_is_known_serve_the_first_epoch(kind):
    receiver = Receiver(kind)
    receiver.feed(receiver.payloads(), dated=False)
    assert is_of(receiver.held(), receiver.elements)


@every_kind
@given(
    week=st.sampled_from([1400, 2047, 2048, 2049, 3072, 4096, 5120]),
    sent_s=st.integers(-100, 100),
    toe_s=st.integers(-800, 1600),
)
def test_week_ends_and_rollovers(kind, week, sent_s, toe_s):
    receiver = Receiver(kind, week * WEEK_S + sent_s)
    elements = random_elements(Random(0), kind, week * WEEK_S + toe_s)
    assert receiver.feed(receiver.payloads(elements)).toe_s == elements.toe_s


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "GLONASS"])
def test_frames_of_another_week_are_not_used(kind):
    receiver = Receiver(kind)
    payloads = receiver.payloads()
    receiver.now_s += WEEK_S
    assert receiver.feed(payloads) is None


def test_glonass_follows_a_corrected_count_of_leap_seconds():
    receiver = Receiver("GLONASS")
    assert receiver.feed(receiver.payloads(), leap_s=16).toe_s == receiver.elements.toe_s - 2
    assert receiver.feed([bytes(8)], leap_s=18).toe_s == receiver.elements.toe_s


def test_a_true_leap_second_moves_no_ephemeris():
    receiver = Receiver("GLONASS", 1930 * WEEK_S)  # 17 s before the leap second of 2016
    before = receiver.feed(receiver.payloads())
    receiver.now_s += 19
    assert receiver.feed([bytes(8)]) is before


@every_kind
def test_any_one_wrong_bit_is_refused_or_harmless(kind):
    payloads, refused = Receiver(kind).payloads(), 0
    for bit in range(64, 8 * len(payloads[1])):
        receiver = Receiver(kind)
        damaged = bytearray(payloads[1])
        damaged[bit // 8] ^= 1 << bit % 8
        held = receiver.feed([payloads[0], bytes(damaged), *payloads[2:]])
        assert held is None or is_of(held, receiver.elements)
        refused += receiver.navigation.counts["parity_errors"]
    assert refused >= 80


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        ("GPS", {"sqrt_a": 0}),
        ("GPS", {"e": 0.49}),
        ("GPS", {"toc_s": NOW_S - NOW_S % 16 - 86_400}),
        ("QZSS", {"sqrt_a": 5153}),
        ("Galileo", {"i0": 3}),
        ("BeiDou D1", {"sqrt_a": 8000}),
        ("BeiDou D2", {"sqrt_a": 5282}),
        ("GLONASS", {"position_m": (0, 0, 0)}),
        ("GLONASS", {"velocity_m_s": (0, 0, 0)}),
        ("GLONASS", {"position_m": (0, 0, 25.5e6), "velocity_m_s": (0, 0, 3950)}),
    ],
)
def test_an_impossible_orbit_is_counted_and_the_last_one_kept(kind, change):
    receiver = Receiver(kind)
    first = receiver.feed(receiver.payloads())
    absurd = replace(receiver.newer, **change)
    assert receiver.feed(receiver.payloads(absurd) + receiver.payloads(absurd, 30)) is first
    assert receiver.faults.bad_data > 0


@pytest.mark.parametrize("kind", ["Galileo", "GLONASS"])
def test_frames_that_name_another_satellite_are_refused(kind):
    receiver = Receiver(kind)
    receiver.feed(payload[:1] + b"\x01" + payload[2:] for payload in receiver.payloads())
    assert receiver.navigation.counts["ephemerides"] == 0
    assert receiver.faults.bad_data == 1


def test_wrong_counts_are_faults_and_other_signals_are_not():
    receiver = Receiver("Galileo")
    payloads = receiver.payloads()
    assert receiver.feed(payload[:2] + b"\x03" + payload[3:] for payload in payloads) is None
    assert receiver.faults.bad_data == 0
    receiver.feed([b"", payloads[0][:7], payloads[0][:-4], payloads[0] + bytes(4)])
    assert receiver.faults.bad_data == 4
    assert receiver.feed(payload[:2] + b"\x05" + payload[3:] for payload in payloads)  # E5b


def test_the_ionosphere_of_gps_outranks_that_of_qzss():
    receiver = Receiver("GPS")
    gps = klobuchar_frame(1, (2**-27, -(2**-27), 0, 2**-23), (2**17, 0, -(2**16), 0), NOW_S)[6:-2]
    qzss = klobuchar_frame(0x501, (2**-30, 0, 0, 0), (2**11, 0, 0, 0), NOW_S)[6:-2]
    receiver.feed([qzss])
    assert receiver.navigation.klobuchar == (1, 0, 0, 0, 1, 0, 0, 0)
    receiver.feed([gps, qzss, gps[:21] + bytes([gps[21] ^ 1]) + gps[22:]])
    assert receiver.navigation.klobuchar == (8, -1, 0, 2, 64, 0, -1, 0)


def test_an_ionosphere_of_hundreds_of_metres_is_not_believed():
    receiver = Receiver("GPS")
    receiver.feed([klobuchar_frame(1, (2**-27, 0, 120 * 2**-24, 0), (2**17, 0, 0, 0), NOW_S)[6:-2]])
    assert (receiver.navigation.klobuchar, receiver.faults.bad_data) == (None, 1)


def test_only_the_chosen_systems_are_imported_or_heard():
    script = (
        "import sys; from quakenode.gnss.navigation import Navigation;"
        f"navigation = Navigation([0], None); payloads = {Receiver('Galileo').payloads()};"
        "[navigation.add(payload, None, 18) for payload in payloads];"
        "print(navigation.counts['ephemerides'], *sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.startswith("0 ")
    assert "navigation.gps" in output
    assert not any(name in output for name in ("galileo", "beidou", "glonass"))
