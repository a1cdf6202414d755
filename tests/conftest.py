import pytest
from hypothesis import settings

from tools import recordings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings; skips the test where it is absent."""
    if not recordings.DATA.is_dir():
        pytest.skip(recordings.ABSENT)
    return recordings.DATA
