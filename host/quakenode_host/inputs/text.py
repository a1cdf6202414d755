"""Bytes to lines of text, in whichever encoding they were saved, and text fit for a message."""

import codecs
import io
import re
from collections.abc import Iterator
from difflib import get_close_matches

from quakenode_host.errors import InputError
from quakenode_host.inputs import limits
from quakenode_host.inputs.sources import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def unicode_encoding(head: bytes) -> str:
    """UTF-8, unless a byte-order mark or the zero bytes of UTF-16 say otherwise."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2], head[1:200:2]
    if 2 * odd.count(0) > len(odd) > 0 and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) and not odd.count(0) else "utf-8"


def _encoding(source: Source) -> str:
    head = source.head(1024)
    encoding = unicode_encoding(head)
    if encoding == "utf-8" and len(re.findall(rb"[\x00-\x08]", head.rstrip(b"\0") or head)) > 3:
        raise InputError(f"{source.name} is not a text file. Check that it is the file you meant.")
    return encoding


def line_batches(source: Source, encoding: str | None = None) -> Iterator[list[str]]:
    """Lines in batches, each with its newline. Only a file's last line may lack it.

    Bytes that are not UTF-8 are kept as surrogates, since most are in cells that nobody reads.
    """
    encoding = encoding or _encoding(source)
    errors = "surrogateescape" if encoding.startswith("utf-8") else "replace"
    bytes_decoder = codecs.getincrementaldecoder(encoding)(errors)
    decoder = io.IncrementalNewlineDecoder(bytes_decoder, translate=True)
    rest, count = "", 0
    for chunk in source.chunks():
        # A power cut leaves zeros at the end of a file, and DOS a Ctrl-Z.
        text = rest + decoder.decode(chunk).replace("\0", "").replace("\x1a", "")
        lines = io.StringIO(text).readlines()
        if lines and len(lines[0]) > limits.LINE_CHARACTERS:
            raise InputError(
                f"{source.name}, line {count + 1} is over {limits.LINE_CHARACTERS} characters "
                "long. Check that it is the file you meant."
            )
        rest = lines.pop() if lines and not text.endswith("\n") else ""
        count += len(lines)
        if lines:
            yield lines
    if rest := rest + decoder.decode(b"", final=True):
        yield [rest]


def as_western(text: str) -> str:
    """With the bytes that were not UTF-8 read as Windows-1252."""
    return re.sub(
        "[\\udc80-\\udcff]+",
        lambda run: run[0].encode("ascii", "surrogateescape").decode("cp1252", "replace"),
        text,
    )


def quoted(text: str, length: int = 60) -> str:
    """A user's text for a message: short, printable, and without what could be a node's key."""
    text = re.sub(r"[0-9A-Fa-f]{20,}", "…", as_western(text).strip())
    shown = "".join(char if char.isprintable() else " " for char in text[:length])
    return f"'{shown}{'…' if len(text) > length else ''}'"


def nearest(word: str, known: list[str]) -> str | None:
    """The known name that a misspelt `word` most resembles."""
    by_lower = {name.lower(): name for name in known}
    word = word[:100].lower()
    matches = get_close_matches(word, by_lower, n=1, cutoff=0.6)
    matches = matches or [name for name in by_lower if len(word) > 2 and word in name]
    return by_lower[matches[0]] if matches else None
