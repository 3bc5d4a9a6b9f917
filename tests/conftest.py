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
