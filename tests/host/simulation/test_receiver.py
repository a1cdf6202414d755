import numpy as np
import pytest

from quakenode.settings import Settings
from quakenode_host.network import geodesy
from quakenode_host.replay.collector import Collector
from quakenode_host.replay.playback import play
from quakenode_host.simulation.receiver import Receiver
from tools import rtklib


@pytest.mark.parametrize(
    "systems", [("gps",), ("galileo",), ("glonass",), ("beidou",), ("gps", "qzss")]
)
def test_rtklib_reads_the_log_and_finds_the_position_and_velocity(systems):
    m_s = np.array([0.3, -0.2, 0.1])
    receiver = Receiver(10, systems=systems, displacement=lambda t: np.outer(t, m_s), noise=0.2)
    fixes = rtklib.fixes(b"".join(receiver))
    true_m = geodesy.to_ecef(receiver.position, receiver.position.height)
    assert len(fixes) >= 8
    assert np.linalg.norm(fixes[0].ecef_m - true_m) < 5
    assert np.mean([fix.doppler_mm_s for fix in fixes], axis=0) == pytest.approx(1000 * m_s, abs=15)


def test_the_noise_is_that_of_a_good_real_site():
    collector = Collector()
    play(Receiver(400), Settings(), collector)  # longer than one stretch of the generator
    rms = np.sqrt(np.mean([np.square(v.mm_s) for v in collector.velocities], axis=0))
    assert np.all((rms > [0.5, 0.5, 1.0]) & (rms < [1.3, 1.7, 2.6]))


def test_a_seed_gives_the_same_bytes_and_another_seed_others():
    logs = [b"".join(Receiver(3, seed=seed)) for seed in (1, 1, 2)]
    assert logs[0] == logs[1] != logs[2]
