"""Size an electrolyser and its tank for 100 kg/h, on wind and prices. The costs are invented."""

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp


def _weather(data: Data, hours: int) -> tuple[np.ndarray, np.ndarray]:
    """Return wind and price. After the file's hours, they repeat with each day scaled at random."""
    given, random, hour = data.frame("hours.csv"), np.random.default_rng(0), np.arange(hours)
    wind, price = (
        given[name].values[hour % len(given)]
        * np.where(hour < len(given), 1, random.uniform(0.7, 1.3, hours // 24 + 1)[hour // 24])
        for name in ("wind", "price")
    )
    return 15 * wind, np.maximum(price, 0)


def build(data: Data, hours: int = 168) -> Model:
    stack, m = data.frame("pem.csv"), Model()
    kilograms = stack.load.values * stack.efficiency.values * 1e3 / 33.3  # per hour and MW
    output = Table({"load": stack.load.values}, kilograms)
    wind, price = _weather(data, hours)
    size, tank = m.variable("size", 2, 20), m.variable("tank", 0, 10_000)
    load, on = m.variables("load", hours, lb=0, ub=1), m.variables("on", hours, binary=True)
    level, buy = m.variables("level", hours, lb=0), m.variables("buy", hours, lb=0)
    m.constraints(level == level.roll(1) + size * interp(output, load, on=on, off_at=0) - 100)
    m.constraints(level <= tank)
    m.constraints(buy >= size * load - wind)
    fixed = hours * (9 * size + 0.005 * tank + 6 * buy.max())
    forgone = 0.5 * price @ (size * load - buy)  # what its own wind would have sold for
    m.minimize(fixed + (price + 20) @ buy + forgone)
    return m
