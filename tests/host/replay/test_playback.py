import pytest

from quakenode.motion import CLIPPED, OVERRUN
from quakenode.node import Listener, Node
from quakenode.settings import Settings
from quakenode_host.replay.playback import play
from quakenode_host.ubx import rawx_frame

START_US = 1_400_000_000_000_000


@pytest.fixture
def heard(monkeypatch):
    """Plays three empty epochs with some blocks, and lists them as the node met them."""
    calls = []
    monkeypatch.setattr(Node, "feed_samples", lambda _, *piece: calls.append(piece))

    class Epochs(Listener):
        def on_epoch(self, epoch):
            calls.append(epoch.time_us)

    def run(blocks):
        log = [rawx_frame((START_US + second * 1_000_000) * 1000, 18, []) for second in range(3)]
        play(log, Settings(), Epochs(), blocks)
        return calls

    return run


def test_every_sample_is_fed_once_and_epochs_come_200_ms_late(heard):
    values = list(range(3 * 500))
    calls = heard([(START_US - 1_000_000, 10_000.0, values, 0)])
    fed, latest_us = [], None
    for call in calls:
        if isinstance(call, int):
            assert latest_us == call + 200_000
        else:
            time_us, _, piece, _ = call
            assert time_us == START_US - 1_000_000 + len(fed) // 3 * 10_000
            assert 0 < len(piece) <= 30
            fed += piece
            latest_us = time_us + (len(piece) // 3 - 1) * 10_000
    assert fed == values
    assert sum(isinstance(call, int) for call in calls) == 3


def test_an_overrun_marks_only_the_first_piece_of_its_block(heard):
    calls = heard(
        [(START_US, 1e6 / 104, [], 0), (START_US, 1e6 / 104, [0.0] * 90, CLIPPED | OVERRUN)]
    )
    flags = [call[3] for call in calls if not isinstance(call, int)]
    assert flags[0] == CLIPPED | OVERRUN
    assert set(flags[1:]) == {CLIPPED}
