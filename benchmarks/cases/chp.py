"""Three micro-turbines, a boiler and a heat store, with one commitment for all the scenarios.

The turbines' part-load curves are from NREL/EnergyPlus. The store and the costs are invented.
"""

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp

_PART_LOAD = np.linspace(0.5, 1, 6)
_TURBINES = [  # kW, efficiency, and the coefficients of its change with the part load
    (65, 0.29, [0.21529, 2.561463, -3.24613, 1.497306]),
    (100, 0.2874, [0, 1.919269, -1.141358, 0.222089]),
    (250, 0.29, [0, 0.884774, 1.023073, -0.907847]),
]


def _fuel(rating: float, efficiency: float, curve: list[float]) -> Table:
    kw = rating * _PART_LOAD
    return Table({"kw": kw}, kw / (efficiency * np.polyval(curve[::-1], _PART_LOAD)), "fuel")


def build(data: Data, hours: int = 168, scenarios: int = 1, day: int = 105) -> Model:
    year, m = data.frame("district.csv"), Model()
    when = 24 * day + np.arange(scenarios)[:, None] * hours + np.arange(hours)
    heat, price = 60 * year.heat.values[when], 0.025 + year.power.values[when] / 1000
    on, start = m.variables("on", hours, 3, binary=True), m.variables("start", hours, 3, lb=0)
    kw = m.variables("kw", scenarios, hours, 3)
    level = m.variables("level", scenarios, hours, lb=0, ub=1200)
    boiler = m.variables("boiler", scenarios, hours, lb=0)
    fuel = sum(
        interp(_fuel(*turbine), kw[:, :, k], on=on[:, k], off_at=0)
        for k, turbine in enumerate(_TURBINES)
    )
    power, before = kw.sum(axis=2), level.shift(1, fill=600, axis=1)
    m.constraints(start >= on.diff(fill=0, axis=0))
    m.constraints(level == 0.995 * before + 0.7 * (fuel - power) + boiler - heat)
    m.constraints(level[:, -1] >= 600)
    running = (0.03 * (fuel + boiler / 0.9) - price * power).sum() / scenarios
    m.minimize((start @ np.array([2, 3, 8])).sum() + running)
    return m
