"""miniSEED and SAC records, read by ObsPy and scaled by their responses."""

import re
from collections.abc import Iterator

from quakenode_host.errors import InputError
from quakenode_host.inputs.accelerometer.sampling import Batch
from quakenode_host.inputs.sources import Source


def is_waveform(source: Source) -> bool:
    return bool(re.match(rb"[\d \0]{6}[DRQM][ \0]", source.head()))


def read(
    sources: list[Source], start_us: int, unit: str | None, axes: str | None
) -> Iterator[Batch]:
    raise InputError(f"{sources[0].name} is miniSEED. Convert it to CSV.")
