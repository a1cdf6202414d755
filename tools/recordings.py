"""Where the real recordings are. They belong to their publishers and are not in the project."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("QUAKENODE_DATA", ROOT.parent / "shared" / "data")).resolve()
ABSENT = "the real recordings are absent: set QUAKENODE_DATA to their folder (docs/figures.md)"

LONG_GOOD_LOGS = ("static-besancon", "static-galway", "static-umea")
GOOD_LOGS = (*LONG_GOOD_LOGS, "static-genoa")
STATIC_LOGS = (*GOOD_LOGS, "static-galway-lossy", "static-prague-poor-sky")


def log_path(name: str) -> Path:
    return DATA / "ubx" / f"{name}.ubx"
