"""Prints the velocities and alerts of a UBX log: python examples/velocity.py LOG"""

import sys
from pathlib import Path

from quakenode.gnss.solution import Velocity
from quakenode.link.packets import decode
from quakenode.motion.movement import Verdict
from quakenode.node import Listener, Node
from quakenode.settings import Settings
from quakenode_host.timescale import iso


class Printer(Listener):
    def on_velocity(self, velocity: Velocity, verdict: Verdict) -> None:
        east, north, up = velocity.mm_s
        print(iso(velocity.time_us), f"{east:7.1f} {north:7.1f} {up:7.1f} mm/s", verdict.moving)

    def on_packet(self, packet: bytes) -> None:
        print("alert:", decode(packet)["kind"])


node = Node(Settings({"gnss": {"elevation_mask_deg": 10}}), Printer(), origin="replayed")
with Path(sys.argv[1]).open("rb") as log:
    while chunk := log.read(256):  # cut anywhere, as a UART would
        node.feed_ubx(chunk)
node.finish()
