import matplotlib
import pytest
from spy import watching_solvers

matplotlib.use("Agg")


@pytest.fixture(params=["tree", "milp"])
def method(request):
    return request.param


@pytest.fixture
def answered():
    """The names of the outside solvers that answer during the test, in order."""
    with watching_solvers() as names:
        yield names


@pytest.fixture(autouse=True)
def no_recent_interrupt(monkeypatch):
    """One test's Ctrl-C must not count as the first of two in the next."""
    monkeypatch.setattr("pwnl.search.solve._interrupted_at", float("-inf"))
