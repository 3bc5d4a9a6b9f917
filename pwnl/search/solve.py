"""From a model to a result: lower, presolve, choose a method, search, and name the status."""

import math
from dataclasses import replace

import numpy as np

from pwnl.errors import UnboundedFactorError
from pwnl.problem import Box, Problem, Rows
from pwnl.relax import big_m, presolve, whole_rows
from pwnl.relax.bounds import implied_bounds, products_as_blocks, table_bounds
from pwnl.relax.intervals import Infeasible
from pwnl.relax.scaling import Scaling
from pwnl.search import blas, gate
from pwnl.search.choice import choose_method
from pwnl.search.options import Options
from pwnl.search.refine import refine_fix_exclude
from pwnl.search.result import Result, Status
from pwnl.search.rfe import relax_fix_exclude
from pwnl.search.start import try_start
from pwnl.search.state import Contradiction, Search, Stop, UserModel
from pwnl.search.tree import search_tree
from pwnl.solvers import installed, worker
from pwnl.solvers.highs import LinearProgram, leaving_no_pool

_MOST_OPEN_SWITCHES = 10


def solve(model: UserModel, options: Options, started: float) -> Result:
    installed.require(options.milp_solver, options.global_solver)
    search = Search(model, options, started)
    try:
        with blas.one_thread(), leaving_no_pool():
            problem = model.lower(search.check_time)
            search.raise_bound(_solve_cases(problem, search))
        status = Status.INFEASIBLE if search.bound == math.inf else Status.NUMERICAL_ERROR
    except Stop as stop:
        status = stop.status
    except KeyboardInterrupt:
        worker.stop_idle()
        return _result(search, Status.INTERRUPTED)
    if search.is_closed():
        status = Status.OPTIMAL
    if status == Status.NUMERICAL_ERROR:
        search.note("part of the model could not be proved at this gap, so its bound is weaker")
    return _result(search, status)


def _result(search: Search, status: Status) -> Result:
    sign, (objective, point, _) = search.model.sign, search.incumbent
    if search.progress and search.history:
        search.progress.show(search.history[-1], always=True)
    objective, bound = (float(sign * v) + 0.0 for v in (objective, min(search.bound, objective)))
    notes = tuple(search.notes)
    result = Result(
        status, objective, bound, search.seconds, search.history, search.method, notes, point
    )
    if search.progress:
        print(result, flush=True)
    return result


def _solve_cases(problem: Problem, search: Search) -> float:
    """Return a bound on the problem, having searched it to the end.

    No linear row can say "on the table while on, anywhere while off" of an argument without
    bounds, so each switch with such an argument is tried both ways.
    """
    try:
        problem = whole_rows.rounded(problem)
        implied = implied_bounds(problem, search.check_time)
        open_switches = {
            block.switch: column
            for block in problem.blocks
            for column in block.inputs.tolist()
            if math.isinf(implied.high[column] - implied.low[column])
            and implied.low[block.switch] < implied.high[block.switch]
        }
        if not open_switches:
            return _solve_bounded(problem, implied, search)
    except Infeasible:
        return math.inf
    switch, column = next(iter(open_switches.items()))
    if len(open_switches) > _MOST_OPEN_SWITCHES:
        raise UnboundedFactorError(
            f"'{problem.names[column]}' has no finite bounds while its table is off, nor have the "
            f"arguments of {len(open_switches) - 1} more. Bound them, or pin them with off_at."
        )
    outside, bounds = search.bound_elsewhere, [math.inf, math.inf]
    for value in (1, 0):
        search.bound_elsewhere = -math.inf if value else min(outside, bounds[1])
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[switch] = upper[switch] = value
        bounds[value] = _solve_cases(problem.with_bounds(lower, upper), search)
    search.bound_elsewhere = outside
    return min(bounds)


def _solve_bounded(problem: Problem, implied: Box, search: Search) -> float:
    stated, problem = problem, big_m.presolved(problem, implied)
    is_nonlinear = problem.blocks or problem.products  # A MILP solver has its own presolve.
    if search.options.presolve and is_nonlinear:
        problem = presolve.crop(problem, implied, search.check_time)
    else:
        problem = products_as_blocks(problem, table_bounds(problem), implied)
    search.objection = gate.judge_model(stated, problem)
    cheapest = np.where(problem.cost > 0, implied.low, implied.high)
    floor = problem.objective(np.where(problem.cost != 0, cheapest, 0.0))
    search.raise_bound(floor)
    if floor > -math.inf or not _has_improving_ray(problem, search):
        return max(floor, _run_method(problem, search))
    # Blocks are bounded, so the ray starts from any feasible point: there only has to be one.
    incumbent, search.incumbent = search.incumbent, (math.inf, None, None)
    search.wants_any_point = True
    try:
        bound = _run_method(replace(problem, cost=0 * problem.cost, constant=0.0), search)
    finally:
        search.wants_any_point, is_feasible = False, search.x is not None
        search.incumbent = search.incumbent if is_feasible else incumbent
    if is_feasible:
        raise Stop(Status.UNBOUNDED)
    return bound if bound == math.inf else -math.inf


def _run_method(problem: Problem, search: Search) -> float:
    search.method = "presolve"
    try_start(problem, search)
    search.method = search.options.method
    if search.method == "auto":
        search.method, reason = choose_method(problem, search.options)
        search.note(f"auto chose {search.method}: {reason}")
    bound = -math.inf
    if search.method == "milp":
        bound = _run_milp(problem, search)
        if bound >= search.cutoff:
            return bound
        search.begin_iteration()
        search.method = "tree"
        search.note("the MILP method could not finish the proof, so the tree took over")
    return max(bound, search_tree(problem, search))


def _run_milp(problem: Problem, search: Search) -> float:
    proved_before = search.bound
    try:
        if search.options.refine and problem.blocks:
            return refine_fix_exclude(problem, search)
        if search.options.presolve and problem.blocks:
            problem = presolve.drop_dead_cells(problem, search.check_time)
        return relax_fix_exclude(problem, search)
    except Contradiction:
        search.note("a feasible point beat a subsolver's bound, so all their bounds were dropped")
        search.bound = proved_before
    except gate.BeyondSolvers as objection:
        search.note(f"{objection}, so only the tree's own bounds can be trusted")
    return -math.inf


def _has_improving_ray(problem: Problem, search: Search) -> bool:
    scaling = Scaling.of(problem, problem.lower, problem.upper)
    down, up = -1.0 * np.isinf(problem.lower), 1.0 * np.isinf(problem.upper)
    rows = scaling.rows
    # Bounded columns play no part in a ray, so they must not set the size of a row or the cost.
    entries = rows.coefficient * (down < up)[rows.column]
    entries /= np.maximum(rows.largest(abs(entries)), 1e-300)[rows.row]
    sides = (np.where(np.isinf(side), side, 0.0) for side in (rows.lower, rows.upper))
    cost = scaling.cost * (down < up)
    cost /= abs(cost).max() or 1.0
    cone = Rows(rows.row, rows.column, entries, *sides)
    lp = LinearProgram(cost, down, up, cone)
    if lp.solve(search.check_time) != "optimal":
        return False
    ray = lp.solution()[0]
    # The LP's tolerance is no proof: each row must hold to within the rounding of its own terms.
    drift, rounding = cone.activity(ray), 1e-12 * cone.total(abs(entries * ray[cone.column]))
    holds = (drift <= cone.upper + rounding) & (drift >= cone.lower - rounding)
    return bool(holds.all() and cost @ ray < -1e-11 * abs(cost * ray).sum())
