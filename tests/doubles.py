"""Test doubles for the subsolvers. They run in the worker, in a real solver's place."""

import math
import os
import signal
import time

import numpy as np

from pwnl.solvers import python_mip
from pwnl.solvers.claims import Claim
from pwnl.solvers.python_mip import MilpAnswer


def crash(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def hang(*_):
    time.sleep(600)


def fail(*_):
    raise RuntimeError("out of order")


def nonsense(*_):
    return "nonsense"


def wild_point(subproblem, _):
    return np.full(len(subproblem.cost), 7.0)


def wild_optimum(subproblem, _):
    return Claim("optimal", 1e9, wild_point(subproblem, _))


def false_infeasible(*_):
    return Claim("infeasible", math.inf, None)


def overlooks_the_best_point(_, request):
    """Claim that a cell holds nothing better than what is known."""
    return Claim("infeasible", request.cutoff, None)


def highs_crashes(request, deadline):
    return crash() if request.solver == "highs" else python_mip.solve(request, deadline)


def highs_hangs(request, deadline):
    return hang() if request.solver == "highs" else python_mip.solve(request, deadline)


def highs_says_infeasible(request, deadline):
    lie = MilpAnswer("infeasible", math.inf, None)
    return lie if request.solver == "highs" else python_mip.solve(request, deadline)


def highs_gives_rubbish(request, deadline):
    lie = MilpAnswer("optimal", 1e9, np.full(len(request.data.cost), 0.37))
    return lie if request.solver == "highs" else python_mip.solve(request, deadline)


def bound_is_too_tight(request, deadline):
    """Pass the worst solution off as the optimum."""
    cost = request.data.cost
    reversed_ = request._replace(data=request.data._replace(cost=-cost))
    solution = python_mip.solve(reversed_, deadline).solution
    return MilpAnswer("optimal", float(cost @ solution), solution)
