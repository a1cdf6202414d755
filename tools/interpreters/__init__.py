"""Interpreters with a board's arithmetic or libraries, as commands for `replay --runtime`.

Each runs a script as `micropython SCRIPT` does, and honours MICROPYPATH.
"""

import os
import shlex
import sys
from pathlib import Path

_HERE = Path(__file__).parent
_BIN = Path(sys.executable).parent

SHORT_FLOATS = shlex.join([sys.executable, str(_HERE / "short_floats.py")])
MICROPYTHON = shlex.join([str(_BIN / "micropython")])
WASM_ULAB = shlex.join([str(_BIN / "node"), str(_HERE / "wasm_ulab.mjs")])

WASM_INSTALLED = (_HERE / "node_modules" / "@micropython").is_dir()
WASM_ABSENT = "MicroPython with ulab is not installed: run `make interpreters`"


def extra_runtimes() -> list[str]:
    """The commands in QUAKENODE_RUNTIMES, separated by semicolons, such as builds of your own."""
    commands = os.environ.get("QUAKENODE_RUNTIMES", "").split(";")
    return [command.strip() for command in commands if command.strip()]
