"""Global solves with SCIP. Runs in a worker."""

import math

import numpy as np

from pwnl.solvers.claims import Claim, Request
from pwnl.solvers.subproblem import Subproblem

_ROOM = 2e-8  # SCIP loses an integer point that rounding leaves a hair outside a row.
_STATUS = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "timelimit": "limit",
    "totalnodelimit": "limit",
}


def solve(subproblem: Subproblem, request: Request) -> Claim:
    """Solve a subproblem globally with SCIP, and return its unchecked claim."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    columns = zip(subproblem.lower.tolist(), subproblem.upper.tolist(), subproblem.integer)
    u = [
        model.addVar(lb=_finite(lower), ub=_finite(upper), vtype="I" if integer else "C")
        for lower, upper, integer in columns
    ]
    for lower, body, upper in subproblem.inequalities(u):
        if lower < upper:
            lower, upper = lower - _ROOM, upper + _ROOM
        model.addCons(pyscipopt.ExprCons(body, _finite(lower), _finite(upper)))
    for output, polynomial in subproblem.equations(u, pyscipopt):
        model.addCons(output == polynomial)
    model.setObjective(subproblem.objective(u))
    if request.cutoff < math.inf:
        model.setObjlimit(request.cutoff)
    model.setParams(
        {
            "limits/gap": request.gap,
            "limits/absgap": request.abs_gap,
            "limits/time": min(request.seconds, 1e9),
            "limits/totalnodes": int(min(request.nodes, 1e15)),
            "misc/usesymmetry": 0,  # Its search for symmetries hangs on some cells.
            "numerics/feastol": 1e-8,
            # A variable put in another's place magnifies rounding, and feasible cells get lost.
            "presolving/donotaggr": True,
            "presolving/donotmultaggr": True,
            "constraints/nonlinear/conssiderelaxamount": 1e-7,
        }
    )
    if (subproblem.integer & (subproblem.lower < subproblem.upper)).any():
        # Its presolve loses optima where a bound or a coefficient is within 1e-9 of a whole number.
        model.setParam("presolving/maxrounds", 0)
    model.optimizeNogil()
    status = _STATUS[model.getStatus()]
    point = None
    if model.getNSols():
        best = model.getBestSol()
        point = np.array([best[variable] for variable in u])
    # Under an objective limit, "infeasible" proves only that limit.
    bound = request.cutoff if status == "infeasible" else min(model.getDualbound(), request.cutoff)
    return Claim(status, -math.inf if bound <= -1e20 else bound, point)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
