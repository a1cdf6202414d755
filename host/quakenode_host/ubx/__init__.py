"""Writes the UBX messages that a receiver would send: measurements and navigation frames."""

from quakenode_host.ubx.elements import Elements, GlonassElements, KeplerElements
from quakenode_host.ubx.rawx import Measurement, rawx_frame
from quakenode_host.ubx.sfrbx import firmware_ephemeris, klobuchar_frame, sfrbx_frames

__all__ = [
    "Elements",
    "GlonassElements",
    "KeplerElements",
    "Measurement",
    "firmware_ephemeris",
    "klobuchar_frame",
    "rawx_frame",
    "sfrbx_frames",
]
