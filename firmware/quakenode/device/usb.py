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
        self.queue = b""

    def send(self, frame_type: int, data: bytes, alert: bool = False) -> None:
        if len(self.queue) + len(data) > _QUEUE_BYTES + alert * _ALERT_BYTES:
            self.dropped += 1
        else:
            self.queue += frame(frame_type, data)
        self.flush()

    def flush(self) -> None:
        if self.queue:
            self.queue = self.queue[self._port.usb_write(self.queue) :]

    def commands(self) -> "list[bytes]":
        """The host pads a command with spaces until its frame holds no Ctrl-C."""
        received = self._port.usb_read()
        if not received:
            return []
        return [data.strip() for kind, data in self._deframer.feed(received) if kind == COMMAND]
