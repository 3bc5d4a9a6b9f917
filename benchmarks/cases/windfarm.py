"""The pitch and tip-speed ratio of each turbine in a row, for the most MW.

The turbines stand seven diameters apart, in Jensen's wakes.
"""

import numpy as np

from benchmarks.cases.sources import Data
from pwnl import Model, Table, interp

_RADIUS = 63  # m


def _maps(data: Data) -> list[Table]:
    """Return the coefficients of power and of thrust."""
    lines = data.path("Cp_Ct_Cq.NREL5MW.txt").read_text().splitlines()
    rows = [np.array(line.split(), float) for line in lines if line.strip() and line[0] != "#"]
    axes = {"tsr": rows[1], "pitch": rows[0]}
    return [Table(axes, np.array(values)) for values in (rows[3:29], rows[29:55])]


def build(data: Data, count: int = 10, free_wind: float = 9.0) -> Model:
    (cp, ct), m = _maps(data), Model()
    tsr, pitch = m.variables("tsr", count, lb=4, ub=12), m.variables("pitch", count, lb=-2, ub=15)
    wind = m.variables("wind", count, lb=3, ub=free_wind)
    thrust = interp(ct, tsr, pitch)
    m.constraints(thrust <= 0.96)
    deficit = 1 - np.sqrt(1 - thrust)
    m.constraint(wind[0] == free_wind)
    for i in range(1, count):
        wakes = sum((deficit[j] / (1 + 0.56 * (i - j)) ** 2) ** 2 for j in range(i))
        m.constraint(wind[i] == free_wind * (1 - np.sqrt(wakes)))
    power = 0.5 * 1.225 * np.pi * _RADIUS**2 * 0.944e-6 * wind**3 * interp(cp, tsr, pitch)
    rpm = 30 / np.pi / _RADIUS * tsr * wind
    m.constraints([*(power <= 5), *(rpm >= 6.9), *(rpm <= 12.1)])
    m.maximize(power.sum())
    return m
