"""Prints figures as Markdown tables, ready for the docs."""

from collections.abc import Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()


def triple(values: Iterable[float], digits: int = 2) -> str:
    """East / north / up."""
    return " / ".join(f"{value:.{digits}f}" for value in values)
