"""Local solves with Ipopt, through cyipopt. Runs in a worker."""

import numpy as np

from pwnl.grid import Array
from pwnl.solvers.nlp import Nlp
from pwnl.solvers.subproblem import Subproblem

_OPTIONS = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",
    "bound_relax_factor": 0.0,  # Otherwise points leave the cell by 2e-8.
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "mu_strategy": "adaptive",
    "max_iter": 150,
}


def solve(subproblem: Subproblem, start: Array) -> Array:
    """Return the last point. The status is ignored: "locally infeasible" proves nothing."""
    import cyipopt

    nlp = Nlp(subproblem)
    bounds = (subproblem.lower, subproblem.upper)
    if not len(nlp.lower):
        return start
    problem = cyipopt.Problem(len(start), len(nlp.lower), nlp, *bounds, nlp.lower, nlp.upper)
    for name, value in _OPTIONS.items():
        problem.add_option(name, value)
    return np.clip(problem.solve(start)[0], *bounds)
