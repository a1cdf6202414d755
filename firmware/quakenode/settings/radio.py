"""Settings of the LoRa link."""

from quakenode.settings.section import Section


class RadioSettings(Section):
    LIMITS = {}
