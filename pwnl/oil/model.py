"""The production model of the paper's case study, written on the public DSL."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwnl import Constraint, Expression, Model, Result, Table, Variable, interp
from pwnl.oil.instance import Manifold, Platform, Well
from pwnl.oil.lift import MEASURES, mixture, shares, without_unstable_flow


@dataclass(frozen=True)
class WellFlow:
    """A well's decisions in the model, and the rates that follow from them.

    Rates are in Sm³/d. Everything is 0 for a well that is shut.

    Attributes
    ----------
    open : Variable
        A binary that is 1 if the well flows.
    q_liq : Variable
        The rate of liquid, which is oil and water.
    whp : Variable
        The wellhead pressure, in bar absolute.
    q_inj : Expression
        The rate of lift gas.
    q_oil : Expression
        The rate of oil.
    q_water : Expression
        The rate of water.
    q_gas : Expression
        The rate of the well's own gas, without the lift gas.

    Examples
    --------
    >>> from pwnl import oil
    >>> production = oil.build_model(oil.generate_platform(satellites=1, manifolds=[]))
    >>> flow = production.wells["SAT_1"]
    >>> _ = production.model.constraint(flow.q_oil <= 100)
    >>> round(production.model.optimize()[flow.q_oil])
    100
    """

    open: Variable
    q_liq: Variable
    whp: Variable
    q_inj: Expression
    q_oil: Expression
    q_water: Expression
    q_gas: Expression


@dataclass(frozen=True)
class Production:
    """The model of a platform and its wells' variables, from :func:`~pwnl.oil.build_model`.

    Attributes
    ----------
    model : Model
        The model, which maximises the total oil. You may change it before you solve it.
    wells : dict of str to WellFlow
        Each well's variables and expressions, by the well's name.
    limits : tuple of Constraint
        The platform's limits on liquid and on lift gas. It is empty if there is no well.

    Examples
    --------
    >>> from pwnl import oil
    >>> production = oil.build_model(oil.generate_platform(satellites=2, manifolds=[]))
    >>> list(production.wells), [limit.name for limit in production.limits]
    (['SAT_1', 'SAT_2'], ['liquid', 'lift gas'])
    """

    model: Model
    wells: dict[str, WellFlow]
    limits: tuple[Constraint, ...] = ()

    def plan(self, result: Result) -> dict[str, dict[str, Any]]:
        """Return each well's settings in a solution.

        Parameters
        ----------
        result : Result
            A result of this model.

        Returns
        -------
        dict of str to dict
            For each well by name: whether it is "open", its liquid "q_liq" and lift gas "q_inj"
            in Sm³/d, and its wellhead pressure "whp" in bar absolute.

        Raises
        ------
        NoSolutionError
            If the result has no solution.

        Examples
        --------
        >>> from pwnl import oil
        >>> production = oil.build_model(oil.generate_platform(satellites=1, manifolds=[]))
        >>> settings = production.plan(production.model.optimize())["SAT_1"]
        >>> list(settings), settings["open"]
        (['open', 'q_liq', 'q_inj', 'whp'], True)
        """
        return {
            name: {
                "open": result[flow.open] > 0.5,
                "q_liq": result[flow.q_liq],
                "q_inj": result[flow.q_inj],
                "whp": result[flow.whp],
            }
            for name, flow in self.wells.items()
        }


def build_model(platform: Platform, keep_unstable: bool = False) -> Production:
    """Build the model that chooses the open wells, chokes and lift gas to maximise oil.

    :doc:`/oil` states its constraints.

    Parameters
    ----------
    platform : Platform
        The wells and limits, from :func:`read_instance` or :func:`generate_platform`.
    keep_unstable : bool, default False
        Whether to allow the points left of a lift curve's last minimum, where the flow is
        unstable. By default they become holes.

    Returns
    -------
    Production
        The model, not yet solved, and each well's variables.

    Examples
    --------
    >>> from pwnl import oil
    >>> production = oil.build_model(oil.generate_platform(satellites=1, manifolds=[]))
    >>> production.model.optimize().status
    'optimal'
    """
    m = Model("oil production")
    flows = {well.name: _add_well(m, well, keep_unstable) for well in platform.wells}
    for well in platform.satellites:
        flow = flows[well.name]
        m.constraint(flow.whp >= platform.separator_pressure * flow.open, f"choke[{well.name}]")
    for manifold in platform.manifolds:
        if manifold.wells:
            _add_manifold(m, manifold, flows, platform.separator_pressure)

    liquid: Any = sum(flow.q_liq for flow in flows.values())
    lift_gas: Any = sum(flow.q_inj for flow in flows.values())
    limits = []
    if flows:
        limits.append(m.constraint(liquid <= platform.most_liquid, "liquid"))
        limits.append(m.constraint(lift_gas <= platform.most_lift_gas, "lift gas"))
    m.maximize(sum(flow.q_oil for flow in flows.values()))
    return Production(m, flows, tuple(limits))


def lift_curves(well: Well, keep_unstable: bool) -> Table:
    """Return a well's table at its own fluid: bottom-hole pressure by rate, thp and lift."""
    curves: Table = well.table.fix(**mixture(well.table, well.wct, well.gor))
    return curves if keep_unstable else without_unstable_flow(curves)


def _add_well(m: Model, well: Well, keep_unstable: bool) -> WellFlow:
    curves = lift_curves(well, keep_unstable)
    share = shares(well.wct, well.gor)
    name = well.name
    rate_type, _, lift_type = curves.names
    is_open = m.variable(f"open[{name}]", binary=True)
    lifted = m.variable(f"lifted[{name}]", binary=True)
    q_liq, whp, lift = (m.variable(f"{what}[{name}]", 0) for what in ("q_liq", "whp", lift_type))

    rate = share[MEASURES[rate_type][0]] * q_liq
    bhp = interp(curves, rate, whp, lift, on=is_open, off_at=0)
    drawdown = well.reservoir_pressure * is_open - bhp
    m.constraint(q_liq == well.productivity * drawdown, f"inflow[{name}]")

    q_inj = lift if lift_type == "grat" else lift * q_liq
    if lift_type == "tglr":
        q_inj = q_inj - share["gas"] * q_liq
    m.constraint(lifted <= is_open, f"lift only if open[{name}]")
    m.constraint(q_inj >= well.least_lift_gas * lifted, f"least lift gas[{name}]")
    m.constraint(q_inj <= well.most_lift_gas * lifted, f"most lift gas[{name}]")

    q_oil = (1 - well.wct) * q_liq
    return WellFlow(is_open, q_liq, whp, q_inj, q_oil, well.wct * q_liq, well.gor * q_oil)


def _add_manifold(
    m: Model, manifold: Manifold, flows: dict[str, WellFlow], separator_pressure: float
) -> None:
    name = manifold.name
    wells = [flows[well.name] for well in manifold.wells]
    is_open = m.variable(f"open[{name}]", binary=True)
    m.constraints((is_open >= well.open for well in wells), f"open with a well[{name}]")
    m.constraint(is_open <= sum(well.open for well in wells), f"shut without one[{name}]")

    rate, *blend = _riser_arguments(m, manifold, wells)
    outlet: Variable | float = separator_pressure
    if manifold.has_choke:
        outlet = m.variable(f"outlet[{name}]", 0)
        m.constraint(outlet >= separator_pressure * is_open, f"choke[{name}]")
    pressure = interp(manifold.table, rate, outlet, *blend, on=is_open, off_at=0)

    # A shut well has whp 0, so its row is relaxed by a big-M: the riser's highest pressure.
    highest = float(np.nanmax(manifold.table.values))
    for well, flow in zip(manifold.wells, wells):
        m.constraint(flow.whp >= pressure - highest * (is_open - flow.open), f"choke[{well.name}]")


def _riser_arguments(m: Model, manifold: Manifold, wells: list[WellFlow]) -> list[Variable]:
    """Return the rate, water, gas and lift of the wells' blend, in the riser table's own terms."""
    fields = {
        "liquid": "q_liq",
        "oil": "q_oil",
        "water": "q_water",
        "gas": "q_gas",
        "lift gas": "q_inj",
    }
    total: dict[str, Any] = {k: sum(getattr(well, f) for well in wells) for k, f in fields.items()}
    total["all gas"] = total["gas"] + total["lift gas"]
    # A stream in terms of the table's own arguments keeps each product inside the table's hull.
    below: dict[Any, Any] = {None: 1, **total}
    arguments = []
    rate, _, *ratios = manifold.table.names
    for axis, label in zip([rate, *ratios], ["liquid", "water", "gas", "lift gas"]):
        stream, divisor = MEASURES[axis]
        x = m.variable(f"{'q_liq' if axis == 'liq' else axis}[{manifold.name}]", 0)
        m.constraint(x * below[divisor] == total[stream], f"{label}[{manifold.name}]")
        if axis == "wct" and "liq" in manifold.table.names:
            below["oil"] = (1 - x) * below["liquid"]
        elif divisor is None:
            below[stream] = x
        arguments.append(x)
    return arguments
