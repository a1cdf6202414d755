"""Feeds a recording to a node in the order in which a board would meet it.

`--runtime` runs this file inside MicroPython too, so it keeps to the firmware's subset of Python.
"""

from quakenode.motion import OVERRUN
from quakenode.node import Listener, Node

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from quakenode.settings import Settings
    from quakenode.ubx.rawx import Epoch

    # The first sample's time and the period in µs; east, north, up, east, ... in m/s²; flags.
    Block = tuple[int, float, Sequence[float], int]

GNSS_DELAY_US = 200_000  # from an epoch to the last byte of its RAWX
_READ_INTERVAL_US = 100_000  # a board empties the accelerometer's FIFO about this often


class _Player(Listener):
    """Passes everything on, and lets the samples catch up before each epoch is solved."""

    def __init__(
        self, settings: "Settings", listener: Listener, samples: "Iterable[Block]", origin: str
    ) -> None:
        for name in ("on_packet", "on_frame", "on_velocity", "on_fused"):
            setattr(self, name, getattr(listener, name))
        self.node = Node(settings, self, 0, origin)
        self._listener = listener
        self._blocks = iter(samples)
        self._block = self._next_block()
        self._fed = 0  # samples of that block

    def on_epoch(self, epoch: "Epoch") -> None:
        self.feed_samples(epoch.time_us + GNSS_DELAY_US)
        self._listener.on_epoch(epoch)

    def feed_samples(self, until_us: int) -> None:
        while self._block:
            start_us, period_us, values, flags = self._block
            first, count = self._fed, len(values) // 3
            time_us = start_us + round(first * period_us)
            if time_us > until_us:
                return
            span_us = min(until_us - time_us, _READ_INTERVAL_US - 1)
            self._fed = min(first + 1 + span_us // round(period_us), count)
            flags &= ~OVERRUN if first else ~0  # the loss came before the block's first sample
            self.node.feed_samples(time_us, period_us, values[3 * first : 3 * self._fed], flags)
            if self._fed == count:
                self._block, self._fed = self._next_block(), 0

    def _next_block(self) -> "Block | None":
        for block in self._blocks:  # a board's next() may take no default
            if len(block[2]):
                return block
        return None


def play(
    ubx_chunks: "Iterable[bytes]",
    settings: "Settings",
    listener: Listener,
    samples: "Iterable[Block] | None" = None,
    origin: str = "replayed",
) -> Node:
    """Run a whole log, and any accelerometer samples in time order, through a new node.

    The listener is given the node as `listener.node` before the first byte.
    """
    player = _Player(settings, listener, () if samples is None else samples, origin)
    listener.node = player.node  # type: ignore[attr-defined]
    for chunk in ubx_chunks:
        player.node.feed_ubx(chunk)
    player.feed_samples(1 << 62)
    player.node.finish()
    return player.node
