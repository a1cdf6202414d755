"""The only code that touches hardware. `main.run` is what a board starts.

`port_micropython` and `port_circuitpython` hide the two runtimes' differences behind one `Port`.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from quakenode.device import port_circuitpython, port_micropython

    Port = port_micropython.Port | port_circuitpython.Port


def forget(package: str) -> None:
    """Let the collector have a module or package whose work is done."""
    for name in list(sys.modules):
        if name == package or name.startswith(package + "."):
            del sys.modules[name]
    parent, _, child = package.rpartition(".")
    if parent and hasattr(sys.modules[parent], child):
        delattr(sys.modules[parent], child)
