"""Models other than oil platforms: schedules, pooling, storage and a plain MILP."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from pwnl import Model, Table, interp

_PLANT = Path(__file__).with_name("plant.json")  # synthetic


def hydro(hours: int) -> Model:
    """Two turbines under one reservoir. The head's table feeds the turbines' hill charts."""
    plant = json.loads(_PLANT.read_text())
    m = Model("hydro")
    volume = m.variables("volume", hours, lb=0, ub=10)
    flow = m.variables("flow", hours, 2, lb=0)
    on = m.variables("on", hours, 2, binary=True)
    start = m.variables("start", hours, 2, lb=0, ub=1)
    before = np.concatenate([[plant["initial_volume"]], volume[:-1]])
    m.constraints(volume == before + 0.0036 * (plant["inflow"] - flow.sum(axis=1)), "water")
    m.constraint(volume[-1] >= plant["initial_volume"], "refill")
    m.constraints(start >= on - np.concatenate([[[0, 0]], on[:-1]]), "start")
    head = interp(Table({"volume": plant["volume"]}, plant["head_at_volume"], "head"), volume)
    power = 0
    for unit, values in enumerate(plant["power"]):
        chart = Table({"flow": plant["flow"], "head": plant["head"]}, values, "power")
        power += interp(chart, flow[:, unit], head, on=on[:, unit], off_at=(0, None))
    m.maximize(np.array(plant["price"][:hours]) @ power - plant["start_cost"] * start.sum())
    return m


def haverly(case: int) -> Model:
    """Haverly's pooling problems (ACM SIGMAP Bulletin 25, 1978). Optima: 400, 600 and 750."""
    most_x, cost_b = {1: (100, 16), 2: (600, 16), 3: (100, 13)}[case]
    m = Model(f"Haverly {case}")
    a, b, cx, cy, px, py = (m.variable(name, 0) for name in ("a", "b", "cx", "cy", "px", "py"))
    sulphur = m.variable("sulphur", 1, 3)
    m.constraint(a + b == px + py)
    m.constraint(3 * a + b == sulphur * (px + py))
    m.constraint(sulphur * px + 2 * cx <= 2.5 * (px + cx))
    m.constraint(sulphur * py + 2 * cy <= 1.5 * (py + cy))
    m.constraint(px + cx <= most_x)
    m.constraint(py + cy <= 200)
    m.maximize(9 * (px + cx) + 15 * (py + cy) - 6 * a - cost_b * b - 10 * (cx + cy))
    return m


def pooling(pools: int) -> Model:
    """A random blending network, with two sources and one product for each pool."""
    random = np.random.default_rng(pools)
    sources, products = 2 * pools, pools + 1
    sulphur = random.uniform(0.5, 4, sources)
    cost = 18 - 3 * sulphur + random.uniform(-2, 2, sources)
    limit = random.uniform(1.2, 3, products)
    price = 21 - 3 * limit + random.uniform(-1, 1, products)
    m = Model("pooling")
    feed = m.variables(
        "feed", sources, pools, lb=0, ub=200 * (random.random((sources, pools)) < 0.6)
    )
    draw = m.variables("draw", pools, products, lb=0)
    quality = m.variables("quality", pools, lb=sulphur.min(), ub=sulphur.max())
    carried = quality[:, None] * draw
    m.constraints(feed.sum(axis=0) == draw.sum(axis=1))
    m.constraints(sulphur @ feed == carried.sum(axis=1))
    m.constraints(carried.sum(axis=0) <= limit * draw.sum(axis=0))
    m.constraints(feed.sum(axis=1) <= random.uniform(60, 200, sources))
    m.constraints(draw.sum(axis=0) <= random.uniform(100, 250, products))
    m.maximize((draw @ price).sum() - (cost @ feed).sum())
    return m


def storage(hours: int) -> Model:
    """One S-shaped curve per hour, so that its hull is not exact, coupled by a store."""
    random = np.random.default_rng(0)
    price = 45 + 15 * np.sin(np.arange(hours) * np.pi / 12) + random.normal(0, 5, hours)
    curve = Table.from_function(lambda flow: 12 * flow**2 / (25 + flow**2), flow=range(11))
    m = Model("storage")
    flow, level = m.variables("flow", hours), m.variables("level", hours, lb=0, ub=30)
    m.constraints(level == np.concatenate([[15], level[:-1]]) + 3.5 - flow)
    m.maximize(price @ interp(curve, flow))
    return m


def knapsack_data(items: int) -> tuple[Any, Any, Any]:
    """Return the values, weights and capacities of a knapsack with five limits."""
    random = np.random.default_rng(items)
    weights = random.integers(1, 1000, (5, items))
    values = weights.sum(axis=0) // 5 + random.integers(1, 500, items)
    return values, weights, weights.sum(axis=1) // 4


def knapsack(items: int) -> Model:
    values, weights, capacities = knapsack_data(items)
    m = Model("knapsack")
    take = m.variables("take", items, binary=True)
    m.constraints(weights @ take <= capacities)
    m.maximize(values @ take)
    return m


def slider(size: int) -> Model:
    """What a notebook's slider would solve: two variables and one small table."""
    axis = np.linspace(0, 3, size)
    table = Table.from_function(lambda x, y: np.sin(2 * x) * np.cos(y) + x * y / 3, x=axis, y=axis)
    m = Model("slider")
    x, y = m.variable("x"), m.variable("y")
    m.constraint(x + y <= 3.2)
    m.maximize(interp(table, x, y))
    return m
