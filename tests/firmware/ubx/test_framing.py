import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import POLL, UBXMessage

from quakenode.faults import Faults
from quakenode.ubx.framing import MAX_PAYLOAD_BYTES, RXM_RAWX, RXM_SFRBX, SYNC, Framer, frame

NMEA = b"$GNGGA,120000.00,4715.0,N,00600.0,E,1,12,0.7,300.0,M,47.0,M,,*4B\r\n"
RTCM = bytes.fromhex("d300133ed0") + bytes(20)

messages = st.tuples(st.sampled_from([RXM_RAWX, RXM_SFRBX, 0x0107]), st.binary(max_size=200))
false_headers = st.builds(
    lambda message_id, size: SYNC + message_id + size.to_bytes(2, "little"),
    st.sampled_from([b"\x02\x15", b"\x02\x13", b"\x01\x07"]),
    st.integers(0, 65535),
)
junk = st.sampled_from([b"", NMEA, RTCM, SYNC, SYNC[:1]]) | false_headers


def read(stream, chunk_bytes, faults=None):
    framer = Framer(faults or Faults())
    found = []
    for at in range(0, len(stream), chunk_bytes):
        found += framer.feed(stream[at : at + chunk_bytes])
    return found + list(framer.flush())


def test_frame_is_what_pyubx2_writes():
    assert frame(0x0A04) == UBXMessage("MON", "MON-VER", POLL).serialize()


@given(st.lists(st.tuples(junk, messages), max_size=8), st.integers(1, 700))
def test_every_frame_is_found_among_junk_under_any_chunking(parts, chunk_bytes):
    stream = b"".join(before + frame(*message) for before, message in parts)
    assert read(stream, chunk_bytes) == [message for _, message in parts]


@given(st.integers(0, 107), st.integers(1, 255), st.integers(1, 300))
def test_a_damaged_byte_costs_only_its_frame(at, flip, chunk_bytes):
    sent = [(RXM_RAWX, bytes(range(first, first + 100))) for first in range(3)]
    damaged = bytearray(frame(*sent[0]))
    damaged[at] ^= flip
    assert read(bytes(damaged) + frame(*sent[1]) + frame(*sent[2]), chunk_bytes) == sent[1:]


@pytest.mark.parametrize("kept_bytes", [6, 50, 1007])
def test_frames_behind_a_cut_off_frame_are_kept_and_the_damage_is_counted(kept_bytes):
    faults = Faults()
    good = [(RXM_SFRBX, bytes([index]) * 48) for index in range(30)]
    stream = frame(RXM_RAWX, b"\x01" * 1000)[:kept_bytes] + b"".join(frame(*m) for m in good)
    assert read(stream, 64, faults) == good
    assert faults.damaged_frames == 1


def test_the_longest_frame_passes():
    message = (RXM_RAWX, b"\xff" * MAX_PAYLOAD_BYTES)
    assert read(frame(*message), 100) == [message]


def test_a_stream_of_false_headers_is_not_hoarded():
    framer, message = Framer(Faults()), (RXM_SFRBX, bytes(48))
    false_frames = (SYNC + b"\x02\x15\x10\x14" + bytes(250)) * 100
    stream = false_frames + frame(*message) + false_frames[: MAX_PAYLOAD_BYTES + 8]
    assert list(framer.feed(stream)) == [message]
    assert len(framer._buffer) < 2 * MAX_PAYLOAD_BYTES
