"""The flashed files on real interpreters, with a tape in place of the models."""

import os
import shlex
import subprocess

import pytest

from quakenode.link.packets import decode
from quakenode.link.serial_frames import Deframer
from tests.firmware.device.helpers import RADIO
from tools import interpreters
from tools.models import rig, taped


@pytest.mark.parametrize("command", [interpreters.MICROPYTHON, *interpreters.extra_runtimes()])
def test_the_flashed_files_run(tmp_path, command):
    runtime = "circuitpython" if "circuitpython" in command else "micropython"
    radio = RADIO if rig.REAL_LORA or runtime == "circuitpython" else {"enabled": False}
    rig.flash(tmp_path, "pico", runtime, precompile=True, radio=radio, node={"heartbeat_s": 10})
    taped.write_tape(tmp_path, rig.bare_log(), 22, lambda t: (float(t > 20), 0, 0))
    script, environment = taped.arguments(tmp_path)
    subprocess.run(
        [*shlex.split(command), *script], cwd=tmp_path, env=os.environ | environment, check=True
    )

    messages = [decode(data) for _, data in Deframer().feed((tmp_path / "usb.bin").read_bytes())]
    heartbeat = [message for message in messages if message["kind"] == "heartbeat"][-1]
    parts = ["accelerometer", "time-pulse"] + ["radio"] * radio["enabled"]
    assert (heartbeat["working"], heartbeat["cause"]) == (parts, "power-on")
    (trigger,) = [message for message in messages if message["kind"] == "trigger"]
    assert (trigger["onset_us"] + 50_000) % 1_000_000 < 100_000
