from itertools import count

import pytest

from tools.models import rig
from tools.models.board import Board


@pytest.fixture(params=[("pico", "micropython"), ("pico2", "circuitpython")], ids=lambda p: p[1])
def platform(request):
    return request.param


@pytest.fixture
def make_board(tmp_path):
    """A freshly flashed board with a receiver that has something to say."""
    numbers = count()

    def make(platform=("pico", "micropython"), receiver="M8T", log=None, **sections):
        folder = rig.flash(tmp_path / str(next(numbers)), *platform, **sections)
        return Board(folder, rig.bare_log() if log is None else log, receiver)

    return make
