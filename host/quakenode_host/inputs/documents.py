"""JSON files: settings, scenarios and node lists. No message quotes a value: it could be a key."""

import json
import math
import unicodedata
from pathlib import Path
from typing import Any, TypeVar

from quakenode.settings import Settings
from quakenode.settings.section import Section, SettingsError, UnknownSettingError
from quakenode_host.errors import InputError
from quakenode_host.inputs import limits
from quakenode_host.inputs.sources import open_source
from quakenode_host.inputs.text import nearest, quoted, unicode_encoding

SectionT = TypeVar("SectionT", bound=Section)


def read_json(path: str | Path, newest_version: int | None = None) -> Any:
    """The document. One whose "version" is above `newest_version` is refused as too new."""
    source = open_source(path)
    content = source.read(limits.DOCUMENT_BYTES, "Check that it is the JSON file you meant.")
    try:
        text = content.decode(unicode_encoding(content)).rstrip("\x1a\0")
        document = json.loads(
            unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n"),
            object_pairs_hook=_without_duplicates,
            parse_float=_finite,
            parse_constant=_finite,
        )
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source.name}, line {line} is not UTF-8. Save it as UTF-8.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{source.name}, {_syntax_fault(error)}.") from None
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{source.name} nests too deeply or has an endless number.") from None
    version = document.get("version") if isinstance(document, dict) else None
    if newest_version and isinstance(version, int) and newest_version < version < 1_000_000:
        raise InputError(
            f"{source.name} has format version {version}, from a newer quakenode; this one reads "
            f"up to version {newest_version}. Upgrade quakenode."
        )
    return document


def read_settings(path: str | Path, cls: type[SectionT] = Settings) -> SectionT:  # type: ignore[assignment]
    """A file of settings, or of any other Section, such as a scenario."""
    values = read_json(path, cls.LIMITS["version"][-1] if "version" in cls.LIMITS else None)
    return make_section(cls, [] if values is None else values, str(path))


def make_section(cls: type[SectionT], values: Any, where: str) -> SectionT:
    """`cls(values)`, with faults told as InputError that starts with `where`."""
    try:
        return cls(values)
    except UnknownSettingError as error:
        advice = suggest(error.name, list(dict.fromkeys(error.known + cls.names())))
        raise InputError(f"{where}: unknown setting {quoted(error.name)}. {advice}") from None
    except SettingsError as error:
        raise InputError(f"{where}: {error}.") from None


def suggest(name: str, known: list[str]) -> str:
    """A sentence that leads from an unknown dotted name to the right one."""
    if name in known:
        section, _, leaf = name.partition(".")
        return f'Write it inside its section: {{"{section}": {{"{leaf}": ...}}}}.'
    section, _, leaf = name.rpartition(".")
    siblings = [other for other in known if other.rpartition(".")[0] == section]
    if elsewhere := [other for other in known if other.rpartition(".")[2] == leaf]:
        return f"It belongs elsewhere: did you mean {' or '.join(map(repr, elsewhere))}?"
    for candidates in (siblings, known):
        by_leaf = {other.rpartition(".")[2]: other for other in reversed(candidates)}
        if match := nearest(leaf, list(by_leaf)):
            return f"Did you mean '{by_leaf[match]}'?"
    return f"The names here are {', '.join(other.rpartition('.')[2] for other in siblings)}."


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in pairs:
        if name in values:
            raise InputError(f"{quoted(name)} is given twice in one {{...}}. Keep one of them.")
        values[name] = value
    return values


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise InputError("a number is infinite or NaN. Write a finite one.")
    return number


def _syntax_fault(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :].lstrip()
    if not after or error.msg.startswith("Unterminated"):
        cause = "it ends too soon; close every quote and bracket"
    elif after.startswith(("//", "/*", "#")):
        cause = "JSON has no comments; remove this one"
    elif "trailing comma" in error.msg or (before.endswith(",") and after[0] in "}]"):
        cause = "remove the comma before the closing bracket"
    elif after[0] in "'‘’“”„":
        cause = 'use straight double quotes (")'
    elif after.startswith(("True", "False", "None", "TRUE", "FALSE")):
        cause = "write true, false and null in lower case"
    elif before.endswith(",") and before[-2:-1].isdigit() and after[0].isdigit():
        cause = "write numbers with a decimal point, not a comma"
    else:
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
    return f"line {error.lineno}, column {error.colno} is not valid JSON: {cause}"
