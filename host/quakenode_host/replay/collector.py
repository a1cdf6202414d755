"""A listener that keeps everything in memory, for tests, benchmarks and short scripts."""

from array import array
from typing import TYPE_CHECKING, Any

from quakenode.link import packets
from quakenode.node import Listener

if TYPE_CHECKING:
    from quakenode.gnss.solution import Velocity
    from quakenode.motion.movement import Verdict


class Collector(Listener):
    def __init__(self) -> None:
        self.velocities: list[Velocity] = []
        self.verdicts: list[Verdict] = []  # one for each velocity
        self.packets: list[bytes] = []  # streams too
        self.alerts: list[dict[str, Any]] = []  # as `packets.decode` gives them
        self.fused_times_us: list[int] = []
        self.fused: list[list[float]] = []  # de, dn, du, ve, vn, vu, ae, an, au in SI

    def of_kind(self, kind: str) -> list[dict[str, Any]]:
        return [alert for alert in self.alerts if alert["kind"] == kind]

    def on_velocity(self, velocity: "Velocity", verdict: "Verdict") -> None:
        self.velocities.append(velocity)
        self.verdicts.append(verdict)

    def on_packet(self, packet: bytes) -> None:
        self.packets.append(packet)
        if packets.kind_of(packet) in packets.ALERT_KINDS:
            self.alerts.append(packets.decode(packet))

    def on_fused(self, time_us: int, period_us: float, rows: "array[float]") -> None:
        for index in range(len(rows) // 9):
            self.fused_times_us.append(time_us + round(index * period_us))
            self.fused.append(list(rows[9 * index : 9 * index + 9]))
