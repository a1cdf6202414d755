"""How a number, a word or a vector becomes a few bytes. Numbers saturate; they never wrap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Number:
    """A little-endian integer that counts `step`s. With step 1 no float is involved."""

    def __init__(self, size: int, step: float = 1, signed: bool = False) -> None:
        self.size = size
        self.step = step
        self.lowest = -(1 << 8 * size - 1) if signed else 0
        self.highest = self.lowest + (1 << 8 * size) - 1

    def count(self, value: "Any") -> int:
        """The nearest count in range. What is not a number becomes the highest."""
        steps = value if self.step == 1 else value / self.step
        if steps < self.highest:
            return min(round(steps), self.highest) if steps > self.lowest else self.lowest
        return self.highest

    def pack(self, value: "Any") -> bytes:
        return (self.count(value) % (1 << 8 * self.size)).to_bytes(self.size, "little")

    def unpack(self, data: bytes) -> "Any":
        count = int.from_bytes(data, "little")
        return (count - (1 << 8 * self.size) if count > self.highest else count) * self.step


class Magnitude(Number):
    """One byte for 0 to 507,904 steps: exact up to 31, then within 3.2 %."""

    def __init__(self, step: float = 1) -> None:
        super().__init__(1, step)
        self.highest = 31 << 14

    def pack(self, value: "Any") -> bytes:
        count, shift = self.count(value), 0
        while count >> shift > 31:
            shift += 1
        return bytes((16 * shift + (count + (1 << shift >> 1) >> shift),))

    def unpack(self, data: bytes) -> "Any":
        shift = max(0, (data[0] >> 4) - 1)
        return (data[0] - 16 * shift << shift) * self.step


class Word:
    """One byte: the index of a word. An index from a later firmware reads as 'unknown'."""

    size = 1

    def __init__(self, words: "tuple[str, ...]") -> None:
        self.words = words

    def pack(self, value: str) -> bytes:
        return bytes((self.words.index(value),))

    def unpack(self, data: bytes) -> str:
        return self.words[data[0]] if data[0] < len(self.words) else "unknown"


class Flags:
    """A bit for each word of a list, the first word in the lowest bit."""

    def __init__(self, size: int, words: "tuple[str, ...]") -> None:
        self.size = size
        self.words = words

    def pack(self, value: "Any") -> bytes:
        return sum(1 << self.words.index(word) for word in set(value)).to_bytes(self.size, "little")

    def unpack(self, data: bytes) -> "list[str]":
        bits = int.from_bytes(data, "little")
        return [word for bit, word in enumerate(self.words) if bits >> bit & 1]


class Vector:
    """East, north and up, each in the same form."""

    def __init__(self, component: Number) -> None:
        self.component = component
        self.size = 3 * component.size

    def pack(self, value: "Any") -> bytes:
        return b"".join([self.component.pack(value[axis]) for axis in range(3)])

    def unpack(self, data: bytes) -> "list[Any]":
        size = self.component.size
        return [self.component.unpack(data[at : at + size]) for at in range(0, self.size, size)]
