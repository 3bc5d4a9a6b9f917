"""The relax step: solve the MILP on an outside solver (a back end), and check its answer."""

import contextlib
import math
import time
from typing import NamedTuple, TypeGuard

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import ONE
from pwnl.lowered.problem import MilpData
from pwnl.relax.milp.relaxation import Milp
from pwnl.search import tuning
from pwnl.search.clock import Stop
from pwnl.search.context import SolveContext
from pwnl.search.heuristics import sequential_lp
from pwnl.search.rfe import numerics
from pwnl.solvers import installed, worker
from pwnl.solvers.python_mip import MilpAnswer, MilpRequest

SOLVE = "pwnl.solvers.python_mip:solve"
_DUAL_TOLERANCE = 1e-7  # subtracted from a MILP solver's bound, in that solver's units
_SLOPPY = 1e-4  # A MILP solution that violates the scaled problem by more is rejected.


class MilpOutcome(NamedTuple):
    """The result of solving a MILP relaxation."""

    bound: float  # infinite if the relaxation is infeasible
    solution: Array | None  # in the MILP's columns; None if there is none to go on with


def solve_milp(
    milp: Milp,
    context: SolveContext,
    reason: str | None,
    gaps: tuple[float, float],
    known: Array | None = None,
) -> MilpOutcome:
    """Solve a MILP relaxation to `gaps` (relative, absolute), trying each back end in turn.

    `known` is a point that the relaxation contains, which serves as a start and as a check on the
    bound. If there is a `reason`, or these numbers fail the numerics check, this only looks for a
    point and then raises `BeyondSolvers`. If every back end fails, the bound is minus infinity.
    """
    if milp.is_exhausted:
        return MilpOutcome(math.inf, None)
    scaling = milp.scaling
    gap, abs_gap = gaps
    data = milp.builder.data(scaling.cost)
    data.cost[ONE] += scaling.objective_offset / scaling.objective_scale
    unit = _objective_unit(milp, context, abs_gap)
    data.cost[:] *= scaling.objective_scale / unit
    start = {} if known is None else milp.binaries_at(known)
    ceiling = math.inf if known is None else milp.problem.objective(known) / unit
    first_try = (
        tuning.MILP_FIRST_SECONDS + len(data.rows.row) / 1000 if milp.problem.blocks else math.inf
    )
    if not (reason := reason or numerics.check_numbers(data) or _too_fine_a_gap(milp, context)):
        data = numerics.without_faint_terms(data)
    requests = [
        MilpRequest(data, solver, gap, abs_gap / unit, start, milp.is_mostly_weights)
        for solver in installed.milp_solvers(context.options.milp_solver)
    ]
    if reason:
        _look_for_a_point(requests[0], milp, context)
        raise numerics.BeyondSolvers(reason)

    said_infeasible = False
    for request in requests:
        solver = request.solver
        try:
            answer = _ask(request, context, first_try)
            _check(answer, data, ceiling)
        except worker.SolverFailure as failure:
            context.journal.note(f"{solver} failed on a relaxation: {failure}")
            continue
        if answer.status == "infeasible" and not said_infeasible:
            said_infeasible = True  # It ends the search, so a second back end must agree.
            continue
        if said_infeasible and answer.solution is not None:
            context.journal.note(
                f"{solver} solved a relaxation that another back end called infeasible"
            )
        if answer.solution is not None:
            sequential_lp.polish(context, milp.problem, scaling, milp.x(answer.solution))
            if reason := _too_fine_a_gap(milp, context):
                raise numerics.BeyondSolvers(reason)
        bound = (answer.bound - _DUAL_TOLERANCE) * unit - scaling.resolution
        outcome = MilpOutcome(bound, answer.solution)
        return _at_the_limit(outcome, milp, context) if answer.status == "limit" else outcome
    context.clock.check()
    return MilpOutcome(-math.inf, None)


def _at_the_limit(outcome: MilpOutcome, milp: Milp, context: SolveContext) -> MilpOutcome:
    """Run sequential LP from the back end's point in the time left, and then run the clock out."""
    if outcome.solution is not None and milp.problem.blocks:
        with contextlib.suppress(Stop):
            sequential_lp.descend(context, milp.problem, milp.scaling, milp.x(outcome.solution))
    context.clock.run_out()
    return MilpOutcome(outcome.bound, None)


def _too_fine_a_gap(milp: Milp, context: SolveContext) -> str | None:
    """Return a reason if the requested gap is finer than a MILP solver can resolve."""
    size = max(abs(context.objective), abs(context.bound))
    if milp.scaling.resolution > 0.25 * context.tolerance(size):
        return "the gap is finer than a MILP solver can resolve beside the objective's terms"
    return None


def _look_for_a_point(request: MilpRequest, milp: Milp, context: SolveContext) -> None:
    """Run a back end briefly for a point alone, which can be checked even if its bound cannot."""
    seconds = min(
        tuning.MILP_FIRST_SECONDS + len(request.data.rows.row) / 1000,
        context.clock.seconds_left / 4,
    )
    with contextlib.suppress(worker.SolverFailure):
        timeout = min(1.5 * seconds + tuning.MILP_FIRST_SECONDS, context.clock.seconds_left / 2)
        answer = worker.call(SOLVE, request, time.time() + seconds, seconds=timeout)
        if isinstance(answer, MilpAnswer) and _is_point(answer.solution, request.data):
            sequential_lp.polish(context, milp.problem, milp.scaling, milp.x(answer.solution))


def _ask(request: MilpRequest, context: SolveContext, seconds: float) -> MilpAnswer:
    """Call a back end, and call it again with more time whenever it stops at its limit.

    Short limits come first, to detect a back end that hangs: one that works stops when told to.
    """
    while True:
        context.clock.check()
        # A little early, so that there is time to turn its solution into an incumbent.
        left = max(0.98 * context.clock.seconds_left, context.clock.seconds_left - 1.0)
        seconds = seconds if 2 * seconds < left else left
        timeout = min(1.5 * seconds + tuning.MILP_FIRST_SECONDS, context.clock.seconds_to_kill)
        answer = worker.call(SOLVE, request, time.time() + seconds, seconds=timeout)
        if seconds == left or not isinstance(answer, MilpAnswer) or answer.status != "limit":
            return answer
        seconds *= 20


def _objective_unit(milp: Milp, context: SolveContext, abs_gap: float) -> float:
    """Return a unit for the objective in which the gap is large beside absolute tolerances."""
    scale = milp.scaling.objective_scale
    if not milp.problem.blocks and scale == 1 and not context.steps.count:
        return 1.0  # A plain MILP is first solved as the user wrote it.
    wanted = 1e4 if context.x is None else 1e-2 * scale / max(abs_gap, 1e-300)
    return scale / 2.0 ** round(math.log2(min(max(wanted, 1e2), 1e7)))


def _check(answer: MilpAnswer, data: MilpData, ceiling: float) -> None:
    """Raise `SolverFailure` if an answer is missing, infeasible, or has a bound that is refuted.

    `ceiling` is the objective of a known point, which no valid bound exceeds.
    """
    if not isinstance(answer, MilpAnswer) or answer.status == "failed" or math.isnan(answer.bound):
        raise worker.SolverFailure("it gave no answer")
    if answer.solution is not None or answer.status == "optimal":
        if not _is_point(answer.solution, data) or not _is_feasible(answer.solution, data):
            raise worker.SolverFailure("its solution breaks the rows")
        ceiling = min(ceiling, float(data.cost @ answer.solution))
    if answer.bound > ceiling + 1e-7 * (abs(ceiling) + abs(data.cost[ONE + 1 :]).sum()):
        raise worker.SolverFailure("a known point contradicts its bound")


def _is_point(x: Array | None, data: MilpData) -> TypeGuard[Array]:
    return x is not None and np.shape(x) == data.cost.shape and bool(np.isfinite(x).all())


def _is_feasible(x: Array, data: MilpData) -> bool:
    within = (x >= data.lower - _SLOPPY) & (x <= data.upper + _SLOPPY)
    is_whole = abs(x - x.round())[data.integer] <= _SLOPPY
    return bool(within.all() and is_whole.all()) and data.rows.violation(x) <= _SLOPPY
