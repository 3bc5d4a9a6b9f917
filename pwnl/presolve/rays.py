"""Find a direction along which the rows hold and the objective falls without end."""

from collections.abc import Callable

import numpy as np

from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.solvers.highs import LinearProgram
from pwnl.tolerances import ROUNDING


def has_improving_ray(problem: Problem, bounds: Box, check_time: Callable[[], None]) -> bool:
    """Return whether the rows have a ray, within some bounds, along which the objective falls."""
    scaling = Scaling.of(problem, problem.lower, problem.upper)
    down, up = -1.0 * np.isinf(bounds.low), 1.0 * np.isinf(bounds.high)
    # Bounded columns play no part in a ray, so they must not set the size of a row or the cost.
    moving = (down < up).nonzero()[0]
    rows = scaling.rows.keeping((down < up)[scaling.rows.column])
    rows = rows.where(np.diff(rows.starts) > 0)
    entries = rows.coefficient.copy()
    entries /= np.maximum(rows.largest(abs(entries)), 1e-300)[rows.row]
    lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (rows.lower, rows.upper))
    cost = scaling.cost[moving]
    cost /= abs(cost).max(initial=0.0) or 1.0
    cone = Rows(
        row=rows.row,
        column=moving.searchsorted(rows.column),
        coefficient=entries,
        lower=lower,
        upper=upper,
    )
    lp = LinearProgram(cost, down[moving], up[moving], cone)
    if lp.solve(check_time) != "optimal":
        return False
    ray = lp.solution()[0]
    # The LP's tolerance is no proof: each row must hold to within the rounding of its own terms.
    drift = cone.activity(ray)
    rounding = ROUNDING * cone.total(abs(entries * ray[cone.column]))
    holds = (drift <= cone.upper + rounding) & (drift >= cone.lower - rounding)
    return bool(holds.all() and cost @ ray < -10 * ROUNDING * abs(cost * ray).sum())
