import json
import os
import shlex
import subprocess

import pytest

from tools.interpreters import SHORT_FLOATS

MODULE = """
import math
import struct
from array import array

calls = []


def index():
    calls.append(1)
    return 0


class Holder:
    value = 6378137.0


radius, one, big = 6378137.0, 1, 2**40 + 12345
listed, held = [radius], Holder()
listed[index()] += one
held.value += one
same = alias = [1]
same += [2]
try:
    import numpy
except ImportError:
    numpy = None

RESULTS = {
    "literal": radius,
    "sum": radius + one,
    "integers": big * big // 3,
    "integer meets float": big - float(2**40),
    "division": 1 / 3,
    "call": math.sqrt(2),
    "unpacked": struct.unpack("<d", bytes.fromhex("9a9999999999b93f"))[0],
    "stored": array("f", bytes.fromhex("0100803f"))[0] - 1,
    "in place": [listed[0], held.value, len(calls), alias],
    "overflow": 1e30 * 1e30,
    "underflow": 1e-30 * 1e-30,
    "numpy": numpy,
}
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    (folder / "lib").mkdir()
    (folder / "lib" / "sums.py").write_text(MODULE)
    (folder / "main.py").write_text("import json, sums; print(json.dumps(sums.RESULTS))")
    environment = {**os.environ, "MICROPYPATH": f"{folder / 'lib'}{os.pathsep}.frozen"}
    printed = subprocess.check_output(
        [*shlex.split(SHORT_FLOATS), folder / "main.py"], env=environment
    )
    assert not (folder / "lib" / "__pycache__").exists()
    return json.loads(printed)


def test_the_earths_radius_rounds_as_on_circuitpython(results):
    assert results["literal"] == results["sum"] == 6378136.0


@pytest.mark.parametrize(
    ("name", "exact"), [("division", 1 / 3), ("call", 2**0.5), ("unpacked", 0.1)]
)
def test_results_have_22_bits(results, name, exact):
    assert results[name] == pytest.approx(exact, rel=2**-22)
    assert results[name].as_integer_ratio()[0].bit_length() <= 22


def test_integers_stay_exact_until_they_meet_a_float(results):
    assert results["integers"] == (2**40 + 12345) ** 2 // 3
    assert results["integer meets float"] == 0


def test_an_arrays_extra_bits_are_lost_on_the_way_out(results):
    assert results["stored"] == 0


def test_assignment_in_place_rounds_and_keeps_its_meaning(results):
    assert results["in place"] == [6378136.0, 6378136.0, 1, [1, 2]]


def test_the_range_is_that_of_32_bits(results):
    assert (results["overflow"], results["underflow"]) == (float("inf"), 0)


def test_numpy_is_hidden(results):
    assert results["numpy"] is None
