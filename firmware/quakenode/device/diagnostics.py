"""What `quakenode doctor` and `quakenode record` ask for. It is loaded only when they do."""

import gc
import json
import sys
from array import array
from struct import pack

from quakenode import __version__
from quakenode.device.role import LED_HALTED, Role
from quakenode.faults import Faults
from quakenode.link.serial_frames import RAW_SAMPLES, STATUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from quakenode.device import Port
    from quakenode.device.station import Station
    from quakenode.device.usb import Usb

FORMAT_VERSION = 1
SAMPLES_HEADER = "<BBqI"  # version, flags, first time in µs, period in ns; then 32-bit floats
_HALT_US = 600_000_000


class Halted(Role):
    """A board that cannot start. It stays to say why, and only then tries again."""

    def __init__(self, port: "Port", usb: "Usb", reason: str) -> None:
        super().__init__(port, usb, Faults())
        self.last_error = reason[:200]
        print("quakenode: cannot start:", self.last_error)
        self.jobs = [self._try_again]

    def _try_again(self) -> None:
        if self.port.now_us() > _HALT_US:
            self.port.reset()

    def led_pattern(self) -> int:
        return LED_HALTED

    def status(self) -> "dict[str, Any]":
        return {"role": "halted"}


def send_status(role: Role) -> None:
    """Load and longest pass are since the last status."""
    now_us = role.port.now_us()
    gc.collect()
    status = {
        "version": FORMAT_VERSION,
        "firmware": __version__,
        "runtime": sys.implementation.name,
        "board": role.port.board["name"],
        "uptime_s": now_us // 1_000_000,
        "load": role.busy_us / max(now_us - role.measured_from_us, 1),
        "longest_pass_ms": role.longest_pass_us // 1000,
        "free_bytes": gc.mem_free(),  # type: ignore[attr-defined]
        "faults": dict(role.faults.__dict__),
        "last_error": role.last_error,
        "usb_dropped": role.usb.dropped,
    }
    status.update(role.status())
    role.busy_us, role.longest_pass_us, role.measured_from_us = 0, 0, now_us
    role.usb.send(STATUS, json.dumps(status).encode(), True)


def station_status(station: "Station") -> "dict[str, Any]":
    node, clock, receiver = station.node, station.clock, station.receiver
    local_us, sensor = station.port.now_us(), station.accelerometer
    gnss, motion, sky = node.gnss.health(node.now_us), node.motion.health(), list(node.gnss.sky())
    strongest = sorted([satellite[4] for satellite in sky])[-6:]
    return {
        "role": "node",
        "id": node.settings.node.id,
        "boot": station.boot,
        "wanted_rate_hz": node.settings.device.rate_hz,
        "receiver": receiver.found,
        "buffer_used": receiver.fullest_bytes / receiver.buffer_bytes,
        "dated": clock.dated,
        "pulse": clock.has_pulse(local_us),
        "latency_ms": clock.latency_us // 1000 if clock.latency_measured else None,
        "working": gnss["working"] + motion["working"],
        "satellites": gnss["satellites"],
        "with_orbits": len(sky),
        "strongest_cno": sum(strongest) // max(len(strongest), 1),
        "survey_rejected": node.gnss.counts["survey_rejected"],
        "noise": list(motion["noise"]),
        "minimum_detectable_velocity": motion["minimum_detectable_velocity"],
        "accelerometer": sensor.found if sensor else None,
        "accelerometer_hz": 1e6 / sensor.period_us if sensor and sensor.period_us else None,
        "accelerometer_noise": motion["accelerometer_noise"],
        "radio": station.radio.found if station.radio else None,
    }


def send_samples(
    usb: "Usb", time_us: int, period_us: float, mm_s2: "Sequence[int]", flags: int
) -> None:
    header = pack(SAMPLES_HEADER, FORMAT_VERSION, flags, time_us, round(period_us * 1000))
    usb.send(RAW_SAMPLES, header + bytes(array("f", [value / 1000 for value in mm_s2])))
