"""Receiver logs, in any form that users bring, as one stream of UBX bytes."""

from collections.abc import Iterator

from quakenode_host.inputs.sources import Paths, open_sources
from quakenode_host.inputs.ubx_files import UbxFiles


class Log:
    """Iterates over UBX bytes, cut anywhere, as often as wanted and in flat memory."""

    def __init__(self, paths: Paths, nav: Paths | None) -> None:
        self._sources = open_sources(paths)
        self._files = UbxFiles(self._sources)
        others = len(self._sources) - 1
        self.name = self._files.sources[0].name + (f" and {others} more" if others else "")
        self.start_us = self._files.start_us  # the tag of the first dated epoch, or None

    def __iter__(self) -> Iterator[bytes]:
        for source in self._sources:
            source.position_bytes = 0
        return self._files.chunks()

    def end_us(self) -> int | None:
        """The tag of the last dated epoch. It costs a quick pass over the last file."""
        return self._files.end_us()

    def fraction_read(self) -> float | None:
        """From 0 to 1; None for a pipe, whose length is unknown."""
        sizes = [source.size_bytes or 0 for source in self._sources]
        return sum(s.position_bytes for s in self._sources) / sum(sizes) if all(sizes) else None

    @property
    def notes(self) -> list[str]:
        """Sentences for the summary, complete once the log has been read."""
        return [note for source in self._sources for note in source.notes]


def read_log(paths: Paths, nav: Paths | None = None) -> Log:
    """One receiver's UBX or RINEX files, in any order. `nav` names RINEX navigation files."""
    return Log(paths, nav)
