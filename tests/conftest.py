import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(params=["tree", "milp"])
def method(request):
    return request.param
