"""Settings without the code that checks them, which would take 15 KB of a board's heap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Values:
    """Has an attribute for each of `values`, and stands in for the `Settings` that they are of."""

    def __init__(self, values: "dict[str, Any]") -> None:
        for name, value in values.items():
            setattr(self, name, Values(value) if isinstance(value, dict) else value)
