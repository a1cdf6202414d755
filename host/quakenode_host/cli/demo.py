"""`quakenode demo`: the example scenario, and one node's recording to replay."""

import argparse
from pathlib import Path

from quakenode_host import output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s"
    )


def run(arguments: argparse.Namespace) -> None:
    from quakenode_host.cli.simulate import simulate
    from quakenode_host.replay.station import Job, replay
    from quakenode_host.simulation import accelerometer, fleet
    from quakenode_host.simulation.scenario import DEMO, read_scenario

    scenario, node = read_scenario(DEMO), arguments.out / "node"
    simulate(scenario, arguments.out)
    with output.staged(arguments.out) as folder:
        (folder / "scenario.json").write_bytes(DEMO.read_bytes())
        log, samples = fleet.recording_of(scenario, 1)
        (folder / "simulated.ubx").write_bytes(b"".join(log))
        accelerometer.write_csv(folder / "simulated.csv", samples)
    replay(Job([arguments.out / "simulated.ubx"], node, accel=[arguments.out / "simulated.csv"]))
    print(f"  One node {node / 'report.html'}")
