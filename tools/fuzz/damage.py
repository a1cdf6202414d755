"""Ways to spoil bytes."""

from random import Random

_TELLING = b"\x00\x01\x7f\x80\xff\xb5\x62\xc0\xdb\xdc\xdd"  # limits, and the framings' own bytes


def spoiled(random: Random, data: bytes) -> bytes:
    """With a few bytes changed, lost, added or repeated."""
    result = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 8))):
        at, size = random.randint(0, len(result)), random.choice((1, 1, 2, 4, 32))
        match random.randrange(6):
            case 0:
                del result[at : at + size]
            case 1:
                del result[at:]
            case 2:
                result[at:at] = result[at : at + size] or random.randbytes(size)
            case 3:
                result[at : at + size] = random.randbytes(len(result[at : at + size]))
            case _:
                result[at : at + size] = random.choices(_TELLING, k=len(result[at : at + size]))
    return bytes(result)


def pieces(random: Random, data: bytes) -> list[bytes]:
    cuts = sorted(random.choices(range(len(data) + 1), k=random.choice((0, 3, 300))))
    return [data[start:end] for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True)]
