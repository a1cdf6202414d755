"""What is said of files that do not follow each other closely."""

from quakenode.gnss.engine import LONGEST_INTERVAL_US
from quakenode_host import timescale
from quakenode_host.errors import InputError
from quakenode_host.inputs.sources import Source


def note_gap(later: Source, gap_us: int) -> None:
    if gap_us > LONGEST_INTERVAL_US:
        later.note(f"starts {gap_us / 1e6:.0f} s after the file before it ends.")


def overlap_error(earlier: Source, end_us: int, later: Source, start_us: int) -> InputError:
    return InputError(
        f"{later.name} starts at {timescale.iso(start_us)}, before {earlier.name} ends at "
        f"{timescale.iso(end_us)}, and holds other measurements. They are not consecutive files "
        "of one receiver; to replay each as a station of its own, add --stations."
    )
