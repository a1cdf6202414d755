"""An accelerometer's CSV file. numpy reads the regular batches; the rest go row by row."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs.accelerometer import units
from quakenode_host.inputs.accelerometer.sampling import Batch
from quakenode_host.inputs.sources import Source
from quakenode_host.inputs.tables import Row, Table

_AXES = ("east", "north", "up")
_PREFIXES = ("acc", "accel", "acceleration", "accelerometer", "linear acceleration", "a", "")
_EVIDENCE_ROWS = 6000
_TIME_UNITS_US = {"s": 1e6, "sec": 1e6, "seconds": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_NAMED_UNITS_US = {"millis": 1e3, "milliseconds": 1e3, "micros": 1.0, "microseconds": 1.0}
_UNIX_AT_GPS_EPOCH_US = 315_964_800_000_000
_YEAR_US = 366 * 86_400_000_000
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[-+]\d\d:\d\d)?")


def _names(*words: str) -> list[str]:
    return [
        name
        for word in words
        for prefix in _PREFIXES
        for name in (prefix + word, word + prefix, f"{word} axis {prefix}")
    ]


_COLUMNS = {
    "time": (
        *("timestamp", "datetime", "utc", "utc time", "gps time", "unix time", "epoch", "t"),
        *("seconds", "sec", "elapsed", "elapsed time", "seconds elapsed", *_NAMED_UNITS_US),
    ),
    "east": [*_names("east", "e", "ew"), "hne", *_names("x"), "gfx"],
    "north": [*_names("north", "n", "ns"), "hnn", *_names("y"), "gfy"],
    "up": [*_names("up", "u", "ud", "vertical"), "hnz", *_names("z"), "gfz"],
}


def read(source: Source, start_us: int, unit: str | None, axes: str | None) -> Iterator[Batch]:
    table = Table(source, _COLUMNS, {}, start_us)
    batches = _Parser(source, table, start_us).batches()
    first: list[Batch] = []
    for batch in batches:
        first.append(batch)
        if sum(len(times) for times, _ in first) >= _EVIDENCE_ROWS:
            break
    if not first:
        raise InputError(f"{source.name} has a header and no samples.")
    evidence = np.concatenate([rows for _, rows in first])
    stated = {units.scale_of(table.units[axis]) or table.units[axis] for axis in _AXES}
    if len(stated - {""}) > 1 and not unit:
        raise InputError(f"the columns of {source.name} name different units. Convert them to one.")
    header_unit = max(table.units[axis] for axis in _AXES)
    compass = "x" not in table.header[table.indexes["east"]].lower().replace("axis", "")
    scale = units.scale_of(unit or "") or units.find_scale(source, evidence, header_unit, compass)
    matrix = scale * units.rotation(axes)
    units.check_level(source, evidence @ matrix, compass or bool(axes))
    unit_is_known = unit or header_unit or units.unit_from_gravity(units.steady_reading(evidence))
    largest_m_s2 = units.LARGEST_M_S2 if unit_is_known else units.STRONGEST_SHAKING_M_S2
    for times_us, rows in chain(first, batches):
        batch = times_us, rows @ matrix
        units.check_size(source, batch, largest_m_s2)
        yield batch


class _Parser:
    def __init__(self, source: Source, table: Table, start_us: int) -> None:
        self._source, self._table = source, table
        self._latest_us: int | None = None
        self._incomplete = 0
        row = next((row for row in table if row.has("time")), None)
        if row is None:
            raise InputError(f"{source.name} has a header and no samples.")
        stamp = row.text("time")
        self._dated = ":" in stamp or bool(re.search(r"\dT\d", stamp))
        iso = _ISO.fullmatch(stamp)
        self._zone = (iso[2] or "") if iso else None
        heading = table.header[table.indexes["time"]].lower()
        self._unit_us = _TIME_UNITS_US.get(table.units["time"]) or _NAMED_UNITS_US.get(heading, 1e6)
        self._origin_us, self._unix = start_us, False
        if not self._dated:
            self._find_origin(row.number("time"), start_us)
        elif "gps" in heading:
            self._origin_us = -timescale.leap_seconds(row.time_us("time")) * 1_000_000
        else:
            self._origin_us = 0

    def batches(self) -> Iterator[Batch]:
        for line, lines in self._table.batches():
            if not lines[-1].endswith("\n") and self._is_cut_off(line, lines[-1]):
                self._source.note("is cut off in its last row, which was left out.")
                return
            batch = self._quickly(lines) or self._row_by_row(line, lines)
            if len(batch[0]):
                self._latest_us = int(batch[0][-1])
                self._previous = lines[-1]
                yield batch
        if self._incomplete:
            self._source.note(f"has {self._incomplete} rows with a value missing; left out.")

    _previous = ""

    def _is_cut_off(self, line: int, text: str) -> bool:
        """A last line without its newline may have lost columns, or the end of a number."""
        try:
            rows = list(self._table.rows(line, [text]))
            return any(self._sample(row) is None for row in rows) or bool(self._source.notes)
        except InputError:
            return True

    def _find_origin(self, first: float, start_us: int) -> None:
        """A number of ten digits or more is Unix or GPS time, in whichever unit fits the log."""
        if abs(first) * self._unit_us < _YEAR_US:
            return
        self._origin_us, self._unix = 0, True
        self._unit_us = min((1e6, 1e3, 1.0, 1e-3), key=lambda unit: abs(first * unit - 1.7e15))
        self._unix = abs(first * self._unit_us - start_us) > 7 * 86_400e6

    def _from_numbers(self, numbers: np.ndarray) -> np.ndarray:
        if not (abs(numbers * self._unit_us) < 130 * _YEAR_US).all():
            raise ValueError("time")
        times_us = np.rint(numbers * self._unit_us).astype(np.int64)
        return _from_unix(times_us) if self._unix else times_us + self._origin_us

    def _quickly(self, lines: list[str]) -> Batch | None:
        """None where anything is irregular; the slow way then reads it or names the line."""
        table = self._table
        if (self._dated and self._zone is None) or not lines[0].strip():
            return None
        if table.decimal_mark == "," and table.separator != ",":
            lines = "".join(lines).replace(",", ".").splitlines()
        kinds = dict.fromkeys(range(len(table.header)), "U1")
        kinds.update({table.indexes[axis]: "f8" for axis in _AXES})
        kinds[table.indexes["time"]] = "U40" if self._dated else "f8"
        try:
            parsed = np.loadtxt(
                lines,
                [(str(index), kind) for index, kind in kinds.items()],
                comments=None,
                delimiter=None if table.separator == " " else table.separator,
                quotechar='"',
                ndmin=1,
            )
            stamps = parsed[str(table.indexes["time"])]
            times_us = self._from_iso(stamps) if self._dated else self._from_numbers(stamps)
        except ValueError:
            return None
        rows = np.column_stack([parsed[str(table.indexes[axis])] for axis in _AXES])
        steps_us = np.diff(times_us, prepend=self._latest_us or times_us[0])
        regular = (abs(rows) < 1e15).all() and steps_us.min() >= -_BACKWARD_US
        return (times_us, rows) if regular else None

    def _from_iso(self, stamps: np.ndarray) -> np.ndarray:
        zone = self._zone or ""
        text = ("\n".join(stamps.tolist()) + "\n").replace(zone + "\n", "\n")
        if not _ISO_LINES.fullmatch(text) or not np.char.endswith(stamps, zone).all():
            raise ValueError("time")
        unix_us = np.array(text.splitlines(), "datetime64[us]").astype(np.int64)
        if len(zone) > 1:
            unix_us -= (int(zone[:3]) * 60 + int(zone[0] + zone[4:])) * 60_000_000
        return _from_unix(unix_us) + self._origin_us

    def _row_by_row(self, line: int, lines: list[str]) -> Batch:
        times_us, rows = [], []
        latest_us = self._latest_us
        for row in self._table.rows(line, lines):
            if (sample := self._sample(row)) is None:
                self._incomplete += 1
                continue
            if latest_us is not None and sample[0] < latest_us - _BACKWARD_US:
                raise row.error(
                    f"time goes back by {(latest_us - sample[0]) / 1e6:g} s. Sort the rows by "
                    "time, or split the file where the logger restarted"
                )
            latest_us = sample[0]
            times_us.append(latest_us)
            rows.append(sample[1])
        return np.array(times_us, np.int64), np.array(rows).reshape(-1, 3)

    def _sample(self, row: Row) -> tuple[int, list[float]] | None:
        if not all(row.has(column) for column in _COLUMNS):
            return None
        values = [row.number(axis, -1e15, 1e15) for axis in _AXES]
        if self._dated:
            return row.time_us("time") + self._origin_us, values
        limit = 129 * _YEAR_US / self._unit_us
        return int(self._from_numbers(np.array([row.number("time", -limit, limit)]))[0]), values


_BACKWARD_US = 5000  # jitter may swap two stamps
_ISO_LINES = re.compile(r"(?:(?:19[89]|20\d)\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?\n)*+")


def _from_unix(unix_us: np.ndarray) -> np.ndarray:
    utc_us = unix_us - _UNIX_AT_GPS_EPOCH_US

    def leap_us(utc: int) -> int:
        return 1_000_000 * timescale.leap_seconds(
            utc + 1_000_000 * timescale.leap_seconds(utc + 30_000_000)
        )

    first, last = leap_us(int(utc_us[0])), leap_us(int(utc_us[-1]))
    return utc_us + (
        first if first == last else np.array([leap_us(utc) for utc in utc_us.tolist()])
    )
