import pytest

import inkdb


@pytest.fixture
def other():
    """An empty corpus in `other.inkdb`."""
    with inkdb.open("other.inkdb", create=True) as opened:
        yield opened


@pytest.fixture
def twin(digits):
    """A whole copy of `digits` in `twin.inkdb`."""
    digits.export("corpus", "twin.inkdb")
    with inkdb.open("twin.inkdb") as opened:
        yield opened
