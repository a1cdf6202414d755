import shlex
import sys

import pytest

from quakenode_host.cli import main
from tests.host.replay.outputs import alerts, columns, velocities_mm_s
from tools import interpreters

SMALL_HEAP = f"{interpreters.MICROPYTHON} -X heapsize=256k"
RUNTIMES = [
    pytest.param(interpreters.SHORT_FLOATS, "22-bit floats", id="22-bit"),
    pytest.param(SMALL_HEAP, "plain Python", id="micropython"),
    pytest.param(
        interpreters.WASM_ULAB,
        "least squares in ulab",
        id="ulab",
        marks=pytest.mark.skipif(not interpreters.WASM_INSTALLED, reason=interpreters.WASM_ABSENT),
    ),
    *[(command, "floats") for command in interpreters.extra_runtimes()],
]


def replay(quake, out, *words):
    return main(["replay", quake[0], "--accel", quake[1], "--out", str(out), *words])


@pytest.fixture(scope="module")
def in_cpython(quake, tmp_path_factory):
    out = tmp_path_factory.mktemp("cpython")
    assert replay(quake, out) == 0
    return out


@pytest.mark.parametrize(("command", "proof"), RUNTIMES)
def test_the_same_files_come_out(quake, in_cpython, tmp_path, capsys, command, proof):
    assert replay(quake, tmp_path, "--runtime", command) == 0
    assert proof in capsys.readouterr().out
    assert velocities_mm_s(tmp_path) == pytest.approx(velocities_mm_s(in_cpython), abs=0.1)
    fused = [columns(out / "fused.csv", ["de", "du", "vn"]) for out in (tmp_path, in_cpython)]
    assert fused[0] == pytest.approx(fused[1], abs=0.001)
    for alert, expected in zip(alerts(tmp_path), alerts(in_cpython), strict=True):
        for key in ("kind", "time", "onset", "quality"):
            assert alert.get(key) == expected.get(key)
        assert alert.get("offset", 0) == pytest.approx(expected.get("offset", 0), abs=0.0011)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("no-such-python", "was not found"),
        (shlex.join([sys.executable, "-c", "raise SystemExit(3)"]), "status 3"),
        (f"{interpreters.MICROPYTHON} -X heapsize=60k", "heap is too small"),
    ],
)
def test_a_runtime_that_fails_is_named(quake, tmp_path, capsys, command, message):
    assert replay(quake, tmp_path, "--runtime", command) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
