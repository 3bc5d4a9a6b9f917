"""Relax, fix and exclude on a MILP that has binaries only where it has been wrong."""

from __future__ import annotations

import math

import numpy as np

from pwnl import markup
from pwnl.grid import Array
from pwnl.problem import Cell, Problem
from pwnl.relax import presolve
from pwnl.relax.domain import Propagator
from pwnl.relax.intervals import Infeasible
from pwnl.relax.master import Master, P
from pwnl.relax.milp import Milp
from pwnl.relax.scaling import Scaling
from pwnl.search.branching import block_branches
from pwnl.search.fix import fix
from pwnl.search.relax import solve_milp
from pwnl.search.state import Search


def refine_fix_exclude(problem: Problem, search: Search) -> float:
    options = search.options
    propagator = Propagator(problem, search.check_time)
    domain = propagator.root()
    propagator.tighten(domain, math.inf, rounds=10)
    master = Master(problem, domain, search.check_time)
    splits: dict[int, Array] = {}
    closed: list[Cell] = []
    remaining, excluded = -math.inf, math.inf
    while remaining < search.cutoff:
        search.begin_iteration()
        t0 = search.seconds
        relaxed = master.solve(domain, math.inf)
        remaining = max(remaining, relaxed.bound)
        if search.x is not None:
            from pwnl.relax.tightening import tighten
            tighten(problem, propagator, domain, search, splits)
        current = presolve.restricted(problem, domain)
        scaling = Scaling.of(current, current.lower, current.upper)
        milp = Milp(current, scaling, options.formulation, splits, search.check_time)
        room = search.objective - remaining
        t1 = search.seconds
        if search.x is None:
            gaps = (P("G0", 0.01), options.abs_gap)
        else:
            gaps = (0.0, max(0.4 * search.tolerance(search.objective), P("LOOSE", 0.2) * room))
        bound, solution = solve_milp(milp, search, *gaps, search.x_in(current))
        t2 = search.seconds
        remaining = max(remaining, bound)
        search.raise_bound(min(remaining, excluded))
        if solution is None:
            search.record("stop", bound)
            break
        x = milp.x(solution)
        search.descend(problem, master.scaling, x)
        from pwnl.relax.master import Relaxed
        relaxed = Relaxed(bound, x, relaxed.prices, milp.mixtures(solution))
        branches = sorted(block_branches(current, master.scaling, relaxed), key=lambda b: -b.sizes[0])
        total = sum(b.sizes[0] for b in branches); acc = 0; new = {}
        for b in branches:
            if acc > P("SHARE", 0.8) * total: break
            acc += b.sizes[0]
            new.setdefault(b.column, b.at)
        for c, at in new.items():
            splits[c] = np.union1d(splits.get(c, []), [at])
        if P("TRACE2", 0): print(f"tight {t1-t0:.2f} milp {t2-t1:.2f} rest {search.seconds-t2:.2f} cols {len(milp.builder.names)} lp {relaxed.prices.bound:.1f} milpval {problem.objective(x):.1f} bound {remaining:.1f} inc {search.objective:.1f} err {total:.1f} new", [problem.names[c] for c in new][:8], len(new))
        search.record("split", bound, x)
    return min(remaining, excluded)
