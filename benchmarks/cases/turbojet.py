"""Match a two-spool turbojet on its four maps, for the least fuel. The design point is invented.

One nozzle area serves all the thrusts, and each has a vane angle of its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp, read_tables

# The low spool's speed and R-line, the vanes, the high spool's speed and R-line, the turbine's
# entry temperature in K, and the two turbines' pressure ratios.
_LOW = [0.5, 1.2, 0, 0.8, 1.2, 900, 2, 1.15]
_DESIGN = [1, 2.15, 0, 0.976, 2.05, 1500, 3, 1.3]
_HIGH = [1.1, 2.6, 90, 1.05, 2.8, 1650, 4.5, 1.6]

Maps = dict[tuple[str, str], Table]


class _Cycle(NamedTuple):
    balances: list[tuple[Any, Any]]  # the two sides of each
    speeds: list[Any]  # of the turbines, corrected
    thrust: Any
    fuel: Any


def _maps(data: Data) -> Maps:
    maps = {}
    for part, alpha in (("lpc", 0), ("hpc", None), ("hpt", 1), ("lpt", 1)):
        axes = ["alpha", "speed", "rline" if part.endswith("c") else "ratio"]
        for name, table in read_tables(data.path(f"{part}.csv"), axes=axes).items():
            maps[part, name] = table if alpha is None else table.fix(alpha=alpha)
    return maps


def _cycle(maps: Maps, x: Any, area: Any, look: Callable[..., Any], design: Any = None) -> _Cycle:
    n1, r1, vanes, n2, r2, t4, high, low = x
    w, e1, p1 = (look(maps["lpc", k], n1, r1) for k in ("flow", "eff", "ratio"))
    w2, e2, p2 = (look(maps["hpc", k], vanes, n2, r2) for k in ("flow", "eff", "ratio"))
    t2 = 288 * (1 + (p1**0.286 - 1) / e1)
    t3, s3 = t2 * (1 + (p2**0.286 - 1) / e2), n2 * np.sqrt(t2 / t4)
    at = 100 * s3 / (design.speeds[0] if design else s3), 1 + 5 * (high - 1) / 2
    w3, e3 = (look(maps["hpt", k], *at) for k in ("flow", "eff"))
    t45 = t4 * (1 - e3 * (1 - high**-0.248))
    s4 = n1 / np.sqrt(t45)
    at = 100 * s4 / (design.speeds[1] if design else s4), 1 + 5 * (low - 1) / 0.3
    w4, e4 = (look(maps["lpt", k], *at) for k in ("flow", "eff"))
    t5, p4 = t45 * (1 - e4 * (1 - low**-0.248)), 0.96 * p1 * p2
    p5 = p4 / (high * low)
    flows = [
        (w * np.sqrt(t2), w2 * p1),
        (w * np.sqrt(t4), w3 * p4),
        (w * np.sqrt(t45) * high, w4 * p4),
        (w * np.sqrt(t5), area * p5),
    ]
    shafts = [(t3 - t2, t4 - t45), (t2 - 288, t45 - t5)]
    return _Cycle(flows + shafts, [s3, s4], w * np.sqrt(t5 * (1 - p5**-0.248)), w * (t4 - t3))


def build(data: Data, points: int = 6) -> Model:
    maps, m, fuel = _maps(data), Model(), 0
    design = _cycle(maps, _DESIGN, 1, lambda table, *x: table(*x))
    area, x = m.variable("area", 0.85, 1.25), m.variables("x", points, 8, lb=_LOW, ub=_HIGH)
    for point, share in zip(x, np.linspace(0.95, 0.55, points)):
        own = _cycle(maps, point, area, interp, design)
        pairs = zip(own.balances, design.balances)
        m.constraints([left / a == right / b for (left, right), (a, b) in pairs])
        m.constraint(own.thrust / design.thrust == share)
        fuel += own.fuel / design.fuel / points
    m.minimize(fuel)
    return m
