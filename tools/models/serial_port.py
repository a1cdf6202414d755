"""Puts a model board, or MicroPython's raw REPL, on a pseudo-terminal for the host's commands."""

import os
import select
import shlex
import subprocess
import threading
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tools.interpreters import MICROPYTHON
from tools.models.board import Board

_TURN_S = 0.1
_SPEED = 20  # times real time, at most


@contextmanager
def _terminal() -> Iterator[tuple[int, str]]:
    """The board's end, and the port's name."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    try:
        yield ours, os.ttyname(theirs)
    finally:
        os.close(theirs)
        os.close(ours)


@contextmanager
def running(board: Board, from_s: float = 0.0) -> Iterator[str]:
    """The board runs unseen until `from_s`, then waits for the host's first byte."""
    ready, ended = threading.Event(), threading.Event()

    def wait_for(readers: list[int], writers: list[int]) -> None:
        while not any(select.select(readers, writers, [], 0.05)):
            if ended.is_set():
                board.stop()

    def write(data: bytes) -> None:
        while data:
            wait_for([], [ours])
            data = data[os.write(ours, data) :]

    def turn() -> None:
        if not ready.is_set():
            ready.set()
            wait_for([ours], [])
            board.to_host = write
        if ended.is_set():
            board.stop()
        if select.select([ours], [], [], 0)[0]:
            board.from_host += os.read(ours, 1024)
        time.sleep(_TURN_S / _SPEED)
        board.world.at(board.world.now_us / 1e6 + _TURN_S, turn)

    def run() -> None:
        try:
            board.run(3600)
        finally:
            ready.set()

    with _terminal() as (ours, name):
        os.set_blocking(ours, False)
        board.world.at(from_s, turn)
        thread = threading.Thread(target=run)
        thread.start()
        try:
            ready.wait()
            yield name
        finally:
            ended.set()
            thread.join()


@contextmanager
def raw_repl(files: Path, machine: str = "Raspberry Pi Pico with RP2040") -> Iterator[str]:
    command = [*shlex.split(MICROPYTHON), str(Path(__file__).with_name("raw_repl.py")), machine]
    with (
        _terminal() as (ours, name),
        subprocess.Popen(command, cwd=files, stdin=ours, stdout=ours) as process,
    ):
        try:
            yield name
        finally:
            process.kill()
