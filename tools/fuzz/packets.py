"""Packets of any content inside good serial frames, and damage between them."""

import json
from random import Random

from quakenode.link import packets, serial_frames
from quakenode.link.auth import TAG_BYTES, Signer
from quakenode_host.alerts import describe
from tools.fuzz.damage import pieces, spoiled

_SIGNER = Signer(bytes(range(16)))


def _sizes() -> list[tuple[int, int]]:
    """Each first byte and length that the decoder takes, found by asking it."""
    found = []
    for first in range(256):
        for size in range(2, 100):
            try:
                packets.decode(bytes([first]) + bytes(size - 1))
            except packets.PacketError:
                continue
            found.append((first, size))
    return found


_SIZES = _sizes()


def _packet(random: Random) -> bytes:
    first, size = random.choice(_SIZES)
    values = random.choice((range(256), (0, 255), (0, 1, 127, 128, 255)))
    body = bytes([first, *random.choices(values, k=size - 1 - TAG_BYTES)])
    return body + _SIGNER.tag(body)


def run(random: Random) -> None:
    stream, sent = b"", []
    for _ in range(8):
        packet = _packet(random)
        if random.random() < 0.3:
            forged = spoiled(random, packet)
            assert forged == packet or not _SIGNER.verifies(forged), "a changed packet verifies"
            packet = forged
        frame = serial_frames.frame(serial_frames.PACKET, packet)
        stream += random.choice((b"", spoiled(random, frame), random.randbytes(5000))) + frame
        sent.append((serial_frames.PACKET, packet))
    deframer = serial_frames.Deframer()
    received = [frame for piece in pieces(random, stream) for frame in deframer.feed(piece)]
    # A few runs of 0x00 and 0xFF carry their own CRC, but their type is none in use.
    received = [frame for frame in received if frame[0] != 0xFF]
    assert set(received) == set(sent), "a good frame was lost, or a damaged one taken"
    for _, packet in received:
        try:
            message = packets.decode(packet)
        except packets.PacketError:
            continue
        json.dumps(describe(message), allow_nan=False)
