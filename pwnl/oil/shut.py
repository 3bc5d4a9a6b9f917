"""Why a shut well cannot flow, where that is so whatever the other wells do."""

from dataclasses import replace

import numpy as np

from pwnl import Result
from pwnl.oil.instance import Platform, Well
from pwnl.oil.lift import MEASURES, shares
from pwnl.oil.model import Production, build_model, lift_curves

_NO_LIMIT = 1e12
_NODES = 200


def reasons(
    platform: Platform, production: Production, result: Result, keep_unstable: bool
) -> list[str]:
    """Return an explanation for each shut well that could not flow even if it were alone."""
    found = []
    routes = {well.name: manifold for manifold in platform.manifolds for well in manifold.wells}
    for well in platform.wells:
        if result[production.wells[well.name].open] < 0.5:
            pressure = platform.separator_pressure
            what = "the separator's pressure"
            if well.name in routes:
                pressure = float(np.nanmin(routes[well.name].table.values))
                what = "the least pressure that its riser needs"
            if reason := _reason(well, pressure, what, keep_unstable):
                found.append(f"well {well.name} cannot flow: {reason}")
    return found


def _reason(well: Well, pressure: float, what: str, keep_unstable: bool) -> str | None:
    if (highest := well.table.axes["thp"][-1]) < pressure:
        return f"its table ends at {highest:.6g} bar, below {what} of {pressure:.6g} bar"
    if _can_flow(well, pressure, keep_unstable):
        return None
    if not keep_unstable and _can_flow(well, pressure, True):
        return "its inflow meets its lift curves only where the flow is unstable (--keep-unstable)"
    if _can_flow(
        replace(well, least_lift_gas=0.0, most_lift_gas=_NO_LIMIT), pressure, keep_unstable
    ):
        return "its table needs lift gas outside the range from q_min to q_max"
    curves = lift_curves(well, keep_unstable)
    rate = curves.axes[curves.names[0]]
    share = shares(well.wct, well.gor)[MEASURES[curves.names[0]][0]]
    supplied = well.reservoir_pressure - rate / ((share * well.productivity) or np.nan)
    if (supplied > curves.values.T).any() and not (supplied < curves.values.T).any():
        return "its reservoir gives more than the highest rate in its table, even when choked"
    return f"no rate in its table balances its reservoir against {what}, {pressure:.6g} bar"


def _can_flow(well: Well, pressure: float, keep_unstable: bool) -> bool:
    alone = build_model(Platform((well,), (), pressure, _NO_LIMIT, _NO_LIMIT), keep_unstable)
    alone.wells[well.name].open.fix(1)
    return alone.model.optimize(gap=1, iteration_limit=_NODES, verbose=False).status != "infeasible"
