"""The network solution: nodes' alerts go in, located earthquakes come out. No I/O, no clock."""

from quakenode_host.network.event import Event, Position
from quakenode_host.network.network import Network
from quakenode_host.network.settings import NetworkSettings

__all__ = ["Event", "Network", "NetworkSettings", "Position"]
