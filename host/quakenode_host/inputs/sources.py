"""A file, a member of an archive or standard input, as a stream of unpacked bytes."""

import os
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from quakenode_host.errors import InputError
from quakenode_host.inputs import limits, packing

Paths = str | Path | Iterable[str | Path]


class _Pipe:
    """Keeps on disk what has come through a pipe, so that it can be read again."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.copy = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.copy.close)

    def chunks(self) -> Iterator[bytes]:
        offset = 0
        while True:
            self.copy.seek(offset)
            if not (chunk := self.copy.read(packing.CHUNK_BYTES)):
                if not (chunk := self._stream.read(packing.CHUNK_BYTES)):
                    return
                self.copy.write(chunk)
            offset += len(chunk)
            yield chunk


class Source:
    """Can be read any number of times. `notes` says what was wrong with the packing."""

    def __init__(self, path: Path, pipe: _Pipe | None, member: zipfile.ZipInfo | None) -> None:
        self.path = path
        self.name = _name_of(path)
        self.size_bytes = None if pipe else path.stat().st_size
        if member:
            self.name += f" ({member.filename})"
            self.size_bytes = member.file_size
        self.position_bytes = 0  # of `size_bytes`, in the latest reading
        self.notes: list[str] = []
        self.member = member
        self._pipe = pipe

    def note(self, text: str) -> None:
        if (line := f"{self.name} {text}") not in self.notes:
            self.notes.append(line)

    def chunks(self, checksummed: bool = False) -> Generator[bytes, None, None]:
        """What precedes damage to an archive is used only if the content is `checksummed`."""
        total = 0
        try:
            for chunk in packing.unpack(self._stored_chunks()):
                total += len(chunk)
                self._check_size(total)
                yield chunk
        except EOFError:
            if not total:
                raise InputError(f"{self.name} is cut off at its start. Copy it again.") from None
            self.note("is an archive that is cut off; the part that is there was used.")
        except packing.UnsupportedError as error:
            raise InputError(f"{self.name} is {error}.") from None
        except (packing.DamagedError, zipfile.BadZipFile, zlib.error) as error:
            if not (checksummed and total):
                raise InputError(
                    f"{self.name} is a damaged archive ({error}). Copy or download it again."
                ) from None
            self.note("is a damaged archive; the part before the damage was used.")

    def head(self, size_bytes: int = 4096) -> bytes:
        """The first bytes, by which the kind of file is told."""
        head = b""
        with closing(self.chunks(checksummed=True)) as chunks:
            for chunk in chunks:
                head += chunk
                if len(head) >= size_bytes:
                    break
        return head[:size_bytes]

    def read(self, limit_bytes: int, remedy: str) -> bytes:
        content = bytearray()
        for chunk in self.chunks():
            content += chunk
            if len(content) > limit_bytes:
                raise InputError(f"{self.name} is over {limit_bytes // limits.MB} MB. {remedy}")
        return bytes(content)

    def _stored_chunks(self) -> Iterator[bytes]:
        self.position_bytes = 0
        for chunk in self._pipe.chunks() if self._pipe and not self.member else self._file():
            self.position_bytes += len(chunk)
            yield chunk

    def _file(self) -> Iterator[bytes]:
        if not self.member:
            with self.path.open("rb") as file:
                yield from iter(lambda: file.read(packing.CHUNK_BYTES), b"")
            return
        with zipfile.ZipFile(self._pipe.copy if self._pipe else self.path) as archive:
            yield from packing.zip_member(archive, self.member)

    def _check_size(self, unpacked_bytes: int) -> None:
        packed_bytes = self.member.compress_size if self.member else self.position_bytes
        if unpacked_bytes > max(16 * limits.MB, limits.PACKING_RATIO * packed_bytes):
            raise InputError(
                f"{self.name} unpacks to more than {limits.PACKING_RATIO} times its size, which no "
                "recording does. If it is the right file, unpack it first."
            )
        if max(unpacked_bytes, self.size_bytes or 0) > limits.FILE_BYTES:
            raise InputError(
                f"{self.name} is over {limits.FILE_BYTES // limits.MB // 1000} GB. Split it."
            )


def open_sources(paths: Paths) -> list[Source]:
    """A source for each path, and for each file in a zip archive. `-` is standard input."""
    named = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    found = {path: _sources_in(path) for path in dict.fromkeys(named)}
    sources = [source for within in found.values() for source in within]
    for path in (path for path, within in found.items() if not within):
        if not sources:
            raise InputError(f"{_name_of(path)} is empty.")
        sources[0].notes.append(f"{_name_of(path)} is empty and was left out.")
    return sources


def open_source(path: str | Path) -> Source:
    first, *others = open_sources(path)
    if others:
        raise InputError(f"{path} holds {len(others) + 1} files. Unpack it and name one of them.")
    return first


def _name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _sources_in(path: Path) -> list[Source]:
    try:
        pipe = _open_pipe(path)
        whole = Source(path, pipe, None)
        start = next(whole._stored_chunks(), b"")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    if not start:
        return []
    if not start.startswith(packing.ZIP):
        return [whole]
    for _ in pipe.chunks() if pipe else ():
        pass  # a zip archive's index is at its end
    try:
        with zipfile.ZipFile(pipe.copy if pipe else path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return [whole]  # cut off: its first file can still be read from the front
    return [Source(path, pipe, member) for member in _wanted_members(whole.name, members)]


def _open_pipe(path: Path) -> _Pipe | None:
    if str(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input. Name a file in place of '-'.")
        return _Pipe(sys.stdin.buffer)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the files in it, as in {path}{os.sep}*.")
    if path.is_file():
        return None
    pipe = _Pipe(stream := path.open("rb"))
    weakref.finalize(pipe, stream.close)
    return pipe


def _wanted_members(name: str, members: list[zipfile.ZipInfo]) -> list[zipfile.ZipInfo]:
    if any(member.filename in ("[Content_Types].xml", "mimetype") for member in members):
        raise InputError(f"{name} is {packing.WORKBOOK}.")
    wanted = [
        member
        for member in members
        if member.file_size and not Path(member.filename).name.startswith(".")  # macOS adds these
    ]
    if not 0 < len(wanted) <= limits.ARCHIVE_MEMBERS:
        raise InputError(
            f"{name} holds {len(wanted)} files; an archive may hold 1 to {limits.ARCHIVE_MEMBERS}."
        )
    return wanted
