"""MicroPython's raw REPL on standard input and output, with the current folder as its files.

Run it under a MicroPython unix port on a pseudo-terminal, and mpremote takes it for a board:

    micropython raw_repl.py "Raspberry Pi Pico with RP2040"
"""

import sys

_PROMPT = "raw REPL; CTRL-B to exit\r\n>"
_RAW_PASTE = "R\x01\x00\x70"  # with a window that never fills


class _System:
    """`sys`, as far as mpremote and `quakenode flash` look at it."""

    path = ("", "./lib")

    class implementation:  # noqa: N801
        name, version, _machine = "micropython", sys.implementation.version, sys.argv[1]


class _Machine:
    def reset(self) -> None:
        pass


def _execute(code: str, scope: "dict[str, object]") -> None:
    try:
        exec(code, scope)
        sys.stdout.write("\x04\x04>")
    except Exception as error:
        sys.stdout.write("\x04")
        sys.print_exception(error)  # type: ignore[attr-defined]
        sys.stdout.write("\x04>")


def main() -> None:
    sys.modules.update({"machine": _Machine(), "sys": _System})  # type: ignore[dict-item]
    code = b""
    scope: dict[str, object] = {}
    while byte := sys.stdin.buffer.read(1):
        if byte == b"\x01":
            sys.stdout.write(_RAW_PASTE if code.endswith(b"\x05A") else _PROMPT)
        elif byte == b"\x04" and code:
            sys.stdout.write("\x04")
            _execute(code.decode(), scope)
        elif byte == b"\x04":
            sys.stdout.write("OK\r\nMPY: soft reboot\r\n" + _PROMPT)
        code = b"" if byte in (b"\x01", b"\x02", b"\x03", b"\x04") else code + byte


main()
