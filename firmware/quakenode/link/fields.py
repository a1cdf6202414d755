"""How a number becomes a few bytes. Numbers saturate; they never wrap.

A form is `u` (unsigned) or `i` (signed) and a size in bytes, little-endian; or `m1`, one byte for 0
to 507,904 that is exact up to 31 and then within 3.2 %. With a `step` of 1 no float is involved.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def pack(form: str, step: float, value: "Any") -> bytes:
    """What is not a number becomes the highest value."""
    size = int(form[1])
    span = 1 << 8 * size
    lowest = -span // 2 if form[0] == "i" else 0
    count = highest = 31 << 14 if form[0] == "m" else lowest + span - 1
    steps = value if step == 1 else value / step
    if steps < highest:
        count = min(round(steps), highest) if steps > lowest else lowest
    if form[0] == "m":
        shift = 0
        while count >> shift > 31:
            shift += 1
        count = 16 * shift + (count + (1 << shift >> 1) >> shift)
    return (count % span).to_bytes(size, "little")


def unpack(form: str, step: float, data: bytes) -> "Any":
    count = int.from_bytes(data, "little")
    if form[0] == "m":
        shift = max(0, (count >> 4) - 1)
        count = count - 16 * shift << shift
    elif form[0] == "i" and data[-1] & 0x80:
        count -= 1 << 8 * len(data)
    return count * step
