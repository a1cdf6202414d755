import pytest

from quakenode_host.errors import InputError
from quakenode_host.inputs.documents import read_json, read_settings

KEY = "00112233445566778899aabbccddeeff"


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "settings.json").write_bytes(text.encode(encoding))
        return tmp_path / "settings.json"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_reads_the_same(file, encoding):
    assert read_json(file('{"name": "Forlì",\r\n "n": 1.5}', encoding)) == {
        "name": "Forlì",
        "n": 1.5,
    }


def test_settings_are_read(file):
    assert read_settings(file('{"gnss": {"systems": ["gps"]}}')).gnss.systems == ("gps",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"gnss": {"sytems": []}}', "'gnss.sytems'. Did you mean 'gnss.systems'"),
        ('{"gnss": {"elevation_mask": 5}}', "Did you mean 'gnss.elevation_mask_deg'"),
        ('{"GNSS": {}}', "Did you mean 'gnss'"),
        ('{"node": {"max_satellites": 9}}', "belongs elsewhere.*'gnss.max_satellites'"),
        ('{"max_satellites": 9}', "belongs elsewhere.*'gnss.max_satellites'"),
        ('{"max_satelites": 9}', "Did you mean 'gnss.max_satellites'"),
        ('{"gnss.bands": "l1"}', "inside its section"),
        ('{"node": {"zzz": 1}}', "names here are id, key"),
        ('{"node": {"id": 0}}', r"settings.json: setting 'node.id' must be"),
        ('{"future": 1, "version": 2}', "format version 2, from a newer quakenode"),
        ('{"node": {"id": 1, "id": 2}}', "'id' is given twice"),
        ('{\n  "node": {"id": 1,}\n}', "line 2, column (19|20) .* remove the comma"),
        ("{\r  // mine\r}", "line 2, column 3 .* no comments"),
        ("{'node': {}}", "double quotes"),
        ('{"gnss": {"elevation_mask_deg": 7,5}}', "decimal point"),
        ('{"gnss": {"ionosphere": False}}', "lower case"),
        ('{"gnss": {', "ends too soon"),
        ('{"a": NaN}', "infinite or NaN"),
        ('{"a": 1e999}', "infinite or NaN"),
        ("null", "must be {"),
        pytest.param("[" * 100_000, "nests too deeply", id="deep"),
        pytest.param("9" * 5000, "endless number", id="long"),
        pytest.param(" " * (17 << 20), "over 16 MB", id="huge"),
    ],
)
def test_a_fault_is_named(file, text, message):
    with pytest.raises(InputError, match=message):
        read_settings(file(text))


def test_a_legacy_code_page_is_refused_by_line(file):
    with pytest.raises(InputError, match="line 2 is not UTF-8"):
        read_json(file('{\n"name": "Forlì"}', "cp1252"))


@pytest.mark.parametrize(
    "text",
    ['{"node": {"key": "K0"}}', '{"node": {"K": 1}}', '{"node": {"key": K}}', '{"K": 1, "K": 2}'],
)
def test_a_key_is_never_echoed(file, text):
    with pytest.raises(InputError) as refusal:
        read_settings(file(text.replace("K", KEY)))
    assert KEY[4:16] not in str(refusal.value)
