"""Runs a flashed folder on a real MicroPython or CircuitPython unix port.

The full models are too large for a board's heap, so what they would deliver is first written to a
tape, which a few lines of stand-ins then play. Time passes only while the firmware sleeps.
"""

import struct
from collections.abc import Callable, Sequence
from pathlib import Path

from quakenode.ubx.framing import RXM_RAWX, RXM_SFRBX
from tools.models.lsm6ds import Lsm6ds
from tools.models.receiver import Receiver
from tools.models.taped.tape import RECORD, STEP_MS
from tools.models.world import World


def write_tape(
    folder: Path,
    log: bytes,
    seconds: float,
    motion: Callable[[float], Sequence[float]] | None = None,
) -> None:
    """For the default rate and range. The log starts at 8 s; `motion` is as in `Lsm6ds`."""
    world = World()
    receiver, sensor = Receiver(world, log), Lsm6ds(world, clock_error=0.02)
    receiver.baud, receiver.nmea, receiver.enabled = 230400, False, {RXM_RAWX, RXM_SFRBX}
    sensor.motion = motion or sensor.motion
    for register, value in {0x19: 0x20, 0x10: 0x48, 0x09: 4, 0x0A: 0xC6}.items():
        sensor.write(register, bytes((value,)))
    with (folder / "tape.bin").open("wb") as tape:
        for step in range(1, int(seconds * 1000 / STEP_MS)):
            world.advance(STEP_MS * 1000)
            ubx = receiver.sent(receiver.baud)
            words = sensor.read(0x78, 7 * sensor.read(0x3A, 1)[0])
            pulse = step * STEP_MS % 1000 < STEP_MS and receiver.pulses()
            tape.write(struct.pack(RECORD, len(ubx), len(words), pulse))
            tape.write(sensor.read(0x40, 4) + ubx + words)


def arguments(folder: Path) -> tuple[list[str], dict[str, str]]:
    """What follows the interpreter's command, and its environment. Run it in the folder.

    It writes what went over USB to usb.bin, and prints a JSON object of heap figures in bytes.
    """
    runtime = "circuitpython" if (folder / "code.py").exists() else "micropython"
    here = Path(__file__).parent
    return [str(here / f"on_{runtime}.py")], {"MICROPYPATH": f"{folder.resolve() / 'lib'}:{here}"}
