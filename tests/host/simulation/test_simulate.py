import json

import pytest

from quakenode_host.cli import main
from quakenode_host.network import Position, geodesy
from quakenode_host.simulation.scenario import DEMO
from tools.bench import norcia


def test_the_demo_finds_its_earthquake_and_says_that_it_is_simulated(tmp_path, capsys):
    assert main(["demo", "--out", str(tmp_path)]) == 0
    (event,) = json.loads((tmp_path / "events.json").read_text())
    truth = json.loads(DEMO.read_text())["earthquake"]
    places = [Position(one["latitude"], one["longitude"]) for one in (event, truth)]
    assert geodesy.distance_m(*places) < 2000
    assert event["magnitude"] == pytest.approx(truth["magnitude"], abs=0.3)
    assert (event["origin"], event["status"]) == ("simulated", "confirmed")
    alerts = [json.loads(line) for line in (tmp_path / "alerts.jsonl").read_text().splitlines()]
    assert {alert["origin"] for alert in alerts} == {"simulated"}
    assert {alert["node"] for alert in alerts} == set(range(1, 21)) - {19}  # one is silent
    assert "simulated" in capsys.readouterr().out
    assert (tmp_path / "network.html").stat().st_size > 10_000
    assert (tmp_path / "node/fused.csv").stat().st_size > 10_000


def test_one_run_of_the_norcia_study():
    found_km, spoilt_km, first_saw_s = norcia.misses_km(norcia.scenario_of(0))
    assert 0 < first_saw_s < 42
    assert found_km[0] < 1
    assert found_km[1] < 3
    assert spoilt_km[0] < 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"earthquake": {"latitude": 1, "longitude": 2, "magnitud": 6}}, "earthquake.magnitude"),
        ({"earthquake": {"latitude": 1}}, "'longitude'"),
        ({"earthquake": {"latitude": 1, "longitude": 2, "time": "soon"}}, "earthquake.time"),
        ({"nodes": []}, "'nodes'"),
        ({"nodes": [{"latitude": 1, "longitude": 2}, {"latitude": 100}]}, "node 2"),
        ({"nodes": [{"latitude": 1, "longitude": 2, "wire": True}]}, "wired"),
        ({"settings": {"radio": {"frequency_khz": 433000}}}, "radio.frequency_khz"),
        ({"version": 2}, "newer"),
    ],
)
def test_a_faulty_scenario_is_named(tmp_path, capsys, change, message):
    path = tmp_path / "scenario.json"
    path.write_text(json.dumps(json.loads(DEMO.read_text()) | change))
    assert main(["simulate", str(path), "--out", str(tmp_path / "out")]) == 1
    error = capsys.readouterr().err
    assert message in error
    assert "scenario.json" in error
