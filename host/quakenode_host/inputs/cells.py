"""Numbers and times as people and spreadsheets write them.

A ValueError's message completes a sentence that begins with the cell's text.
"""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta

from quakenode_host import timescale
from quakenode_host.inputs.text import as_western

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_NUMERIC_DATE = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.年 ] ?(\d{1,2})[-/.月 ] ?(\d{1,2})日?")
_EXAMPLE = "Write it as in 2024-06-24T08:20:00.25Z"


def tidy(cell: str) -> str:
    """Without padding, invisible marks, or the guards that keep a spreadsheet from converting."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", cell))
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _ascii(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", as_western(cell)).replace("−", "-").replace("–", "-")
    return cell.strip().removeprefix("'")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these numbers show, if any does: 1,234 and 1.234 alone could be either."""
    votes = {".": 0, ",": 0}
    for cell in map(_ascii, cells):
        for mark, other in (".,", ",."):
            if re.fullmatch(rf"[-+]?[\d{other} '’]*[{mark}]\d+([eE][-+]?\d+)?", cell):
                votes[mark] += not _GROUPED[other].fullmatch(cell)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def number(cell: str, mark: str | None = ".") -> float:
    """`mark` is the file's decimal mark, or None where nothing in the file shows it."""
    text = _ascii(cell)
    if mark is None and "," in text and _GROUPED["."].fullmatch(text):
        raise ValueError("could have a decimal or a thousands comma. Write it without the comma")
    if _GROUPED[mark or "."].fullmatch(text):
        text = re.sub(rf"[^-\d{mark or '.'}]", "", text)
    text = text.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
        raise ValueError("is not a number")
    return value


def day_comes_first(cells: Iterable[str], near_us: int | None = None) -> bool | None:
    """Whether 03/04/2024 is in April, if a day above 12 or a time `near_us` settles it."""
    dates = [date for cell in cells if (date := _NUMERIC_DATE.match(_ascii(cell)))]
    for date in dates:
        if max(int(date[1]), int(date[3])) > 12:
            return int(date[1]) > 12
    if not dates or near_us is None:
        return None
    near = timescale.to_utc(near_us)
    days = [near + timedelta(days=days) for days in (0, -1, 1)]
    written = int(dates[0][1]), int(dates[0][3])
    fits = [day for day in days if written in ((day.day, day.month), (day.month, day.day))]
    return written[0] == fits[0].day if fits else None


def gps_us(cell: str, day_first: bool | None = None, heading: str = "") -> int:
    """A date with its time of day: in UTC, unless the cell or its column's heading says not."""
    text, leap_s = re.subn(r"(23:59):60", r"\1:59", cell)
    moment, scale = _moment(text, day_first), heading.upper()
    if moment.tzinfo is None:
        if "GPS" in scale:
            return (moment.replace(tzinfo=UTC) - timescale.GPS_EPOCH) // timedelta(microseconds=1)
        if zone := re.search(r"(?:UTC|GMT) ?([-+]\d\d?):?(\d\d)?", scale):
            moment -= timedelta(hours=int(zone[1]), minutes=int(zone[1][0] + (zone[2] or "0")))
        elif re.search(r"LOCAL|[(\[](?!GMT)[A-Z]{2,3}T[)\]]", scale):
            raise ValueError(f"is in a local time. {_EXAMPLE}, or add the zone, as in +02:00")
    return timescale.from_utc(moment) + leap_s * 1_000_000


def _moment(cell: str, day_first: bool | None) -> datetime:
    text = re.sub(r"(:\d\d),(\d)", r"\1.\2", _ascii(cell))
    text = re.sub(r" ?(UTC|GMT)(?=[-+]\d)", "", text)  # dateutil would turn the sign round
    text = re.sub(r" ?(UTC|GMT|z)$", "Z", _year_first(text, day_first))
    if not re.search(r"\d:\d\d|\dT\d{4}", text):
        raise ValueError(f"is not a date with a time of day. {_EXAMPLE}")
    if not re.search(r"\d:\d\d:\d\d|\dT\d{6}", text):
        raise ValueError(f"has lost its seconds or its hours, as in a spreadsheet. {_EXAMPLE}")
    try:
        parsed = datetime.fromisoformat(text)
    except ValueError:
        parsed = _spelt_out(text)
    if not 1980 <= parsed.year < 2100:
        raise ValueError("is not between 1980 and 2100")
    return parsed


def _year_first(text: str, day_first: bool | None) -> str:
    if date := _YEAR_FIRST.match(text):
        year, month, day = map(int, date.groups())
    elif date := _NUMERIC_DATE.match(text):
        day, month, year = int(date[1]), int(date[3]), int(date[4])
        year += 0 if year > 99 else 1900 if year >= 80 else 2000
        if day_first is None and date[2] != "." and day != month and max(day, month) <= 12:
            raise ValueError(f"could have the day or the month first. {_EXAMPLE}")
        if day_first is False or (day_first is None and month > 12):
            day, month = month, day
    else:
        return text
    return f"{year}-{month:02}-{day:02} {text[date.end() :].lstrip(' ,_Tt')}"


def _spelt_out(text: str) -> datetime:
    """dateutil fills in what is missing, so it is asked twice with different fillings."""
    from dateutil import parser

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", parser.UnknownTimezoneWarning)
            first, second = (
                parser.parse(text[:80], default=datetime(2000 + n, n, n), tzinfos=_utc_only)
                for n in (1, 3)
            )
            first.utcoffset()
    except (ValueError, ArithmeticError):
        raise ValueError(f"is not a time in UTC or with a numeric zone. {_EXAMPLE}") from None
    if first != second:
        raise ValueError(f"lacks its date. {_EXAMPLE}")
    return first


def _utc_only(name: str | None, offset_s: int | None) -> int | None:
    """A zone's abbreviation is ambiguous: there are three IST and three CST."""
    if name and offset_s is None:
        raise ValueError(name)
    return offset_s
