"""The one reader of users' CSV. It finds the header, the separator and the decimal mark."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

from quakenode_host.errors import InputError
from quakenode_host.inputs import cells, limits
from quakenode_host.inputs.sources import Source, open_source
from quakenode_host.inputs.text import as_western, line_batches, nearest, quoted

Columns = Mapping[str, Sequence[str]]  # a column's name -> other names for it, best first
_T = TypeVar("_T")

_SEPARATORS = ",;\t| "
_SAMPLED_ROWS = 2000
_NOTHING = frozenset(("", "-"))
_MISSING = _NOTHING.union(("na", "n/a", "#n/a", "nan", "null", "none"))
_METRES = {"": 1, "m": 1, "metres": 1, "meters": 1, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}
_UNIT_SUFFIX = re.compile(
    r"(.+?)[_ /]+(m?g|gal|[cm]?m(?:[/_]?s[/_^*]*[2s])?|km|ft|deg|[mun]?s|utc)"
)


class Row:
    """A row's cells by column name. A cell that cannot be read is refused by line and value."""

    def __init__(self, table: "Table", line: int, values: list[str]) -> None:
        self.line = line
        self._table = table
        self._values = values

    def has(self, column: str) -> bool:
        """Whether the column exists and this row has a value in it."""
        return self._cell(column).lower() not in _MISSING

    def text(self, column: str) -> str:
        written = self._parse(column, str)
        if (text := as_western(written)) != written:
            # Accents among Latin letters are a fair guess; whole words could be in any code page.
            if re.search("[\\udc80-\\udcff]{3}", written) or not re.search("[A-Za-z]{2}", written):
                raise self.error(f"{column} is not in UTF-8. Save the file as 'CSV UTF-8'")
            self._table.source.note("is not UTF-8; its names were read as Windows-1252.")
        return " ".join(text.split())

    def number(self, column: str, lowest: float = -1e300, highest: float = 1e300) -> float:
        value = self._parse(column, lambda cell: cells.number(cell, self._table.decimal_mark))
        if not lowest <= value <= highest:
            raise self.error(
                f"{column} {quoted(self._cell(column))} is not from {lowest:g} to {highest:g}"
            )
        return value

    def metres(self, column: str, lowest: float = -1e9, highest: float = 1e9) -> float:
        """A length, converted from the unit in its heading."""
        if (unit := self._table.units.get(column, "")) not in _METRES:
            raise self.error(f"{column} is in {quoted(unit)}. Give it in metres")
        return self.number(column, lowest / _METRES[unit], highest / _METRES[unit]) * _METRES[unit]

    def time_us(self, column: str) -> int:
        """GPS microseconds. A separate `date` column, if there is one, gives the day."""
        day, table = self._cell("date"), self._table
        return self._parse(
            column,
            lambda cell: cells.gps_us(
                f"{day} {cell}" if day and re.match(r"\d\d?:", cell) else cell,
                table.day_first,
                table.header[table.indexes[column]],
            ),
        )

    def error(self, fault: str) -> InputError:
        return InputError(f"{self._table.name}, line {self.line}: {fault}.")

    def _cell(self, column: str) -> str:
        index = self._table.indexes.get(column, len(self._values))
        return self._values[index] if index < len(self._values) else ""

    def _parse(self, column: str, parse: Callable[[str], _T]) -> _T:
        if not (cell := self._cell(column)):
            raise self.error(f"{column} is empty. Fill it in or remove the row")
        try:
            return parse(cell)
        except ValueError as error:
            raise self.error(f"{column} {quoted(cell)} {error}") from None


class Table:
    """Iterates over its rows, without blank rows, comments and repeats of the header.

    `indexes` holds the columns that were found, and `units` what the header says of each, in lower
    case: "km" for `Height (km)` or `height_km`, and "" for nothing.
    """

    def __init__(
        self, source: Source, required: Columns, optional: Columns, near_us: int | None = None
    ) -> None:
        self.name = source.name
        self.notes = source.notes
        self.source = source
        top = list(islice(chain.from_iterable(line_batches(source)), _SAMPLED_ROWS))
        self._header_line, self.separator = self._find_header(top, required)
        self.header = _split(top[self._header_line - 1].lstrip("#% "), self.separator)
        self.indexes: dict[str, int] = {}
        self.units: dict[str, str] = {}
        for column, others in {"date": (), **optional, **required}.items():
            self._find_column(column, others)
        self._take_units_row(top)
        first = self._header_line + 1
        sample = [
            values[index]
            for _, values in self._records(first, top[first - 1 :])
            for index in self.indexes.values()
            if index < len(values)
        ]
        self.decimal_mark = cells.decimal_mark(sample)
        self.day_first = cells.day_comes_first(sample, near_us)

    def __iter__(self) -> Iterator[Row]:
        lines = chain.from_iterable(batch for _, batch in self.batches())
        for count, row in enumerate(self.rows(self._header_line + 1, lines)):
            if count == limits.TABLE_ROWS:
                raise InputError(f"{self.name} has over {limits.TABLE_ROWS} rows. Split it.")
            yield row

    def batches(self) -> Iterator[tuple[int, list[str]]]:
        """The unparsed lines under the header, with the number of each batch's first."""
        done = 0
        for lines in line_batches(self.source):
            skipped = max(self._header_line - done, 0)
            if lines[skipped:]:
                yield done + skipped + 1, lines[skipped:]
            done += len(lines)

    def rows(self, first_line: int, lines: "Iterator[str] | list[str]") -> Iterator[Row]:
        for line, values in self._records(first_line, lines):
            row = Row(self, line, values)
            if any(values[len(self.header) :]):
                raise row.error(
                    f"there are {len(values)} values under {len(self.header)} headings. Put quotes "
                    "round a value that holds the separator, such as a decimal comma"
                )
            yield row

    def _records(
        self, first_line: int, lines: "Iterator[str] | list[str]"
    ) -> Iterator[tuple[int, list[str]]]:
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        line = first_line
        try:
            for raw in reader:
                values = [cells.tidy(cell) for cell in raw]
                if not (
                    _NOTHING.issuperset(values) or _is_comment(values) or values == self.header
                ):
                    yield line, values
                line = first_line + reader.line_num
        except csv.Error:
            raise InputError(f"{self.name}, line {line}: a quote is never closed.") from None

    def _find_header(self, top: list[str], required: Columns) -> tuple[int, str]:
        """The first line that names every required column, and the separator that splits it."""
        best: tuple[list[str], list[str]] = (list(required), [])
        for number, line in enumerate(top[: limits.TITLE_LINES], 1):
            for separator in _SEPARATORS:
                header = _split(line.lstrip("#% "), separator)
                names = {name for cell in header for name in _spellings(cell)}
                missing = [
                    column
                    for column, others in required.items()
                    if names.isdisjoint(map(_key, (column, *others)))
                ]
                if not missing:
                    return number, separator
                if len(missing) < len(best[0]):
                    best = missing, header
        missing, header = best
        found = "no header row"
        if header:
            found = f"no column named {' or '.join(missing)}"
            if similar := nearest(missing[0], header):
                found += f" (is {quoted(similar)} meant?)"
        raise InputError(f"{self.name} has {found}. Its header must name {','.join(required)}.")

    def _find_column(self, column: str, others: Sequence[str]) -> None:
        spellings = [_spellings(heading) for heading in self.header]
        for name in map(_key, (column, *others)):
            found = [index for index, names in enumerate(spellings) if name in names]
            if len(found) > 1:
                raise InputError(
                    f"{self.name}, line {self._header_line}: columns {found[0] + 1} and "
                    f"{found[1] + 1} both give {column}. Remove or rename one."
                )
            if found:
                heading = self.header[found[0]]
                self.indexes[column] = found[0]
                self.units[column] = "" if _key(heading) == name else _name_and_unit(heading)[1]
                return

    def _take_units_row(self, top: list[str]) -> None:
        """Loggers may put the units in a row of their own."""
        values = _split("".join(top[self._header_line : self._header_line + 1]), self.separator)
        units = {
            column: _fold(values[index]).strip("()[]")
            for column, index in self.indexes.items()
            if index < len(values) and values[index]
        }
        known = any(_UNIT_SUFFIX.fullmatch(f"x {unit}") for unit in units.values())
        if known and not any(re.match(r"[-+.]*\d", unit) for unit in units.values()):
            self.units.update(units)
            self._header_line += 1


def read_table(path: str | Path, required: Columns, optional: Columns | None = None) -> Table:
    """Case, spacing and units do not matter: `{"latitude": ["lat"]}` finds `Lat (°)`."""
    return Table(open_source(path), required, optional or {})


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":  # a unit in brackets stays with its name
        line = re.sub(r" (?=[(\[])", "", " ".join(line.split()))
    return [
        cells.tidy(cell)
        for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    ]


def _is_comment(values: list[str]) -> bool:
    """A name such as #12 is data, and so is a spreadsheet's error such as #REF!."""
    if not any(values[1:]):
        return values[0].startswith(("#", "```"))
    return bool(re.match(r"#(?!\d|[A-Z/0]+[!?]$|N/A$|#+$)", values[0]))


def _fold(text: str) -> str:
    return unicodedata.normalize("NFKC", as_western(text)).lower().replace("μ", "u")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", _fold(name))


def _name_and_unit(heading: str) -> tuple[str, str]:
    heading = _fold(heading)[:200]
    parts = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", heading) or _UNIT_SUFFIX.fullmatch(heading)
    return (parts[1], parts[2].strip()) if parts else (heading, "")


def _spellings(heading: str) -> tuple[str, str]:
    return _key(heading), _key(_name_and_unit(heading)[0])
