import sys

import pytest

from quakenode_host.compact import compacted

BASE = '''
"""A docstring."""
TYPE_CHECKING = False
if TYPE_CHECKING:
    import nothing_like_this

_SECRET_FACTOR, _SHIFT = 2.5, 1 << 4
_NEGATIVE = -3
total = 100

class Base:
    LIMIT: int

    def __init__(self, first_value: float) -> None:
        self._inherited = first_value
        self._kept_apart = _NEGATIVE ** 2

    def scaled(self, by_keyword: int = 1) -> list:
        """Only a docstring would be an empty body."""
        long_local_name = [total for total in range(2)]
        a = [item * _SECRET_FACTOR * by_keyword + _SHIFT for item in long_local_name]
        return a + [total, self._kept_apart]
'''
CHILD = """
from base import Base

class Child(Base):
    def _method(self):
        return self._own

    def result(self):
        self._own = 7
        try:
            raise ValueError(self._inherited)
        except ValueError as error:
            caught = error.args[0]
        return self.scaled(by_keyword=2) + [caught, self._method()]
"""


@pytest.fixture
def shrunk():
    return compacted({"base.py": BASE, "child.py": CHILD})


def test_it_does_the_same(shrunk, monkeypatch):
    base, child = type(sys)("base"), {}
    monkeypatch.setitem(sys.modules, "base", base)
    exec(shrunk["base.py"], base.__dict__)
    exec(shrunk["child.py"], child)
    assert child["Child"](4.0).result() == [16.0, 21.0, 100, 9, 4.0, 7]


@pytest.mark.parametrize(
    "word", ["docstring", "TYPE_CHECKING", "_SECRET", "_kept_apart", "long_local", "first_value"]
)
def test_what_only_a_reader_needs_is_gone(shrunk, word):
    assert word not in shrunk["base.py"]
