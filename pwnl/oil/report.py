"""A production plan, as a table for people or as JSON."""

import json
import math
from collections.abc import Sequence

from pwnl import Result
from pwnl.oil.instance import Platform
from pwnl.oil.model import Production


def as_json(production: Production, result: Result, seconds: float) -> str:
    """Return the plan as one JSON object. A figure that is not finite becomes null."""
    figures = {"objective": result.objective, "bound": result.bound, "gap": result.gap}
    return json.dumps(
        {
            "status": result.status,
            **{name: value if math.isfinite(value) else None for name, value in figures.items()},
            "seconds": seconds,
            "wells": production.plan(result) if math.isfinite(result.objective) else {},
        }
    )


def as_text(
    platform: Platform,
    production: Production,
    result: Result,
    seconds: float,
    remarks: Sequence[str] = (),
) -> str:
    """Return the plan as a text table, followed by remarks, shadow prices and the status."""
    if not math.isfinite(result.objective):
        return f"{result.status}: no plan found in {seconds:.2f} s"
    routes = {well.name: m.name for m in platform.manifolds for well in m.wells}
    rows = [
        ["well", "flows to", "liquid", "oil", "lift gas", "wellhead"],
        ["", "", "Sm3/d", "Sm3/d", "Sm3/d", "bar"],
    ]
    totals = [0.0, 0.0, 0.0]
    for name, flow in production.wells.items():
        rates = result[[flow.q_liq, flow.q_oil, flow.q_inj]].tolist()
        totals = [total + rate for total, rate in zip(totals, rates)]
        figures = [*_rates(rates), f"{result[flow.whp]:.2f}"]
        is_open = result[flow.open] > 0.5
        rows.append([name, routes.get(name, "platform"), *(figures if is_open else ["shut"])])
    rows.append(["total", "", *_rates(totals)])
    rows.append(["limit", "", f"{platform.most_liquid:,.1f}", "", f"{platform.most_lift_gas:,.0f}"])
    widths = [max(len(row[k]) for row in rows if k < len(row)) for k in range(len(rows[0]))]
    lines = [
        "  ".join(f"{cell:{side}{width}}" for cell, side, width in zip(row, "<<>>>>", widths))
        for row in rows
    ]
    verdict = (
        f"{result.status}: {result.objective:,.2f} Sm3/d of oil, bound {result.bound:,.2f}, "
        f"gap {result.gap:.3%}, in {seconds:.2f} s"
    )
    liquid, lift_gas = result.shadow_price(production.limits).tolist() or (0.0, 0.0)
    worth = (
        f"one more Sm3/d of lift gas is worth {lift_gas:.4g} Sm3/d of oil, "
        f"and of liquid capacity {liquid:.4g}"
    )
    return "\n".join([*map(str.rstrip, lines), "", *remarks, worth, verdict])


def _rates(rates: list[float]) -> list[str]:
    liquid, oil, lift_gas = (max(rate, 0.0) for rate in rates)
    return [f"{liquid:,.1f}", f"{oil:,.1f}", f"{lift_gas:,.0f}"]
