"""Small models with known optima, for the tests of threads, executors and memory limits."""

import itertools

import numpy as np

from pwnl import Model, Table, interp


def sized_pump(seed, hours=11):
    """Choose a pump's size, which links all hours, and when it runs. Return model and optimum.

    The cost rises with the size, so each sequence of switches takes the least that fills the tank.
    """
    random = np.random.default_rng(seed)
    demand, price, gain = random.uniform([0.4, 1, 1.2], [1.1, 3, 2.2], (hours, 3)).T
    m = Model()
    size, on = m.variable("size", 0.6, 1.6), m.variables("on", hours, binary=True)
    level = m.variables("level", hours, lb=0, ub=3)
    m.constraints(level.diff(fill=1) == gain * (size * on) - demand)
    m.minimize(price @ interp(Table([[0, 3]], [1, 1.6]), level, on=on) + 3 * size)

    switches = np.array(list(itertools.product([0, 1], repeat=hours)))
    pumped, lacking = (switches * gain).cumsum(axis=1), demand.cumsum() - 1
    sizes = (lacking / np.maximum(pumped, 1e-9)).max(axis=1).clip(0.6)
    levels = sizes[:, None] * pumped - lacking
    costs = (switches * (1 + 0.2 * levels)) @ price + 3 * sizes
    return m, costs[(sizes <= 1.6) & (levels.max(axis=1) <= 3)].min()


def fleet(units):
    """Share a load among equal units. Return the model and its optimum.

    A unit costs 1 up to a load of 1, and 3 beyond. The mean load must be 1.5.
    """
    m = Model()
    load = m.variables("load", units, lb=0, ub=2)
    m.constraint(load.sum() >= 1.5 * units)
    m.minimize(interp(Table({"load": [0, 1, 2]}, [0, 1, 4]), load).sum())
    return m, 2.5 * units


def course_of(result):
    """Return all of a result that may not depend on the workers."""
    rows = [row._replace(seconds=0) for row in result.statistics]
    steps = [(step.bound, step.objective, step.cut, step.parent) for step in result.history]
    return result.status, result.method, result.objective, result.bound, rows, steps


def work_of(result):
    """Return the work of each algorithm and heuristic that ran, by name."""
    return {row.name: row.work for row in result.statistics}
