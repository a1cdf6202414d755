"""How fast `quakenode replay` runs without an accelerometer, and in how much memory."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from quakenode_host.simulation.receiver import Receiver
from tools import recordings
from tools.bench._table import print_table

_HOURS = (2.4, 24)


def measure(name: str, log: Path, out: Path) -> list[str]:
    """The whole command: start-up, reading, solving and the report."""
    command = [sys.executable, "-m", "quakenode_host", "replay", str(log), "--out", str(out)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"the replay of {name} failed")
    cpu_s = usage.ru_utime + usage.ru_stime
    epochs = (out / "velocity.csv").read_bytes().count(b"\n") - 1  # one a second
    report_kb = (out / "report.html").stat().st_size / 1000
    figures = (epochs, cpu_s, epochs / cpu_s, usage.ru_maxrss / 1000, report_kb)
    return [name, *(f"{figure:.{int(figure < 20)}f}" for figure in figures)]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        out, generated = Path(name), Path(name, "generated.ubx")
        for log in recordings.LONG_GOOD_LOGS if recordings.DATA.is_dir() else ():
            rows.append(measure(log, recordings.log_path(log), out))
        for hours in _HOURS:
            with generated.open("wb") as file:
                file.writelines(Receiver(3600 * hours))
            rows.append(measure(f"generated, {hours} h", generated, out))
    print_table(["Log", "Epochs", "CPU, s", "Times real time", "Memory, MB", "Report, KB"], rows)
