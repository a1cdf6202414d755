import gzip
import tracemalloc
from datetime import datetime, timedelta

import numpy as np
import pytest

from quakenode.motion import CLIPPED, OVERRUN
from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs.accelerometer import read_accelerometer

START = datetime(2025, 4, 5, 6, 37, 49)
START_US = timescale.from_utc(START)
UNIX_S = 1_743_835_069
SECONDS = np.arange(1500) / 100
SHAKING = np.random.default_rng(1).normal(0, 0.05, (len(SECONDS), 3)).round(5)
WITH_GRAVITY = SHAKING + np.array([0, 0, 9.81])
G = 9.80665


def dated(form):
    return lambda seconds: (START + timedelta(seconds=seconds)).strftime(form)


def text_of(header="time,east,north,up", rows=SHAKING, stamp="{:.6f}".format, seconds=SECONDS):
    lines = [
        f"{stamp(t)},{e:.8f},{n:.8f},{u:.8f}" for t, (e, n, u) in zip(seconds, rows, strict=True)
    ]
    return "\n".join([header, *lines, ""])


@pytest.fixture
def read(tmp_path):
    def write(text, encoding="utf-8", **options):
        (tmp_path / "accel.csv").write_bytes(text.encode(encoding))
        return read_accelerometer(tmp_path / "accel.csv", START_US, **options)

    return write


def assert_reads(recording, rows):
    times_us, values = recording.arrays()
    np.testing.assert_array_equal(times_us, START_US + 10_000 * np.arange(len(rows)))
    np.testing.assert_allclose(values, rows, atol=1e-6)


@pytest.mark.parametrize("rows", [SHAKING, WITH_GRAVITY], ids=["without gravity", "with"])
def test_the_plain_file_is_si_and_comes_in_short_blocks(read, rows):
    recording = read(text_of(rows=rows))
    assert_reads(recording, rows)
    assert (recording.rate_hz, recording.notes) == (100, [])
    blocks = list(recording)
    assert blocks[1][:2] == (START_US + 100_000, 10_000)
    assert [value for block in blocks for value in block[2]] == pytest.approx(rows.ravel())


@pytest.mark.parametrize(
    ("heading", "stamp"),
    [
        ("time", dated("%Y-%m-%dT%H:%M:%S.%fZ")),
        ("Timestamp", dated("%d.%m.%Y %H:%M:%S.%f")),
        ("time", dated("%m/%d/%Y %I:%M:%S.%f %p")),
        ("time", dated("%d/%m/%y %H:%M:%S.%f")),
        ("time", dated("%Y%m%dT%H%M%S.%f")),
        ("Date,Time", dated("%d %b %Y,%H:%M:%S.%f")),
        ("time", lambda t: dated("%Y-%m-%d %H:%M:%S.%f+05:30")(t + 19_800)),
        ("GPS time", lambda t: dated("%Y-%m-%d %H:%M:%S.%f")(t + 18)),
        ("time (ms)", lambda t: round(t * 1000)),
        ("micros", lambda t: round(t * 1e6)),
        ("time", lambda t: f"{UNIX_S + t:.2f}"),
        ("epoch", lambda t: UNIX_S * 1000 + round(t * 1000)),
        ("time", lambda t: UNIX_S * 10**9 + round(t * 1e9)),
        ("time", lambda t: f"{START_US / 1e6 + t:.2f}"),
    ],
)
def test_spellings_of_time(read, heading, stamp):
    assert_reads(read(text_of(f"{heading},east,north,up", stamp=stamp)), SHAKING)


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t").upper(), "utf-16"),
        (
            lambda text: (
                '"' + text.replace(",", '","').replace("\n", '"\n"').replace(".", ",")[:-1]
            ),
            "utf-8",
        ),
        (lambda text: "Gerät 5\n\n" + text.replace("up\n", "up\ns,m/s²,m/s²,m/s²\n"), "cp1252"),
        (lambda text: text.replace("\n", ",21.5\n").replace("up,21.5", "up,temp"), "utf-8"),
        (lambda text: text.replace("\n7.000", "\n\n# pause\ntime,east,north,up\n7.000"), "utf-8"),
        (lambda text: text.replace("\n", ",\n").replace("up,", "up"), "utf-8"),
        (lambda text: text.replace(",", "  ").rstrip(), "utf-8"),
    ],
)
def test_a_saved_file_reads_like_a_clean_one(read, change, encoding):
    recording = read(change(text_of()), encoding)
    assert_reads(recording, SHAKING)
    assert recording.notes == []


@pytest.mark.parametrize(
    ("header", "rows", "per_m_s2", "unit"),
    [
        ("t,x,y,z", WITH_GRAVITY, 1, None),
        ("t,X,Y,Z", WITH_GRAVITY, 1 / G, None),
        ("time,east,north,up", WITH_GRAVITY, 1 / G, None),
        ("time,east,north,up", WITH_GRAVITY, 100, None),
        ("t,ax,ay,az", WITH_GRAVITY, 1000 / G, None),
        ("t,AccX(g),AccY(g),AccZ(g)", SHAKING, 1 / G, None),
        ("t,east_gal,north_gal,up_gal", SHAKING, 100, None),
        ("t,acc_ew,acc_ns,acc_ud", SHAKING, 1, None),
        ("t,E [cm/s^2],N [cm/s^2],Z [cm/s^2]", SHAKING, 100, None),
        (
            "Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)",
            SHAKING,
            1,
            None,
        ),
        ("t,x,y,z", SHAKING, 1 / G, "g"),
        ("t,x,y,z", WITH_GRAVITY, 1671, "1671"),
    ],
)
def test_units_come_from_the_option_the_header_or_gravity(read, header, rows, per_m_s2, unit):
    assert_reads(read(text_of(header, rows * per_m_s2), unit=unit), rows)


def test_a_sideways_offset_of_one_is_not_taken_for_gravity(read):
    rows = SHAKING + np.array([-0.6, -0.8, -0.05])
    recording = read(text_of(rows=rows))
    assert_reads(recording, rows)
    assert "an offset in m/s²" in recording.notes[0]


def test_a_unit_taken_from_gravity_is_noted(read):
    assert (
        "taken to be in g, since gravity reads 1" in read(text_of(rows=WITH_GRAVITY / G)).notes[0]
    )


@pytest.mark.parametrize("axes", [(1, 0, 2), (2, 0, 1), (1, 2, 0)])
def test_a_sensor_on_its_side_needs_its_axes_named_and_the_example_is_level(read, axes):
    text = text_of("t,x,y,z", -WITH_GRAVITY[:, axes])
    with pytest.raises(InputError, match="z axis does not point up") as refusal:
        read(text)
    example = str(refusal.value).split()[-1].rstrip(".")
    np.testing.assert_allclose(read(text, axes=example).arrays()[1][:, 2], WITH_GRAVITY[:, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (text_of("t,x,y,z"), "unit .* cannot be told.*--accel-units"),
        (text_of(rows=WITH_GRAVITY * 1671), "cannot be told.*reads 1.639e"),
        (text_of(rows=SHAKING * 1000), "would reach .* g at 2025.*--accel-units"),
        (text_of("t,x (g),y (g),z (g)", WITH_GRAVITY), "says it is in 'g'"),
        (text_of("t,x (m/s2),y (m/s2),z (m/s2)", WITH_GRAVITY / G), "says it is in 'm/s2'"),
        (text_of("t,x (m/s),y (m/s),z (m/s)"), "'m/s', an unknown unit"),
        (text_of("t,x (g),y (gal),z (g)"), "different units"),
        (text_of(seconds=SECONDS * 1000), r"0.1 samples a second.*time \(ms\)"),
        (text_of(seconds=SECONDS / 100), "1e.04 samples a second"),
        (text_of(stamp=dated("%Y-%m-%d %H:%M:%S")), "too coarse"),
        (text_of(seconds=SECONDS % 10), "line 1002: time goes back by 9.99 s"),
        (text_of().replace("\n7.000000,", "\n7.000000,x"), "line 702: east 'x"),
        (text_of().replace("\n7.000000,", "\n7.000000,1,"), "line 702: there are 5 values"),
        (text_of().replace("\n7.000000,", "\n1e300,"), "line 702: time"),
        (text_of().partition("\n")[2], "no header row"),
        ("time,east,north,up\n", "no row with"),
        ("time,east,north,up\n0,0,0,0\n", "fewer than two"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_cannot_be_told_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_times_outside_the_log_are_refused_with_both_spans(read):
    recording = read(text_of())
    recording.require_overlap(START_US + 14_000_000, START_US + 99_000_000)
    spans = r"06:37:49.000Z to .*06:38:03.990Z.*07:37:49.000Z to .*07:38:49.000Z.*zone"
    with pytest.raises(InputError, match=spans):
        recording.require_overlap(START_US + 3600 * 10**6, START_US + 3660 * 10**6)


@pytest.mark.parametrize("lost", [1, 6, 20, 40])
def test_a_cut_off_last_row_is_left_out(read, lost):
    recording = read(text_of(rows=WITH_GRAVITY)[: -1 - lost])
    assert_reads(recording, WITH_GRAVITY[:-1])
    assert "cut off" in recording.notes[0]


def test_a_missing_value_is_bridged_and_a_gap_is_flagged(read):
    lines = text_of().splitlines(keepends=True)
    lines[101] = "1.00,NaN,0,0\n"
    recording = read("".join(lines[:501] + lines[601:]))
    times_us, values = recording.arrays()
    assert values[100] == pytest.approx((SHAKING[99] + SHAKING[101]) / 2)
    assert times_us[499:501].tolist() == [START_US + 4_990_000, START_US + 6_000_000]
    assert [block[0] for block in recording if block[3] == OVERRUN] == [START_US + 6_000_000]
    assert len(recording.notes) == 3


def test_flat_peaks_are_flagged_as_clipped(read):
    rows = SHAKING.copy()
    rows[500:600, 0] += 3 * np.sin(np.arange(100) * np.pi / 50)
    assert not any(block[3] for block in read(text_of(rows=rows)))
    recording = read(text_of(rows=rows.clip(-9, 2.5)))
    flagged = [block[0] - START_US for block in recording if block[3] == CLIPPED]
    assert flagged == [5_100_000, 5_200_000, 5_300_000]
    assert "clipped" in recording.notes[0]


def test_consecutive_files_join_in_order_of_time(tmp_path):
    for name, part in (("a", slice(700, None)), ("b", slice(700))):
        (tmp_path / name).write_text(text_of(rows=SHAKING[part], seconds=SECONDS[part]))
    (tmp_path / "c").write_text(text_of())
    assert_reads(read_accelerometer([tmp_path / "a", tmp_path / "b"], START_US), SHAKING)
    with pytest.raises(InputError, match=r"before .* ends"):
        read_accelerometer([tmp_path / "b", tmp_path / "c"], START_US)


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for count in (150_000, 300_000):
        lines = "".join(f"{index / 104:.4f},0.01,0.02,9.81\n" for index in range(count))
        (tmp_path / "long").write_bytes(gzip.compress(f"time,east,north,up\n{lines}".encode(), 1))
        tracemalloc.start()
        recording = read_accelerometer(tmp_path / "long", START_US)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert recording.end_us == pytest.approx(START_US + (count - 1) / 104e-6, abs=20)
    assert peaks[1] < 1.2 * peaks[0]
