"""`quakenode simulate`: a network of nodes in a made-up earthquake."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quakenode.link import serial_frames
from quakenode_host import output, timescale

if TYPE_CHECKING:
    from quakenode_host.simulation.scenario import Earthquake, Scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a JSON file")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")


def run(arguments: argparse.Namespace) -> None:
    from quakenode_host.simulation.scenario import read_scenario

    simulate(read_scenario(arguments.scenario), arguments.out)


def simulate(scenario: "Scenario", out: Path) -> None:
    from quakenode_host.cli._progress import progress_bar
    from quakenode_host.gateway import write_results
    from quakenode_host.replay.summary import printable
    from quakenode_host.simulation import fleet

    quake = scenario.earthquake
    truth = {name: getattr(quake, name) for name in ("latitude", "longitude", "magnitude")}
    truth |= {"depth": quake.depth_m, "time": timescale.iso(quake.time_us)}
    with output.staged(out, ["waveforms.mseed", "stations.xml"]) as folder:
        with progress_bar(f"Simulating {len(scenario.stations)} nodes") as progress:
            arrived = fleet.carry(scenario, fleet.run_nodes(scenario, progress))
        with (folder / "packets.bin").open("wb") as file:
            file.writelines(serial_frames.frame(serial_frames.PACKET, p) for _, p in arrived)
        with fleet.open_gateway(scenario) as gateway:
            first_us = fleet.deliver(scenario, arrived, gateway)
            write_results(gateway, folder, truth)
            events = gateway.events()
    print(f"{printable(scenario.title)} (simulated, {len(scenario.stations)} nodes)")
    print(f"  Truth    Mw {quake.magnitude:.1f}, {quake.depth_m / 1000:.1f} km deep")
    for event in events:
        print(f"  Found    {_compared(event, quake)}")
    if events and first_us:
        print(f"  Located  {(first_us - quake.time_us) / 1e6:.1f} s after the origin time")
    else:
        print("  Found    no event: too few nodes felt it, or were heard")
    print(f"  Page     {out / 'network.html'}")


def _compared(event: dict[str, Any], quake: "Earthquake") -> str:
    from quakenode_host.network import Position, geodesy

    miss_m = geodesy.distance_m(Position(event["latitude"], event["longitude"]), quake)
    size = f"Mw {event['magnitude']:.1f}" if event["magnitude"] else "no magnitude"
    return (
        f"{size}, {event['depth'] / 1000:.1f} km deep, {miss_m / 1000:.1f} km from the true "
        f"epicentre, {event['status']}"
    )
