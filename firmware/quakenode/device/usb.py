"""Frames to and from the host. Nothing here waits for it."""

from quakenode.link.serial_frames import COMMAND, Deframer, frame

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.device import Port

_QUEUE_BYTES = 3072
_ALERT_BYTES = 512  # more, that streams may not use


class Usb:
    def __init__(self, port: "Port") -> None:
        self.dropped = 0
        self._port = port
        self._deframer = Deframer()
        self.queue: list[bytes] = []

    def send(self, frame_type: int, data: bytes, alert: bool = False) -> None:
        if sum(map(len, self.queue)) + len(data) > _QUEUE_BYTES + alert * _ALERT_BYTES:
            self.dropped += 1
        else:
            self.queue.append(frame(frame_type, data))
        self.flush()

    def flush(self) -> None:
        queue = self.queue
        while queue:
            queue[0] = queue[0][self._port.usb_write(queue[0]) :]
            if queue[0]:
                return
            queue.pop(0)

    def commands(self) -> "list[bytes]":
        """The host pads a command with spaces until its frame holds no Ctrl-C."""
        received = self._port.usb_read()
        if not received:
            return []
        return [data.strip() for kind, data in self._deframer.feed(received) if kind == COMMAND]
