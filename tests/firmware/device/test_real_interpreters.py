"""The flashed files on real interpreters, with a tape in place of the models."""

import shlex

import pytest

from tests.firmware.device.helpers import RADIO
from tools import interpreters
from tools.models import rig, taped


@pytest.mark.parametrize("command", [interpreters.MICROPYTHON, *interpreters.extra_runtimes()])
def test_the_flashed_files_run(tmp_path, command):
    runtime = "circuitpython" if "circuitpython" in command else "micropython"
    radio = RADIO if rig.REAL_LORA or runtime == "circuitpython" else {"enabled": False}
    rig.flash(tmp_path, "pico", runtime, precompile=True, radio=radio, node={"heartbeat_s": 10})
    taped.write_tape(tmp_path, rig.bare_log(), 22, lambda t: (float(t > 20), 0, 0))
    run = taped.play(tmp_path, shlex.split(command))

    assert run.finished, run.errors
    heartbeat = run.of_kind("heartbeat")[-1]
    parts = ["accelerometer", "time-pulse"] + ["radio"] * radio["enabled"]
    assert (heartbeat["working"], heartbeat["cause"]) == (parts, "power-on")
    (trigger,) = run.of_kind("trigger")
    assert (trigger["onset_us"] + 50_000) % 1_000_000 < 100_000
