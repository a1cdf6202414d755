import pytest

from quakenode_host.errors import InputError
from quakenode_host.output import staged


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_results_replace_earlier_ones_and_outdated_files_go(tmp_path):
    for name in ("velocity.csv", "fused.csv", "notes.txt"):
        (tmp_path / name).write_text("old")
    with staged(tmp_path, outdated=["fused.csv", "velocity.csv"]) as stage:
        (stage / "velocity.csv").write_text("new")
    assert contents(tmp_path) == {"velocity.csv": "new", "notes.txt": "old"}


def test_an_interrupted_run_leaves_earlier_results_whole(tmp_path):
    (tmp_path / "velocity.csv").write_text("old")

    def interrupted():
        with staged(tmp_path, outdated=["velocity.csv"]) as stage:
            (stage / "velocity.csv").write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert contents(tmp_path) == {"velocity.csv": "old"}


def test_a_file_in_place_of_the_folder_is_named(tmp_path):
    (tmp_path / "taken").write_text("")
    with pytest.raises(InputError, match="--out"), staged(tmp_path / "taken"):
        pass
