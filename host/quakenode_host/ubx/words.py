"""Puts a part of a navigation message into the words of UBX-RXM-SFRBX, with its parity."""

import struct
from collections.abc import Sequence

from quakenode.gnss.navigation import beidou, galileo, glonass, gps
from quakenode.gnss.navigation.message import Message, parities


def sfrbx_payload(satellite: int, message: Message, bits: int, channel: int = 0) -> bytes:
    """`bits` is a part as the firmware keeps it. `channel` is GLONASS's frequency number."""
    signal = frequency = 0
    if isinstance(message, gps.Gps):
        words = _lnav_words(bits)
    elif isinstance(message, galileo.Galileo):
        words, signal = _inav_words(bits), 1
    elif isinstance(message, beidou.D1):
        plain = _split(bits << 300 - message.BITS, 10, 30)
        words = [beidou.with_parity(word, index == 0) for index, word in enumerate(plain)]
        signal = int(isinstance(message, beidou.D2))
    else:
        words, frequency = _glonass_words(bits), channel + 7
    header = (satellite >> 8, satellite & 0xFF, signal, frequency, len(words), 0, 2, 0)
    return struct.pack(f"<8B{len(words)}I", *header, *words)


def _split(bits: int, count: int, width: int) -> list[int]:
    return [bits >> width * index & (1 << width) - 1 for index in reversed(range(count))]


def _lnav_words(bits: int) -> Sequence[int]:
    """As a receiver gives them: it undoes the inversion of a word's data by inverting all of it."""
    words, before = [], 0
    for index, data in enumerate(_split(bits, 10, 24)):
        # The last two bits of words 2 and 10 are chosen so that their parity ends in 00.
        for choice in [data & ~3 | end for end in range(4)] if index in (1, 9) else [data]:
            parity = gps.word_parity(choice, before)
            if parity & 3 == 0:
                break
        words.append(choice << 6 | parity ^ (63 if before & 1 else 0))
        before = parity
    return words


def _inav_words(bits: int) -> Sequence[int]:
    even = bits >> 16 << 14
    odd = 1 << 127 | (bits & 0xFFFF) << 110
    return _split(even << 128 | odd | galileo.page_crc(even, odd) << 22, 8, 32)


def _glonass_words(bits: int) -> Sequence[int]:
    string = bits >> 51 << 8
    string |= parities(string, glonass.HAMMING_MASKS[1:])
    string |= string.bit_count() % 2 << 7
    return _split(string << 43 | bits & 0xFFFFFFFF, 4, 32)
