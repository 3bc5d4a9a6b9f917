"""Lift tables as the oil model needs them: metric, and on the axes that their own types name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwnl import Table, TableError
from pwnl.errors import warn

BAR_PER_KGF = 0.980665
ATMOSPHERE = 1.01325
AXES = ("liq", "thp", "wct", "gor", "iglr")  # of the paper's tables

# What each type of axis measures, as one stream over another.
RATES = {"oil": ("oil", None), "liq": ("liquid", None), "gas": ("gas", None)}
WATER = {"wct": ("water", "liquid"), "wor": ("water", "oil"), "wgr": ("water", "gas")}
GAS = {"gor": ("gas", "oil"), "glr": ("gas", "liquid"), "ogr": ("oil", "gas")}
LIFT = {"grat": ("lift gas", None), "iglr": ("lift gas", "liquid"), "tglr": ("all gas", "liquid")}
MEASURES: dict[str, tuple[str, str | None]] = {**RATES, **WATER, **GAS, **LIFT}
_TYPES = ([*RATES], ["thp"], [*WATER], [*GAS], [*LIFT])

_BAR_PER_PSI = 0.0689475729
_M3_PER_BARREL = 0.158987294928
_M3_PER_MSCF = 28.316846592
_MOST_BAR = 1000  # A table with no units that lies mostly above this may be in psi.
# What takes a liquid's rate, a gas's rate and a pressure to metric units.
_TO_METRIC = {
    "METRIC": (1.0, 1.0, 1.0),
    "FIELD": (_M3_PER_BARREL, _M3_PER_MSCF, _BAR_PER_PSI),
    "LAB": (24e-6, 24e-6, ATMOSPHERE),
    "PVT-M": (1.0, 1.0, ATMOSPHERE),
}


def bar_absolute(kgf_gauge: float) -> float:
    """Convert a gauge pressure in kgf/cm² to bar absolute."""
    return BAR_PER_KGF * kgf_gauge + ATMOSPHERE


def shares(wct: float, gor: float) -> dict[str, float]:
    """Return a well's streams for each unit of its liquid."""
    return {"liquid": 1.0, "oil": 1 - wct, "water": wct, "gas": gor * (1 - wct)}


def mixture(table: Table, wct: float, gor: float) -> dict[str, float]:
    """Return where a well's fluid lies on a table's water and gas axes."""
    streams = shares(wct, gor)
    known = {"wct": wct, "gor": gor}
    at = {}
    for name in table.names[2:4]:
        above, below = (streams[str(stream)] for stream in MEASURES[name])
        at[name] = known[name] if name in known else above / below if below else np.inf
    return at


def standard_lift_table(table: Any, source: str) -> Table:
    """Convert a VFP table's units. Its types stay, since others would change the interpolant."""
    axes = list(table.axes.values())
    has_no_lift = len(axes) == len(AXES) and axes[-1].tolist() == [0]
    names = (*table.names[:-1], "iglr") if has_no_lift else table.names
    is_known = len(names) == len(AXES) and all(
        name in allowed for name, allowed in zip(names, _TYPES)
    )
    if not is_known or table.name != "bhp":
        taken = "; ".join(" or ".join(allowed).upper() for allowed in _TYPES)
        raise TableError(
            f"{source} gives {table.name.upper()} by {', '.join(table.names).upper()}. The oil "
            f"model needs a VFPPROD table of BHP by {taken}, or with a single lift value of 0. "
            "Write its types in its header, or export it with those."
        )
    if getattr(table, "_has_assumed_units", False):
        if (usual := np.nanmedian(table.values)) > _MOST_BAR:
            raise TableError(
                f"{source} states no units, and its pressures of about {usual:,.0f} could be psi "
                "or bar. Write FIELD or METRIC in its VFPPROD header."
            )
        warn(f"{source} states no units, so METRIC is assumed. Write them in its VFPPROD header.")
    liquid, gas, pressure = _TO_METRIC[getattr(table, "units", "METRIC")]
    unit: Mapping[str | None, float] = {
        **dict.fromkeys(["liquid", "oil", "water"], liquid),
        **dict.fromkeys(["gas", "lift gas", "all gas"], gas),
        None: 1.0,
    }
    factors = {name: unit[above] / unit[below] for name, (above, below) in MEASURES.items()}
    metric = {name: axis * factors.get(name, pressure) for name, axis in zip(names, axes)}
    if failed := int((table.values <= 0).sum()):
        warn(
            f"{source} has a pressure of 0 or less at {failed:,} of its points, which become holes."
        )
    return Table(metric, np.where(table.values > 0, table.values * pressure, np.nan), "bhp")


def without_unstable_flow(curves: Table) -> Table:
    """Make holes of the points left of each curve's last minimum over rate, the first axis."""
    pressure = np.nan_to_num(curves.values, nan=np.inf)
    last_minimum = len(pressure) - 1 - pressure[::-1].argmin(axis=0)
    unstable = np.indices(curves.shape)[0] < last_minimum
    return Table(curves.axes, np.where(unstable, np.nan, curves.values), curves.name)
