import gzip
import io
import sys
import tracemalloc
import zipfile
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakenode_host.errors import InputError
from quakenode_host.inputs import limits
from quakenode_host.inputs.logs import read_log
from quakenode_host.inputs.ubx_files import cut_at_epochs
from quakenode_host.ubx import Measurement, rawx_frame

START_US = 1_400_000_000_000_000
UNDATED = rawx_frame(5 * 10**9, 18, [])


def ubx_of(seconds, code_m=2.1e7):
    return b"".join(
        rawx_frame((START_US + second * 10**6) * 1000, 18, [Measurement(1, code_m, second)] * 20)
        + b"$GNTXT,01,01,02,idle*00\r\n"
        for second in seconds
    )


WHOLE = b"# A logger's header\n" + UNDATED + ubx_of(range(400))
THIRD = len(WHOLE) // 3


def test_a_log_knows_its_span_and_progress(saved):
    log = read_log(saved(WHOLE + ubx_of([400])[:99]))
    assert (log.start_us, log.end_us()) == (START_US, START_US + 399 * 10**6)
    fractions = [log.fraction_read() for _ in log]
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.3 < fractions[-1] == 1


def test_standard_input_can_be_dated_and_then_read_twice(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(WHOLE))))
    log = read_log("-")
    assert (log.name, log.start_us, log.fraction_read()) == ("standard input", START_US, None)
    assert b"".join(log) == b"".join(log) == WHOLE


@pytest.mark.parametrize(
    ("pieces", "notes"),
    [
        ([WHOLE[2 * THIRD :], WHOLE[:THIRD], gzip.compress(WHOLE[THIRD : 2 * THIRD])], []),
        ([WHOLE[:30], WHOLE[30:-50], WHOLE[-50:]], []),
        ([b"", WHOLE], ["is empty"]),
        ([WHOLE[THIRD:], WHOLE[: 2 * THIRD]], ["repeats the end"]),
        ([WHOLE, WHOLE[THIRD : 2 * THIRD]], ["is contained in"]),
        (
            [WHOLE[: 2 * THIRD], WHOLE[9999:THIRD], WHOLE[THIRD:]],
            ["is contained in", "repeats the end"],
        ),
    ],
    ids=["out of order", "pieces without an epoch", "empty", "overlapping", "contained", "both"],
)
def test_files_cut_anywhere_join_into_the_whole(saved, pieces, notes):
    log = read_log([saved(piece) for piece in pieces])
    assert b"".join(log) == WHOLE
    assert all(words in note for words, note in zip(notes, log.notes, strict=True))


def test_the_files_of_a_zip_archive_are_one_log(tmp_path):
    with zipfile.ZipFile(tmp_path / "logs.zip", "w") as archive:
        archive.writestr("10.ubx", WHOLE[THIRD:])
        archive.writestr("9.ubx", WHOLE[:THIRD])
    assert b"".join(read_log(tmp_path / "logs.zip")) == WHOLE


def test_a_gap_between_files_is_noted(saved):
    assert "starts 96 s after" in read_log([saved(ubx_of(range(5))), saved(ubx_of([100]))]).notes[0]


def test_two_receivers_are_not_mixed(saved):
    with pytest.raises(InputError, match=r"starts at .* before .* ends at .*--stations"):
        read_log([saved(WHOLE), saved(ubx_of(range(300, 500), 2.2e7))])


def test_a_log_without_a_date_is_passed_on_for_diagnosis_up_to_a_limit(saved, monkeypatch):
    path = saved(UNDATED * 1000)
    log = read_log(path)
    assert (log.start_us, log.end_us(), b"".join(log)) == (None, None, UNDATED * 1000)
    monkeypatch.setattr(limits, "BYTES_BEFORE_FIRST_EPOCH", 10_000)
    with pytest.raises(InputError, match="no dated UBX-RXM-RAWX"):
        read_log(path)


@given(st.lists(st.integers(0, 20_000), max_size=8))
def test_cutting_at_epochs_finds_each_and_loses_no_byte(cuts):
    data = b"\xb5\x62\x02\x15\xf0\x01" + ubx_of(range(25))
    edges = [0, *sorted(cuts), 20_000]
    pieces = list(cut_at_epochs(data[a:b] for a, b in pairwise(edges)))
    assert b"".join(piece for piece, _ in pieces) == data
    assert sum(epoch is not None for _, epoch in pieces) == 25


def test_memory_does_not_grow_with_the_log(saved):
    path = saved(gzip.compress(WHOLE * 60, 1))
    tracemalloc.start()
    size = sum(map(len, read_log(path)))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 60 * len(WHOLE)
    assert peak_bytes < size / 10
