from datetime import datetime

import pytest

from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs import cells
from quakenode_host.inputs.tables import read_table

TIME_US = timescale.from_utc(datetime(2016, 10, 30, 6, 40, 21, 250_000))
CLEAN = "station,latitude,height,time\nForlì,-42.5,1234.5,2016-10-30T06:40:21.25Z\n"
COLUMNS = {"station": ["sta"], "latitude": ["lat"], "height": [], "time": []}


@pytest.fixture
def table_of(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "picks.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "picks.csv", COLUMNS, {"phase": []})

    return write


def values(table):
    return [
        (
            row.text("station"),
            row.number("latitude", -90, 90),
            row.number("height"),
            row.time_us("time"),
        )
        for row in table
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t").replace("\n", "\t\r\n").rstrip(),
        CLEAN.replace(",", "   "),
        "Picks, as of Monday\n\n" + CLEAN + ",,,\n#ARQT,1,2,x\n" + CLEAN.splitlines()[0],
        "# " + CLEAN,
        "sep=;\nSTA;Lat (°);Height_m;Time [UTC]\nForlì;-42,5;1.234,5;30.10.2016 06:40:21,25\n",
        'Time, Height, Lat, Station\n"Oct 30, 2016 6:40:21.25 AM", "1,234.5", -42.5, Forlì\n',
        'station,lat,height,date,time\nForlì,"-42,5","1234,5",10/30/16,06:40:21.25\n',
        "station,lat,height,time\n,deg,m,UTC\nForlì,-42.5,1234.5,2016/10/30 06:40:21.25\n",
        "station,lat,height,time (GPS)\nForlì,-42.5,1234.5,2016-10-30 06:40:38.25\n",
        "station,lat,height,time (UTC+1)\nForlì,-42.5,1234.5,2016-10-30 07:40:21.25\n",
    ],
)
def test_a_saved_table_reads_like_a_clean_one(table_of, text, encoding):
    table = table_of(text, encoding)
    assert values(table) == [("Forlì", -42.5, 1234.5, TIME_US)]
    assert bool(table.notes) == (encoding == "cp1252")


def test_units_and_optional_columns(table_of):
    table = table_of("station,lat,Height (km),time,phase\nA,1,2,x,P\nB,1,2,x,n/a\nC,1,2,x\n")
    assert [row.metres("height") for row in table] == [2000] * 3
    assert [(row.line, row.has("phase")) for row in table] == [(2, True), (3, False), (4, False)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN.replace("latitude", "lattitude"),
            r"no column named latitude \(is 'lattitude' meant",
        ),
        (CLEAN.splitlines()[1], "no header row"),
        (CLEAN.replace("height", "height,Height"), "columns 3 and 4 both give height"),
        (CLEAN.replace("-42.5", "-42,5"), "line 2: there are 5 values under 4 headings"),
        (CLEAN.replace("-42.5", "142.5"), "line 2: latitude '142.5' is not from -90 to 90"),
        (CLEAN.replace("-42.5", "inf"), "latitude 'inf' is not a number"),
        (CLEAN.replace("-42.5", ""), "line 2: latitude is empty"),
        (CLEAN.replace("Forlì", '"Forlì'), "line 2"),
        (CLEAN.replace("time", "time (CEST)").replace("Z", ""), "local time"),
        ("station;lat;height;time\nA;42;1,234;x\n", "decimal or a thousands comma"),
    ],
)
def test_an_ambiguous_table_is_refused_by_line(table_of, text, message):
    with pytest.raises(InputError, match=message):
        values(table_of(text))


def test_names_in_an_unknown_code_page_are_not_guessed(table_of):
    with pytest.raises(InputError, match="line 2: station is not in UTF-8"):
        values(table_of(CLEAN.replace("Forlì", "Омск"), "cp1251"))


@pytest.mark.parametrize(
    "text",
    [
        "2016-10-30t06:40:21.250000000z",
        "2016-10-30 06:40:21.25 UTC",
        "20161030T064021.25",
        "2016-10-30T08:40:21.25+02:00",
        "2016-10-30 08:40:21.25 GMT+2",
        "2016-10-29 23:40:21.25 -0700",
        "30/10/2016 6:40:21,25",
        "30-Oct-2016 06:40:21.25",
        "Sunday, 30 October 2016 06:40:21.25",
        "2016年10月30日 06:40:21.25",
        "２０１６-10-30 06:40:21.25",
    ],
)
def test_spellings_of_one_time(text):
    assert cells.gps_us(text) == TIME_US


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("03/04/2016 06:40:21", "day or the month first"),
        ("06:40:21.25", "lacks its date"),
        ("40:21.3", "lost its seconds or its hours"),
        ("30/10/2016 06:40", "lost its seconds"),
        ("2016-10-30 06:40:21 IST", "numeric zone"),
        ("2016-10-32 06:40:21", "not a time"),
        ("1970-01-01 00:00:05", "between 1980"),
        ("42673.278", "not a date"),
    ],
)
def test_a_time_is_never_guessed(text, message):
    with pytest.raises(ValueError, match=message):
        cells.gps_us(text)


def test_the_order_of_day_and_month_comes_from_other_rows_or_a_known_time():
    april_us = timescale.from_utc(datetime(2016, 4, 3))
    assert cells.day_comes_first(["03/04/2016", "04/13/2016"]) is False
    assert cells.day_comes_first(["03/04/2016"], april_us) is True
    assert cells.day_comes_first(["03/04/2016"], TIME_US) is None


def test_a_leap_second_keeps_its_place():
    assert cells.gps_us("2017-01-01T00:00:00.5Z") - cells.gps_us("2016-12-31T23:59:60.5Z") == 10**6
