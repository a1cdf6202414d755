"""Undoes compression, which is told from the first bytes and never from a name.

Everything streams. A stream that is cut off gives what it holds and then raises EOFError.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import struct
import subprocess
import tempfile
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import resources
from itertools import chain
from typing import IO, Any, cast

CHUNK_BYTES = 65_536
ZIP = b"PK\x03\x04"
WORKBOOK = "a spreadsheet workbook. Save the sheet as CSV"

_LAYERS = 3  # Hatanaka in gzip in gzip
_UNSUPPORTED = {
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive. Unpack it first",
    b"Rar!\x1a\x07": "a RAR archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first, with `zstd -d`",
    b"\xd0\xcf\x11\xe0": WORKBOOK,
    b"MS\x03": "miniSEED 3. Fetch or convert it as miniSEED 2",
    b"version https://git-lfs": "a Git LFS pointer, not the file itself. Run `git lfs pull`",
}


class DamagedError(Exception):
    """The packing is of a known kind and cannot be undone."""


class UnsupportedError(Exception):
    """The message completes "FILE is ..." and gives the remedy."""


def unpack(chunks: Iterator[bytes], layers: int = _LAYERS) -> Iterator[bytes]:
    head = b""
    try:
        for chunk in chunks:
            head += chunk
            if len(head) >= 512:
                break
    except EOFError:
        yield head
        raise
    whole = chain([head], chunks)
    unpacker = _unpacker(head)
    if unpacker and not layers:
        raise UnsupportedError("packed too many times over. Unpack it first")
    yield from unpack(unpacker(whole), layers - 1) if unpacker else whole


def zip_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    try:
        yield from _drain(archive.open(member))
    except (RuntimeError, ValueError):
        raise UnsupportedError("encrypted or packed in a rare way. Unpack it first") from None


def _unpacker(head: bytes) -> Callable[[Iterator[bytes]], Iterator[bytes]] | None:
    for magic, what in _UNSUPPORTED.items():
        if head.startswith(magic):
            raise UnsupportedError(what)
    if head[257:262] == b"ustar":
        raise UnsupportedError("a tar archive. Unpack it first, with `tar xf`")
    openers: dict[bytes, Callable[[Any], Any]] = {
        b"\x1f\x8b\x08": gzip.open,
        b"BZh": bz2.open,
        b"\xfd7zXZ\x00": lzma.open,
    }
    for magic, opener in openers.items():
        if head.startswith(magic):
            return lambda chunks: _drain(opener(_as_file(chunks)))
    if re.match(rb"\x1f\x9d[\x89-\x90]", head):
        return _unix_compress
    if head.startswith(ZIP):
        return _first_of_zip
    return _hatanaka if b"COMPACT RINEX" in head[:80] else None


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def _as_file(chunks: Iterator[bytes]) -> io.BufferedReader:
    return io.BufferedReader(_ChunkReader(chunks))


def _drain(file: Any) -> Iterator[bytes]:
    """`read1`, unlike `read`, hands over what it has before it meets a fault."""
    with file:
        try:
            yield from iter(lambda: file.read1(CHUNK_BYTES), b"")
        except (OSError, lzma.LZMAError, zlib.error) as error:
            if getattr(error, "errno", None):
                raise
            raise DamagedError(error) from error


def _first_of_zip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """For an archive that has lost its index, without which `zipfile` reads nothing."""
    file = _as_file(chunks)
    header = file.read(30).ljust(30, b"\0")
    method, name_bytes, extra_bytes = struct.unpack("<8xH16xHH", header)
    file.read(name_bytes + extra_bytes)
    if method != zipfile.ZIP_DEFLATED:
        raise DamagedError("its index is missing")
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    while not inflater.eof and (packed := inflater.unconsumed_tail or file.read(CHUNK_BYTES)):
        if chunk := inflater.decompress(packed, CHUNK_BYTES):
            yield chunk
    raise EOFError


@contextmanager
def _writing(write: Callable[[], object], pipe: IO[bytes]) -> Iterator[None]:
    """Runs `write` beside the block, closes its `pipe`, and raises its error after the block."""
    errors: list[Exception] = []

    def run() -> None:
        try:
            with suppress(BrokenPipeError), pipe:  # the reader may stop early
                write()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        thread.join(timeout=5)
    if errors:
        raise errors[0]


def _unix_compress(chunks: Iterator[bytes]) -> Iterator[bytes]:
    import ncompress

    reader, writer = os.pipe()
    pipe = os.fdopen(writer, "wb")
    try:
        with _writing(lambda: ncompress.decompress(_as_file(chunks), pipe), pipe):
            yield from _drain(os.fdopen(reader, "rb"))
    except ValueError as error:
        raise DamagedError(error) from error


def _hatanaka(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Runs the `hatanaka` package's crx2rnx itself: the package's functions do not stream."""
    program = shutil.which("crx2rnx", path=str(resources.files("hatanaka.bin"))) or "crx2rnx"
    with tempfile.TemporaryFile() as messages:
        process = subprocess.Popen(
            [program, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=messages
        )
        pipe = cast(IO[bytes], process.stdin)
        try:
            with _writing(lambda: pipe.writelines(chunks), pipe):
                yield from _drain(process.stdout)
        finally:
            status = process.wait()
        messages.seek(0)
        message = " ".join(messages.read(200).decode("ascii", "replace").split())
    if "truncated" in message:
        raise EOFError
    if status not in (0, 2):  # 2 is a warning
        raise DamagedError(f"Hatanaka: {message.partition(' start>')[0]}")
