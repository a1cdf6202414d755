"""Settings of detection, fusion and event summaries."""

from quakenode.settings.section import Section


class MotionSettings(Section):
    LIMITS = {}
