"""Lift tables as the oil model needs them: metric, on the axes liq, thp, wct, gor and iglr."""

from typing import Any

import numpy as np

from pwnl import Table, TableError

BAR_PER_KGF, ATMOSPHERE = 0.980665, 1.01325
AXES = ("liq", "thp", "wct", "gor", "iglr")

_BAR_PER_PSI, _M3_PER_BARREL, _M3_PER_MSCF = 0.0689475729, 0.158987294928, 28.316846592
# What takes a rate, a pressure and a gas ratio to metric units.
_TO_METRIC = {
    "METRIC": (1.0, 1.0, 1.0),
    "FIELD": (_M3_PER_BARREL, _BAR_PER_PSI, _M3_PER_MSCF / _M3_PER_BARREL),
    "LAB": (24e-6, ATMOSPHERE, 1.0),
    "PVT-M": (1.0, ATMOSPHERE, 1.0),
}


def bar_absolute(kgf_gauge: float) -> float:
    return BAR_PER_KGF * kgf_gauge + ATMOSPHERE


def standard_lift_table(table: Any, source: str) -> Table:
    """Convert a VFP table's units. Other axis types would change its interpolant: refuse those."""
    axes = list(table.axes.values())
    has_no_lift = len(axes) == len(AXES) and axes[-1].tolist() == [0]
    names = (*table.names[:-1], "iglr") if has_no_lift else table.names
    if names != AXES or table.name != "bhp":
        raise TableError(
            f"{source} gives {table.name.upper()} by {', '.join(table.names).upper()}. The oil "
            f"model needs a VFPPROD table of BHP by {', '.join(AXES).upper()}, or with a single "
            "lift value of 0: export it with those types."
        )
    rate, pressure, ratio = _TO_METRIC[getattr(table, "units", "METRIC")]
    factors = (rate, pressure, 1.0, ratio, ratio)
    metric = {name: axis * factor for name, axis, factor in zip(AXES, axes, factors)}
    return Table(metric, table.values * pressure, "bhp")


def without_unstable_flow(curves: Table) -> Table:
    """Make holes of the points left of each curve's last minimum over rate, the first axis."""
    pressure = np.nan_to_num(curves.values, nan=np.inf)
    last_minimum = len(pressure) - 1 - pressure[::-1].argmin(axis=0)
    unstable = np.indices(curves.shape)[0] < last_minimum
    return Table(curves.axes, np.where(unstable, np.nan, curves.values), curves.name)
