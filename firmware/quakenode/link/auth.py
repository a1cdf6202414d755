"""HMAC-SHA-256 (RFC 2104), cut to a tag short enough for a radio packet."""

import hashlib

TAG_BYTES = 6
_BLOCK_BYTES = 64


def _sha256(data: bytes) -> bytes:
    # MicroPython has only sha256(), CircuitPython only new().
    digest = hashlib.sha256() if hasattr(hashlib, "sha256") else hashlib.new("sha256")
    digest.update(data)
    return digest.digest()


class Signer:
    """Makes and checks the tags of one node's key."""

    def __init__(self, key: bytes) -> None:
        block = key + bytes(_BLOCK_BYTES - len(key))
        self._inner = bytes(byte ^ 0x36 for byte in block)
        self._outer = bytes(byte ^ 0x5C for byte in block)

    def tag(self, message: bytes) -> bytes:
        return _sha256(self._outer + _sha256(self._inner + message))[:TAG_BYTES]

    def verifies(self, packet: bytes) -> bool:
        """Whether the packet ends in the right tag. The time taken does not say where it errs."""
        difference = 0
        for expected, found in zip(self.tag(packet[:-TAG_BYTES]), packet[-TAG_BYTES:]):
            difference |= expected ^ found
        return difference == 0 and len(packet) > TAG_BYTES
