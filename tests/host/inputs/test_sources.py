import bz2
import gzip
import io
import lzma
import random
import sys
import tarfile
import zipfile

import ncompress
import pytest

from quakenode_host.errors import InputError
from quakenode_host.inputs.sources import open_source, open_sources
from quakenode_host.inputs.text import line_batches, quoted

CONTENT = random.Random(1).randbytes(700_000).hex().encode()


def zipped(content, **others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in {"log.ubx": content, "__MACOSX/._log.ubx": b"junk", **others}.items():
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {
    "gzip": lambda data: gzip.compress(data, 1),
    "bzip2": lambda data: bz2.compress(data, 1),
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": zipped,
    "compress": lambda data: ncompress.compress(data),
    "gzip in zip": lambda data: zipped(gzip.compress(data, 1)),
    "two gzips": lambda data: gzip.compress(data[:999], 1) + gzip.compress(data[999:], 1),
}


@pytest.fixture
def source_of(tmp_path):
    def write(content):
        (tmp_path / "file.dat").write_bytes(content)
        return open_source(tmp_path / "file.dat")

    return write


@pytest.mark.parametrize("packer", PACKERS)
def test_compression_is_told_by_content_in_files_and_pipes(source_of, monkeypatch, packer):
    packed = PACKERS[packer](CONTENT)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    for source in (source_of(packed), open_source("-")):
        assert source.head(10) == CONTENT[:10]
        assert b"".join(source.chunks()) == CONTENT
        assert source.notes == []


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "zip", "gzip in zip"])
def test_a_cut_off_archive_gives_what_it_holds_and_says_so(source_of, packer):
    packed = PACKERS[packer](CONTENT)
    source = source_of(packed[: len(packed) // 2])
    content = b"".join(source.chunks())
    assert len(content) > 0.4 * len(CONTENT)
    assert CONTENT.startswith(content)
    assert len(source.notes) == 1
    assert "cut off" in source.notes[0]


def test_damage_is_passed_over_only_for_content_with_checksums_of_its_own(source_of):
    packed = bytearray(gzip.compress(CONTENT, 1))
    packed[-6] ^= 1
    source = source_of(packed)
    with pytest.raises(InputError, match="damaged archive"):
        list(source.chunks())
    assert b"".join(source.chunks(checksummed=True)) == CONTENT
    assert "damaged" in source.notes[0]


@pytest.mark.parametrize("packer", PACKERS)
def test_damage_anywhere_is_an_input_error_or_harmless(source_of, packer):
    rng, packed = random.Random(2), PACKERS[packer](CONTENT[:3000])
    for _ in range(60):
        broken = bytearray(packed[: rng.choice([len(packed), rng.randrange(1, len(packed))])])
        broken[rng.choice([rng.randrange(40), -rng.randrange(1, 200)]) % len(broken)] ^= 0x5B
        try:
            content = b"".join(source_of(broken).chunks())
        except InputError:
            continue
        assert len(content) < 100_000


@pytest.mark.parametrize("packer", ["gzip", "zip", "compress"])
def test_a_decompression_bomb_is_refused_early(source_of, packer):
    source = source_of(gzip.compress(PACKERS[packer](bytes(30 << 20))))
    sizes = []
    with pytest.raises(InputError, match="200 times its size"):
        sizes.extend(len(chunk) for chunk in source.chunks())
    assert sum(sizes) <= 16 << 20


def tarred():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("log.ubx"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (tarred(), "tar archive"),
        (zipped(b"x", mimetype=b"sheet"), "Save the sheet as CSV"),
        (zipped(b"x", other=b"y"), "holds 2 files"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (gzip.compress(CONTENT[:99])[:11], "cut off at its start"),
        (b"x" * 200_000, "line 1 is over"),
        (bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(source_of, content, message):
    with pytest.raises(InputError, match=message):
        list(line_batches(source_of(content)))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent: No such file"):
        open_sources(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        open_sources(tmp_path)


def test_quoted_text_is_short_printable_and_hides_keys():
    assert quoted("key 00112233445566778899aabbccddeeff\x1b[2J") == "'key … [2J'"
    assert len(quoted("x" * 1000)) < 70
