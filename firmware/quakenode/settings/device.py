"""Settings of the board and the parts wired to it."""

from quakenode.settings.section import Section


class DeviceSettings(Section):
    LIMITS = {}
