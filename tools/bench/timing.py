"""Sample times and the trigger's delay, on the models of each board.

Simulated, with a real log. The sensor's clock is 2 % fast, the crystal 30 ppm; RAWX comes 50 to
60 ms after its epoch; the interpreter pauses for 30 ms every 2.3 s, and each epoch takes `SOLVE_S`.
"""

import math
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tools.bench._table import print_table
from tools.models import rig
from tools.models.board import Board
from tools.recordings import log_path

NEEDS_RECORDINGS = True
SOLVE_S = 0.4
_SECONDS = 140
_SETTLED_S = 12.0  # the first dated epoch is at 8 s


def busy_board(folder: Path, log: bytes, seconds: float) -> Board:
    board = Board(folder, log)
    board.sensor.clock_error, board.sensor.trim = 0.02, 13
    for tenth in range(0, int(seconds * 10), 23):
        board.world.at(tenth / 10, partial(board.pause, 0.03))
    return board


def sample_error_ms(folder: Path, log: bytes, seconds: float, pulse: bool) -> float:
    """The worst, from four seconds after the node learns the date."""
    board = busy_board(folder, log, seconds)
    board.pulse_wired = pulse
    probe = rig.Probe(board, SOLVE_S)
    board.run(seconds)
    return probe.worst_error_ms(_SETTLED_S)


def trigger_delay_s(folder: Path, log: bytes, onset_s: float) -> float:
    """From the start of shaking far over the threshold to the trigger's frame on USB."""
    board = busy_board(folder, log, onset_s + 1)
    board.sensor.motion = lambda t: (math.cos(30 * (t - onset_s)) * (t >= onset_s), 0, 0)
    rig.Probe(board, SOLVE_S)
    board.run(onset_s + 1)
    return board.messages("trigger")[0]["sent_s"] - onset_s


def main() -> None:
    log, rows = log_path("static-galway").read_bytes()[:200_000], []
    onsets_s = [13 + step * 0.023 for step in range(22)]  # around an epoch's work
    for name, runtime in rig.EVERY_BOARD:
        with TemporaryDirectory() as scratch:
            folder = rig.flash(Path(scratch), name, runtime)
            errors_ms = [sample_error_ms(folder, log, _SECONDS, pulse) for pulse in (True, False)]
            delays_s = sorted(trigger_delay_s(folder, log, onset_s) for onset_s in onsets_s)
        figures = [f"{error:.2f}" for error in errors_ms] + [f"{delays_s[-1]:.3f}"]
        rows.append((name, runtime, *figures))
    header = ("Board", "Runtime", "With the pulse, ms", "Without, ms", "Longest to trigger, s")
    print_table(header, rows)
