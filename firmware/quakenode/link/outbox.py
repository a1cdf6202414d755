"""Decides which packet goes on the air, and when.

In an earthquake every node speaks at once, so each sends only in its own slot of a frame that all
count from GPS time. Without that time it waits at random instead. Nothing is acknowledged, so what
matters is repeated.
"""

from binascii import crc32

from quakenode.link.airtime import LONGEST_ALERT_BYTES, Ledger, airtime_us
from quakenode.link.packets import kind_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.faults import Faults
    from quakenode.settings.radio import RadioSettings

    Entry = tuple[int, int, int, bytes]  # rank, the earliest time in ms, repeats left, packet

# By rank: what goes first, and the percentage of the hour's airtime at which it must stop
_RANKS = ("confirmed", "trigger", "summary", "repeat", "update", "heartbeat")
_SHARES = (100, 90, 90, 70, 70, 50)
_SUMMARY, _REPEAT, _UPDATE = 2, 3, 4
_MOST_PACKETS = 12
_GUARD_MS = 12  # after the longest alert; a trigger leaves more
_LAST_COPY_FRAMES = 32
_LEDGER_MS = 60_000


class Outbox:
    """`now_ms` is any clock that never goes back; `gps_us` is None while the date is unknown."""

    def __init__(self, settings: "RadioSettings", node_id: int, faults: "Faults") -> None:
        self.queue: list[Entry] = []
        self._settings = settings
        self._faults = faults
        self._ledger = Ledger()
        self._slot_ms = self._airtime_ms(LONGEST_ALERT_BYTES) + _GUARD_MS
        self._frame_ms = settings.slots * self._slot_ms
        self._start_ms = node_id % settings.slots * self._slot_ms
        self._free_ms = 0

    def add(self, packet: bytes, now_ms: int) -> None:
        """Streams are left out. A newer update or heartbeat replaces one that still waits."""
        kind = kind_of(packet)
        if kind not in _RANKS:
            return
        rank = _RANKS.index(kind)
        outdated = _UPDATE if rank == _SUMMARY else rank if rank >= _UPDATE else None
        self.queue = [entry for entry in self.queue if entry[0] != outdated]
        self.queue.append((rank, now_ms, self._settings.repeats if rank < _REPEAT else 0, packet))
        if len(self.queue) > _MOST_PACKETS:
            # The oldest of the least urgent, but rather a repeat than anything still unsent
            worst = max(self.queue, key=lambda entry: (entry[0] == _REPEAT, entry[0], -entry[1]))
            self.queue.remove(worst)
            self._faults.link_faults += worst[0] != _REPEAT

    def wait_ms(self, now_ms: int, gps_us: "int | None") -> "int | None":
        """Until it is worth calling `take`. None while nothing waits."""
        return self._next(now_ms, gps_us)[0] if self.queue else None

    def take(self, now_ms: int, gps_us: "int | None") -> "bytes | None":
        """The packet to start sending now, if any."""
        wait_ms, entry = self._next(now_ms, gps_us)
        if wait_ms or entry is None:
            return None
        self.queue.remove(entry)
        _, _, repeats, packet = entry
        duration_ms = self._airtime_ms(len(packet))
        self._free_ms = now_ms + duration_ms
        self._ledger.spend(self._free_ms, duration_ms)
        if repeats:  # at random, so that nodes that collided part company; the last after the rush
            frames = _chance(entry) % (3 if repeats > 1 else _LAST_COPY_FRAMES)
            due_ms = self._free_ms + frames * self._frame_ms
            self.queue.append((_REPEAT, due_ms, repeats - 1, packet))
        return packet

    def _airtime_ms(self, size: int) -> int:
        return (airtime_us(self._settings, size) + 999) // 1000

    def _next(self, now_ms: int, gps_us: "int | None") -> "tuple[int, Entry | None]":
        """The soonest packet that the duty cycle allows, and of equals the most urgent."""
        allowed_ms, used_ms = self._settings.airtime_ms_per_hour, self._ledger.used_ms(now_ms)
        soonest_ms, soonest = _LEDGER_MS, None
        for entry in sorted(self.queue):
            rank, due_ms, _, packet = entry
            duration_ms = self._airtime_ms(len(packet))
            if used_ms + duration_ms > allowed_ms * _SHARES[rank] // 100:
                continue
            if gps_us is None:
                due_ms += _chance(entry) % self._frame_ms
            wait_ms = max(due_ms, self._free_ms, now_ms) - now_ms
            if gps_us is not None:
                late_ms = (gps_us // 1000 + wait_ms - self._start_ms) % self._frame_ms
                if 2 * late_ms > self._slot_ms - duration_ms:
                    wait_ms += self._frame_ms - late_ms
            if soonest is None or wait_ms < soonest_ms:
                soonest_ms, soonest = wait_ms, entry
        return soonest_ms, soonest


def _chance(entry: "Entry") -> int:
    """Differs between nodes, packets and repeats, since each packet ends in its tag."""
    return crc32(bytes((entry[2],)) + entry[3]) & 0xFFFFFF
