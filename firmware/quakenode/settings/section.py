"""Named settings with defaults and limits, checked when they are made."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class SettingsError(ValueError):
    """A setting is unknown or has a value that cannot work. The message names it."""


class UnknownSettingError(SettingsError):
    """Carries the valid names, so that the host can suggest the nearest."""

    def __init__(self, name: str, known: "list[str]") -> None:
        super().__init__("unknown setting '" + name + "'")
        self.name = name
        self.known = known


class Section:
    """A group of settings. Class attributes are the defaults and give each setting its type.

    `LIMITS` holds, for each setting, a (lowest, highest) pair for a number, the allowed words for
    a text or a list of texts, or None where the type says it all or `check` decides.
    `SECTIONS` names the groups nested in this one.
    """

    LIMITS: "dict[str, Any]" = {}
    SECTIONS: "dict[str, type[Section]]" = {}

    def __init__(self, values: "dict[str, Any] | None" = None, prefix: str = "") -> None:
        values = {} if values is None else values
        if not isinstance(values, dict):
            raise SettingsError((prefix[:-1] or "the settings") + ' must be {"name": value, ...}')
        for name, value in values.items():
            if name in self.LIMITS:
                default = getattr(self, name)
                setattr(self, name, _checked(prefix + name, value, default, self.LIMITS[name]))
            elif name not in self.SECTIONS:
                raise UnknownSettingError(prefix + name, self.names(prefix))
        for name, section in self.SECTIONS.items():
            setattr(self, name, section(values.get(name), prefix + name + "."))
        self.check()

    def check(self) -> None:
        """Raise SettingsError where settings contradict each other."""

    @classmethod
    def names(cls, prefix: str = "") -> "list[str]":
        """The dotted name of every section and setting."""
        names = [prefix + name for name in cls.LIMITS]
        for name, section in cls.SECTIONS.items():
            names += [prefix + name] + section.names(prefix + name + ".")
        return names

    def as_dict(self) -> "dict[str, Any]":
        """Every value, in the form that the constructor and a JSON file take."""
        values = {name: getattr(self, name) for name in self.LIMITS}
        for name in self.SECTIONS:
            values[name] = getattr(self, name).as_dict()
        return values


def _checked(name: str, value: "Any", default: "Any", limits: "Any") -> "Any":
    """The value in the default's type. It is never quoted back: it could be a key."""
    if isinstance(default, bool):
        valid, wanted = isinstance(value, bool), "true or false"
    elif isinstance(default, (int, float)):
        whole = isinstance(default, int)
        valid = type(value) in (int, float) and limits[0] <= value <= limits[1]
        valid = valid and (not whole or value == int(value))
        wanted = f"a {'whole ' if whole else ''}number from {limits[0]} to {limits[1]}"
    elif isinstance(default, str):
        valid = isinstance(value, str) and (not limits or value in limits)
        wanted = "one of " + ", ".join(limits) if limits else "a text in quotes"
    else:
        valid = isinstance(value, (list, tuple)) and all(not limits or v in limits for v in value)
        wanted = "a list of " + ", ".join(limits) if limits else "a list"
    if not valid:
        raise SettingsError("setting '" + name + "' must be " + wanted)
    return type(default)(value)
