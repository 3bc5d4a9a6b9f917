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


def highs_crashes(data, solver, *rest):
    return crash() if solver == "highs" else python_mip.solve(data, solver, *rest)


def highs_says_infeasible(data, solver, *rest):
    lie = MilpAnswer("infeasible", math.inf, None)
    return lie if solver == "highs" else python_mip.solve(data, solver, *rest)


def highs_gives_rubbish(data, solver, *rest):
    lie = MilpAnswer("optimal", 1e9, np.full(len(data.cost), 0.37))
    return lie if solver == "highs" else python_mip.solve(data, solver, *rest)


def bound_is_too_tight(data, *rest):
    """Pass the worst solution off as the optimum."""
    solution = python_mip.solve(data._replace(cost=-data.cost), *rest).solution
    return MilpAnswer("optimal", float(data.cost @ solution), solution)
