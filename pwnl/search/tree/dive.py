"""Find a first point where integers are many: round them in batches, and relax again after each."""

import math

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.presolve.domain import Domain, Propagator
from pwnl.presolve.intervals import INTEGRALITY, Infeasible
from pwnl.relax.hull.master import Master, Relaxed
from pwnl.search.tree.branching import ROUND_UP_FROM

_BATCH = 0.4  # of the fractional integers
_MOST_RELAXATIONS = 60


def dive(propagator: Propagator, master: Master, domain: Domain, relaxed: Relaxed) -> Array | None:
    """Return a relaxed point whose integers are whole, if rounding leads to one."""
    integer, share = propagator.problem.integer, _BATCH

    def after(columns: Indices, values: Array, upward: Mask) -> tuple[Domain, Relaxed]:
        child = domain.copy()
        child.lower[columns[upward]] = np.ceil(values[upward])
        child.upper[columns[~upward]] = np.floor(values[~upward])
        try:
            propagator.tighten(child, math.inf, rounds=2)
        except Infeasible:
            return child, Relaxed(math.inf)
        return child, master.solve(
            child, math.inf, relaxed.prices.of_slots if relaxed.prices else None
        )

    for _ in range(_MOST_RELAXATIONS):
        if (x := relaxed.x) is None:
            return None
        columns = (integer & (abs(x - x.round()) > INTEGRALITY)).nonzero()[0]
        if not len(columns):
            return x
        # Those nearest to their next value go first, since switching on seldom costs feasibility.
        order = (-x[columns] % 1).argsort(kind="stable")
        columns = columns[order[: math.ceil(share * len(columns))]]
        upward = x[columns] % 1 > ROUND_UP_FROM
        child, result = after(columns, x[columns], upward)
        if result.x is None and len(columns) == 1:
            child, result = after(columns, x[columns], ~upward)
        elif result.x is None:
            share /= 4
            continue
        domain, relaxed, share = child, result, min(2 * share, _BATCH)
    return None
