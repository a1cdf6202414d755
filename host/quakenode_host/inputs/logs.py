"""Receiver logs, in any form that users bring, as one stream of UBX bytes."""

from collections.abc import Iterator

from quakenode_host.errors import InputError
from quakenode_host.inputs.rinex import broadcast, navigation
from quakenode_host.inputs.rinex.header import kind_of
from quakenode_host.inputs.rinex.receiver import RinexFiles
from quakenode_host.inputs.sources import Paths, Source, open_sources
from quakenode_host.inputs.ubx_files import UbxFiles, cut_at_epochs


class Log:
    """Iterates over UBX bytes, cut anywhere, as often as wanted and in flat memory."""

    def __init__(self, observations: list[Source], are_rinex: bool, orbits: list[Source]) -> None:
        self._sources = observations + orbits
        self._broadcast = broadcast.Broadcast(orbits) if orbits else None
        channels = self._broadcast.glonass_channels if self._broadcast else {}
        self._files = RinexFiles(observations, channels) if are_rinex else UbxFiles(observations)
        others = len(observations) - 1
        self.name = self._files.sources[0].name + (f" and {others} more" if others else "")
        self.start_us = self._files.start_us  # the tag of the first dated epoch, or None
        if self.start_us and self._broadcast:
            self._broadcast.require_cover(self.name, self.start_us, self.end_us)
        elif self.start_us and are_rinex:
            raise InputError(
                f"{self.name} holds RINEX observations, which come without orbits. "
                f"{broadcast.remedy(self.start_us)}"
            )

    def __iter__(self) -> Iterator[bytes]:
        for source in self._files.sources:
            source.position_bytes = 0
        chunks = self._files.chunks()
        return (
            filter(None, self._broadcast.add_to(cut_at_epochs(chunks)))
            if self._broadcast
            else chunks
        )

    def end_us(self) -> int | None:
        """The tag of the last dated epoch. It costs a quick pass over the last file."""
        return self._files.end_us()

    def fraction_read(self) -> float | None:
        """From 0 to 1; None for a pipe, whose length is unknown."""
        sizes = [source.size_bytes or 0 for source in self._files.sources]
        read_bytes = sum(source.position_bytes for source in self._files.sources)
        return min(read_bytes / sum(sizes), 1) if all(sizes) else None

    @property
    def notes(self) -> list[str]:
        """Sentences for the summary, complete once the log has been read."""
        return [note for source in self._sources for note in source.notes]


def read_log(paths: Paths, nav: Paths | None = None) -> Log:
    """One receiver's UBX or RINEX files, in any order. `-` is standard input.

    `nav` names RINEX navigation files; those among `paths` serve as well.
    """
    kinds = {source: kind_of(source) for source in open_sources(paths)}
    orbits = [source for source, kind in kinds.items() if kind in navigation.KINDS]
    rinex = [source for source, kind in kinds.items() if kind == "O"]
    ubx = [source for source, kind in kinds.items() if kind is None]
    if not rinex and not ubx:
        raise InputError(
            f"{next(iter(kinds)).name} is a RINEX file without observations. Name the observation "
            "file or the UBX log first, and give a navigation file with --nav."
        )
    for source in ubx if rinex else ():
        if not source.member:
            raise InputError(
                f"{rinex[0].name} is RINEX and {source.name} is not. Give files of one kind."
            )
        rinex[0].notes.append(f"{source.name} is not RINEX and was left out.")
    return Log(rinex or ubx, bool(rinex), orbits + open_sources(nav or ()))
