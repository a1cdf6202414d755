"""Whether the flashed firmware's heap grows, on real MicroPython with its drivers.

Simulated. A day with every sample would take half an hour, so the day has no accelerometer and an
epoch each 4 s, and a separate hour has everything.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from tools.bench import _flashed
from tools.bench._table import print_table
from tools.models import taped

_PARTS = 6


def _row(
    name: str, seconds: int, quake_every_s: int, epoch_every: int, accelerometer: bool
) -> list[object]:
    quakes_s = range(quake_every_s // 2, seconds, quake_every_s)
    with TemporaryDirectory() as scratch:
        folder = _flashed.prepare(
            Path(scratch), seconds, quakes_s, True, epoch_every, accelerometer=accelerometer
        )
        run = taped.play(folder, [*_flashed.PYPI_64_BIT, "-X", "heapsize=400k"])
    if not _flashed.flawless(run, len(quakes_s)):
        return [name, f"failed, with {len(run.of_kind('summary'))} events {run.errors}", ""]
    size = len(run.live_bytes) // _PARTS
    most = [
        max(run.live_bytes[part * size :][:size]) - run.stand_in_bytes for part in range(_PARTS)
    ]
    return [name, len(run.of_kind("summary")), " / ".join(f"{size / 1024:.1f}" for size in most)]


def main() -> None:
    runs = (
        ("1 h, with the accelerometer", 3600, 600, 1, True),
        ("24 h, GNSS", 86_400, 3600, 4, False),
    )
    print_table(("Run", "Events", "Most live heap in each sixth, KB"), (_row(*run) for run in runs))
