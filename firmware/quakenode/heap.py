"""A board never moves an object, so those that stay must not be strewn over its free heap."""

import gc
import sys

_SMALL_HEAP = sys.implementation.name != "cpython"


def tidy() -> None:
    """Call it just before making something that stays, which then takes the lowest free place."""
    if _SMALL_HEAP:
        gc.collect()
