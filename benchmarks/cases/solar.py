"""Size the PV, battery and inverter of a block of flats, on typical days or on the whole year.

The inverter's constants are the CEC's, as in NREL/SAM. The prices are invented.
"""

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp

_DC = np.array([18.17, 150, 300, 600, 1200, 2000, 3142.3])
_AC = (3000 / 3124.13 + 8e-6 * 3124.13) * (_DC - 18.17) - 8e-6 * (_DC - 18.17) ** 2
INVERTER = Table({"dc": _DC / 3000}, _AC / 3000, "ac")


def build(data: Data, days: int = 12, kind: str = "curve") -> Model:
    """With the kind "linear" the inverter is 95% efficient throughout, and the model is an LP."""
    year, m = data.frame("home.csv"), Model()
    chosen = ((np.arange(days) + 0.5) * 365 / days).astype(int)
    shape = (1, 365 * 24) if days == 365 else (days, 24)
    load, sun = (year[k].values.reshape(365, 24)[chosen].reshape(shape) for k in ("load", "pv"))
    pv, battery = m.variable("pv", 0, 30), m.variable("battery", 0, 40)
    inverter = m.variable("inverter", 1, 20)
    level, charge, discharge, buy, sell, dc = (
        m.variables(name, *shape, lb=0)
        for name in ("level", "charge", "discharge", "buy", "sell", "dc")
    )
    if kind == "linear":
        m.constraints((ac := 0.95 * dc) <= inverter)
    else:
        part, on = m.variables("part", *shape), m.variables("on", *shape, binary=True)
        m.constraints(dc == inverter * part)
        ac = inverter * interp(INVERTER, part, on=on, off_at=0)
    m.constraints(dc + charge <= pv * sun + discharge)
    m.constraints(level == level.roll(1, axis=1) + 0.97 * charge - discharge / 0.97)
    m.constraints(level <= battery)
    m.constraints(charge + discharge <= 0.5 * battery)
    m.constraints(ac + buy - sell == 5 * load)
    running = 365 / days * (0.35 * buy - 0.06 * sell).sum()
    m.minimize(75 * pv + 35 * battery + 25 * inverter + running)
    return m
