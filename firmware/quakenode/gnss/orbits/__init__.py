"""Satellite positions and clocks from broadcast ephemerides, in integers throughout."""

LIGHT_UM_S = 299_792_458_000_000
WEEK_S = 604_800


class Ephemeris:
    """`packed` holds the broadcast integers, and `toe_s` is their reference time in GPS seconds."""

    VALID_S = 7200  # on either side of toe

    def __init__(self, toe_s: int, packed: bytes) -> None:
        self.toe_s = toe_s
        self.packed = packed

    def copy(self) -> "Ephemeris":
        """It shares nothing on the heap with this one."""
        return type(self)(self.toe_s + 0, bytes(memoryview(self.packed)))

    def valid_at(self, now_s: int) -> bool:
        return abs(now_s - self.toe_s) <= self.VALID_S

    def state(self, time_ns: int) -> "tuple[int, int, int, int]":
        """Earth-fixed x, y, z and the L1 clock offset times c, in µm, at a GPS time of sending."""
        raise NotImplementedError

    def _age_q32(self, time_ns: int) -> int:
        return (time_ns << 32) // 1_000_000_000 - (self.toe_s << 32)


def nearest(time_s: int, near_s: int, cycle_s: int) -> int:
    """The time nearest `near_s` among those that differ from `time_s` by whole cycles."""
    return near_s + (time_s - near_s + cycle_s // 2) % cycle_s - cycle_s // 2
