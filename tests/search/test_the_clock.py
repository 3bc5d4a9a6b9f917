"""No step runs for long without a look at the clock. Work is counted in calls, never in seconds."""

import sys

import numpy as np
import pytest

from pwnl import Model, Table, interp
from pwnl.search.clock import Clock, Stop
from pwnl.search.status import Status

CURVE = Table({"flow": [1, 2, 3]}, [2, 3.6, 4.2])


def chain(n, random, m):
    on, flow = m.variables("on", n, binary=True), m.variables("flow", n, lb=0, ub=3)
    level = m.variables("level", n, lb=0, ub=4)
    m.constraints(level.diff(fill=2) == flow - random.uniform(0.4, 1.6, n))
    return random.uniform(1, 1.3, n) @ interp(CURVE, flow, on=on, off_at=0)


def grid(n, random, m):
    side = round((n / 6) ** 0.5)
    x = m.variables("x", side, side, 3, binary=True)
    m.constraints(x.sum(axis=2) == 1)
    signs = random.choice([-1, 1], (2, side, side, 1))
    return sum((signs[axis] * x * np.roll(x, 1, axis)).sum() for axis in (0, 1))


def star(n, random, m):
    """Every hour divides by a ratio that its binary chooses."""
    a, b = m.variables("ratio", 2, lb=3, ub=14)
    ratio = a + m.variables("high", n // 3, binary=True) * (b - a)
    return (random.uniform(1, 90, n // 3) / ratio + ratio).sum()


def dense(n, random, m):
    side = round((2 * n) ** 0.5)
    x = m.variables("x", side, lb=-1, ub=1)
    m.constraint(x.sum() <= 1)
    return (np.triu(random.normal(size=(side, side))) * np.outer(x, x)).sum()


def unbounded(n, random, m):
    """Only an LP can bound the factors."""
    x, y = (m.variables(name, n // 2) for name in "xy")
    for sign in (1, -1):
        m.constraints(sign * (x + y) <= 1), m.constraints(sign * (x - y) <= 2)
    m.constraints(x.diff(fill=0) <= 1)
    return random.normal(size=n // 2) @ (x * y)


def longest_stretch(shape, blocks, method, monkeypatch, has_clock=True):
    """Return the most calls between two looks, or after the last. A long solve is cut short."""
    m, calls, stretches = Model(), [0], [0]
    m.minimize(shape(blocks, np.random.default_rng(0), m))

    def count(*_):
        calls[0] += 1

    def look(_):
        stretches[0], looked[0] = max(stretches[0], calls[0] - looked[0]), calls[0]
        if calls[0] > 6000 * blocks:
            raise Stop(Status.TIME_LIMIT)

    looked = [0]
    monkeypatch.setattr(Clock, "check", look if has_clock else lambda _: None)
    sys.setprofile(count)
    try:
        result = m.optimize(method=method, iteration_limit=3)
    finally:
        sys.setprofile(None)
    assert result.bound > -np.inf
    return max(stretches[0], calls[0] - looked[0])


@pytest.mark.parametrize("shape", [chain, grid, star, dense, unbounded])
def test_the_work_between_two_looks_is_at_most_a_pass_over_the_model(shape, monkeypatch):
    assert longest_stretch(shape, 600, "parts", monkeypatch) < 400 * 600


def test_a_solve_that_never_looks_is_noticed(monkeypatch):
    assert longest_stretch(chain, 60, "parts", monkeypatch, has_clock=False) > 400 * 60
