"""Local solves with SciPy's SLSQP, where cyipopt is absent. Runs in a worker."""

import numpy as np

from pwnl.grid import Array
from pwnl.solvers.nlp import Nlp
from pwnl.solvers.subproblem import Subproblem

_MOST_COLUMNS = 300  # SLSQP is dense and cubic.


def solve(subproblem: Subproblem, start: Array) -> Array:
    """Return SLSQP's last point, or the start if the subproblem is too large or has no rows."""
    from scipy import optimize, sparse

    nlp = Nlp(subproblem)
    bounds = (subproblem.lower, subproblem.upper)
    if len(start) > _MOST_COLUMNS or not len(nlp.lower):
        return start
    places = nlp.jacobianstructure()
    shape = (len(nlp.lower), len(start))

    def jacobian(u: Array) -> Array:
        return sparse.coo_array((nlp.jacobian(u), places), shape).toarray()

    size = abs(subproblem.cost[1:]).max(initial=1.0)
    result = optimize.minimize(
        lambda u: (nlp.objective(u) / size, nlp.gradient(u) / size),
        start,
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(*bounds),
        constraints=optimize.NonlinearConstraint(nlp.constraints, nlp.lower, nlp.upper, jacobian),
        options={"ftol": 1e-11, "maxiter": 100},
    )
    return np.clip(result.x, *bounds)
