"""Two on/off compressors keep a leaking receiver within its band. All the data are invented."""

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp

DRAW = Table({"bar": [6, 7, 8, 9, 10]}, [31, 35, 38, 42.5, 45])
DELIVERY = Table({"bar": [6, 7, 8, 9, 10]}, [1.9, 1.8, 1.62, 1.5, 1.3])


def build(_: Data | None, rule: str, steps: int = 60, seed: int = 3) -> Model:
    """The `rule` is "minimum_run", or "ramp" for a limit on changes of the power drawn."""
    random, m = np.random.default_rng(seed), Model()
    use = 1.3 + 0.7 * np.sin(np.arange(steps) / 7) + random.normal(0, 0.15, steps)
    price = random.uniform(0.8, 1.2, steps)
    on, bar = m.variables("on", steps, 2, binary=True), m.variables("bar", steps + 1, lb=7, ub=9)
    gain, draw = (
        interp(table, bar[:-1], on=on[:, 0]) + 0.62 * interp(table, bar[:-1], on=on[:, 1])
        for table in (DELIVERY, DRAW)
    )
    starts = m.variables("starts", steps, 2, lb=0)
    m.constraints(starts >= on.diff(fill=0, axis=0))
    m.constraint(bar[0] == 8)
    if rule == "minimum_run":
        m.constraints(starts + starts.shift(1, fill=0, axis=0) <= on)
    else:
        m.constraints(abs(draw.diff(fill=30)) <= 30)
    m.constraints(bar[1:] == 0.995 * bar[:-1] + gain - use)
    m.minimize(price @ draw + 4 * starts.sum())
    return m
