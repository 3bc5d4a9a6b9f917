"""Find a direction along which the rows hold and the objective falls without end."""

from collections.abc import Callable

import numpy as np

from pwnl.lowered.problem import Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.solvers.highs import LinearProgram
from pwnl.tolerances import ROUNDING


def has_improving_ray(problem: Problem, check_time: Callable[[], None]) -> bool:
    """Return whether the linear rows and bounds have a ray along which the objective falls."""
    scaling = Scaling.of(problem, problem.lower, problem.upper)
    down, up = -1.0 * np.isinf(problem.lower), 1.0 * np.isinf(problem.upper)
    rows = scaling.rows
    # Bounded columns play no part in a ray, so they must not set the size of a row or the cost.
    entries = rows.coefficient * (down < up)[rows.column]
    entries /= np.maximum(rows.largest(abs(entries)), 1e-300)[rows.row]
    lower, upper = (np.where(np.isinf(side), side, 0.0) for side in (rows.lower, rows.upper))
    cost = scaling.cost * (down < up)
    cost /= abs(cost).max() or 1.0
    cone = Rows(row=rows.row, column=rows.column, coefficient=entries, lower=lower, upper=upper)
    lp = LinearProgram(cost, down, up, cone)
    if lp.solve(check_time) != "optimal":
        return False
    ray = lp.solution()[0]
    # The LP's tolerance is no proof: each row must hold to within the rounding of its own terms.
    drift = cone.activity(ray)
    rounding = ROUNDING * cone.total(abs(entries * ray[cone.column]))
    holds = (drift <= cone.upper + rounding) & (drift >= cone.lower - rounding)
    return bool(holds.all() and cost @ ray < -10 * ROUNDING * abs(cost * ray).sum())
