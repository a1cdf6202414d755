"""A scenario file: the nodes, their sky and an earthquake."""

import math
from pathlib import Path
from typing import Any, ClassVar

from quakenode.settings import Settings
from quakenode.settings.section import Section, SettingsError
from quakenode_host.errors import InputError
from quakenode_host.inputs import cells
from quakenode_host.inputs.documents import make_section, read_settings
from quakenode_host.network import NetworkSettings

FORMAT_VERSION = 1
MOST_NODES = 2000
DEMO = Path(__file__).with_name("demo.json")

Limits = dict[str, Any]
_PLACE = {"latitude": (-89, 89), "longitude": (-180, 180)}


class _Placed(Section):
    latitude: float = math.nan
    longitude: float = math.nan

    def check(self) -> None:
        if math.isnan(self.latitude + self.longitude):
            raise SettingsError("the earthquake and each node need a 'latitude' and a 'longitude'")


class Earthquake(_Placed):
    time: str = "2026-03-12T12:00:00Z"
    depth_m: float = 10_000.0
    magnitude: float = 6.5
    strike_deg: float = 150.0
    p_speed_m_s: float = 5800.0
    s_speed_m_s: float = 3400.0

    LIMITS: ClassVar[Limits] = _PLACE | {  # type: ignore[misc]
        "time": None,
        "depth_m": (1000, 300_000),
        "magnitude": (3, 8.5),
        "strike_deg": (0, 360),
        "p_speed_m_s": (2000, 10_000),
        "s_speed_m_s": (1000, 6000),
    }

    def check(self) -> None:
        super().check()
        if self.s_speed_m_s >= self.p_speed_m_s:
            raise SettingsError("setting 'earthquake.s_speed_m_s' must be under the P speed")
        try:
            self.time_us = cells.gps_us(self.time)
        except (ValueError, OverflowError):
            self.time_us = 0
        if not 7e14 < self.time_us < 3e15:
            raise SettingsError(
                "setting 'earthquake.time' must be a time from 2003 to 2074, such as "
                f"{Earthquake.time}"
            )


class Station(_Placed):
    name: str = ""
    height: float = 0.0
    accelerometer: bool = True
    rate_hz: int = 1
    wired: bool = False  # on a serial line: it needs no radio, and streams its waveform
    silent: bool = False  # it has failed, and sends nothing

    LIMITS: ClassVar[Limits] = _PLACE | {  # type: ignore[misc]
        "name": None,
        "height": (-400, 6000),
        "accelerometer": None,
        "rate_hz": (1, 10),
        "wired": None,
        "silent": None,
    }


class Sky(Section):
    systems: tuple[str, ...] = ("gps", "galileo")
    noise: float = 1.0  # times that of a good site

    LIMITS: ClassVar[Limits] = {  # type: ignore[misc]
        "systems": Settings.SECTIONS["gnss"].LIMITS["systems"],
        "noise": (0, 20),
    }


class Scenario(Section):
    version: int = FORMAT_VERSION
    title: str = "Simulated earthquake"
    seed: int = 0
    before_s: int = 75  # the nodes run this long before the earthquake
    after_s: int = 90
    radio_loss: float = 0.02  # the chance of losing a packet that met no other
    nodes: tuple[Any, ...] = ()
    earthquake: Earthquake
    sky: Sky
    settings: Settings  # of every node
    network: NetworkSettings

    LIMITS: ClassVar[Limits] = {  # type: ignore[misc]
        "version": (1, FORMAT_VERSION),
        "title": None,
        "seed": (0, 2**31),
        "before_s": (10, 3600),
        "after_s": (10, 3600),
        "radio_loss": (0, 1),
        "nodes": None,
    }
    SECTIONS: ClassVar[dict[str, type[Section]]] = {  # type: ignore[misc]
        "earthquake": Earthquake,
        "sky": Sky,
        "settings": Settings,
        "network": NetworkSettings,
    }

    def check(self) -> None:
        if not 0 < len(self.nodes) <= MOST_NODES:
            raise SettingsError(f"setting 'nodes' must list from 1 to {MOST_NODES} nodes")
        radio = self.settings.radio
        if radio.slots == type(radio).slots:  # nodes that share a slot lose most of their packets
            radio.slots = min(max(radio.slots, len(self.nodes)), radio.LIMITS["slots"][1])
        self.stations = [
            make_section(Station, values or [], f"node {number}")
            for number, values in enumerate(self.nodes, 1)
        ]


def read_scenario(path: Path) -> Scenario:
    try:
        return read_settings(path, Scenario)
    except InputError as error:
        named = not str(error).startswith("node ")
        raise error if named else InputError(f"{path}, {error}") from None
