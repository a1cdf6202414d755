"""A progress bar, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float | None], None]]:
    """Call what it gives with a fraction from 0 to 1, or None where the length is unknown."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task(label, total=None)
        yield lambda fraction: bar.update(task, total=fraction and 1, completed=fraction or 0)
