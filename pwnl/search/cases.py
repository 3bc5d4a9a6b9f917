"""Give a lowered problem the bounds that its blocks need, and hand it to a strategy.

Bounds come from propagation and from LPs. Where those fail, or leave a product vast, a first point
is sought near 0: whatever beats it must have a lower objective, and that often bounds it. A switch
or a kink that still has no bounds is tried both ways, and so is a switch whose big-M is too large.
"""

import contextlib
import math
from collections.abc import Mapping

import numpy as np

from pwnl.errors import LimitError, ModelError, UnboundedFactorError
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.functions import Ramp
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve import (
    big_m,
    bounds,
    constants,
    cropping,
    disjunctions,
    implications,
    norms,
    poles,
    quotients,
    whole_rows,
)
from pwnl.presolve.contents import with_contents
from pwnl.presolve.intervals import Infeasible
from pwnl.presolve.joining import join
from pwnl.presolve.quadratics import with_squares
from pwnl.presolve.rays import has_improving_ray
from pwnl.search import python_work, tuning
from pwnl.search.clock import Stop
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.warm_start import suits_the_centre, use_centre, use_start
from pwnl.search.ledger import Account
from pwnl.search.local.start import restated
from pwnl.search.solution import Solution
from pwnl.search.status import Status
from pwnl.search.strategy import run_method


def search_whole(lowered: Problem, start: Array, context: SolveContext) -> None:
    """Rewrite a problem's products, which may add columns, and search it. May raise `Stop`."""
    options, check_time, problem = context.options, context.clock.check, lowered
    if options.presolve and problem.products:
        with Account("presolve", context).preparing():
            problem = with_contents(with_squares(problem, check_time))
            if options.joins:
                problem = join.prepared(problem, options.has_margins, check_time)
    _restate(context, lowered, problem)
    try:
        search_problem(problem, start, context)
    finally:
        if context.x is not None:
            context.journal.pressed = poles.pressed_edge(context.journal.edges, context.x)
        _restate(context, problem, lowered)


def search_problem(
    problem: Problem, start: Array, context: SolveContext, looks_near_zero: bool = True
) -> None:
    """Presolve a lowered problem and search it, case by case if need be. May raise `Stop`."""
    try:
        with Account("presolve", context).preparing() as account:
            account.work += python_work.of_presolve(problem)
            problem, implied = _with_bounds(problem, context)
            account.bound = context.bound
        is_vast = bounds.widest_reach(problem, implied) > tuning.VAST_PRODUCT
        if looks_near_zero and (
            is_vast or len(_choices(problem, implied)) > tuning.MOST_CASE_SPLITS
        ):
            with Account("near-zero", context).time_slice() as account:
                implied = _bounds_from_a_point(problem, implied, start, context, account)
        if not context.is_open:
            return
        choices: Mapping[int, ModelError | None] = _choices(problem, implied)
        if (
            not choices
            and len(blurred := implications.blurred(problem, implied)) <= tuning.MOST_CASE_SPLITS
        ):
            choices = dict.fromkeys(blurred)
        context.ledger.check()
        with Account("presolve", context).preparing() as account:
            presolved = None if choices else _presolved(problem, implied, context)
            if presolved and context.options.joins:
                account.work += python_work.of_joining(problem, presolved[0])
    except Infeasible:  # Presolve has proved it. No later step may raise it for the whole problem.
        context.raise_bound(math.inf)
        return
    if presolved:
        try:
            _search_bounded(problem, *presolved, start, context)
        finally:
            _restate(context, presolved[0], problem)
        return
    column, refusal = next(iter(choices.items()))
    if refusal and len(choices) > tuning.MOST_CASE_SPLITS:
        raise refusal
    elsewhere = -math.inf
    for is_upper in (True, False):
        lower, upper = problem.lower.copy(), problem.upper.copy()
        (lower if is_upper else upper)[column] = float(is_upper and problem.is_binary[column])
        with context.case(elsewhere) as case:
            search_problem(problem.with_bounds(lower, upper), start, case, looks_near_zero)
        elsewhere = case.bound


def _with_bounds(problem: Problem, context: SolveContext) -> tuple[Problem, Box]:
    """Return the problem with its poles cut out, and the bounds that its rows imply."""
    problem, check_time = implications.decided(problem), context.clock.check
    has_no_end = np.isinf(problem.upper - problem.lower)[problem.integer].any()
    if has_no_end or not context.options.is_by_the_book:
        problem = whole_rows.rounded(problem)
    _prove_floor(problem, bounds.table_bounds(problem), context)
    if context.options.presolve:
        problem = constants.folded(problem, check_time)
    while True:
        implied = bounds.implied_bounds(problem, check_time)
        _prove_floor(problem, implied, context)
        context.journal.edges |= (edges := poles.edges(problem, implied))
        if (confined := poles.kept_from_zero(problem, implied, edges)) is problem:
            break
        problem = confined
    for product in problem.products:
        if bounds.has_pole(product, implied):
            raise bounds.refusal(problem, product, implied)
    if (narrowed := quotients.bounded(problem, implied, check_time)) is not problem:
        problem, implied = narrowed, bounds.implied_bounds(narrowed, check_time)
        _prove_floor(problem, implied, context)
    return problem, implied


def _prove_floor(problem: Problem, implied: Box, context: SolveContext) -> None:
    if not context.options.is_by_the_book:  # There, every bound is a node's.
        context.raise_bound(problem.floor(implied))


def _choices(problem: Problem, implied: Box) -> dict[int, ModelError]:
    """Return the switches and kinks that lack the bounds for a big-M, each with its error."""
    choices: dict[int, ModelError] = {}
    is_unbounded, is_open = np.isinf(implied.high - implied.low), implied.low < implied.high
    slots = problem.slots
    is_loose = slots.is_input & is_unbounded[slots.columns] & is_open[slots.switch_of_slot]
    for slot in is_loose.nonzero()[0].tolist():
        choices[slots.switch_of_slot[slot]] = UnboundedFactorError(
            f"'{problem.names[slots.columns[slot]]}' has no finite bounds while its table is off, "
            f"and over {tuning.MOST_CASE_SPLITS} switches are like that. Bound their arguments, or "
            "pin them with off_at."
        )
    switches = problem.implications.switches
    for row in (np.isinf(implications.big_ms(problem, implied)) & is_open[switches]).nonzero()[0]:
        choices[switches[row]] = implications.refusal(problem, int(row), implied)
    for product in problem.products:
        if isinstance(product.function, Ramp) and is_unbounded[product.factors[0]]:
            choices[product.factors[0]] = bounds.refusal(problem, product, implied)
    return choices


def _bounds_from_a_point(
    problem: Problem, implied: Box, start: Array, context: SolveContext, account: Account
) -> Box:
    """Return bounds that hold for the incumbent and every better point, having looked for one."""
    centre = np.zeros(len(problem.names))
    centre[1 : 1 + len(start)] = np.nan_to_num(start)
    centre, is_held = np.clip(centre, *implied), np.zeros(len(centre), dtype=bool)
    is_held[[factor for product in problem.products for factor in product.factors]] = True
    is_held[problem.implications.rows.column] = True
    is_held[[product.output for product in problem.products]] = False
    has_cutoff = context.objective < math.inf  # An earlier case may have found one.
    for radius in tuning.RADII_NEAR_ZERO:
        near = np.maximum(implied.low, centre - radius), np.minimum(implied.high, centre + radius)
        box = np.where(is_held, near, [problem.lower, problem.upper])
        if not has_cutoff:
            held = problem.with_bounds(*box)
            _look_for_a_point(held, start, context, account, tuning.NODES_NEAR_ZERO)
        context.clock.check()
        if context.objective < math.inf:
            most = context.objective + context.tolerance(context.objective) - problem.constant
            cut = Rows.of([(dict(enumerate(problem.cost.tolist())), -math.inf, most)])
            implied = bounds.implied_bounds(problem.with_rows(cut, ["cutoff"]), context.clock.check)
            _prove_floor(problem, implied, context)
            if bounds.widest_reach(problem, implied) < math.inf:
                break
        has_cutoff = False
    return implied


def _presolved(stated: Problem, implied: Box, context: SolveContext) -> tuple[Problem, Box]:
    """Return the problem in rows and blocks alone, with its bounds. May raise `Infeasible`."""
    problem, of_factors = implications.as_big_m_rows(stated, implied), implied
    if context.options.is_by_the_book:
        of_factors = bounds.by_interval_arithmetic(problem, implied, context.clock.check)
    else:
        problem = big_m.presolved(problem, implied)
    if context.options.presolve:
        problem = disjunctions.with_implied_rows(problem, implied, context.clock.check)
    if context.options.joins:
        has_margins = context.options.has_margins
        problem, implied = join.joined(problem, implied, has_margins, context.clock.check)
    if context.options.presolve and context.options.uses("norm-tangents"):
        problem = norms.with_tangents(problem, implied)
    is_nonlinear = problem.blocks or problem.products  # A MILP solver has its own presolve.
    if context.options.presolve and is_nonlinear:
        by_ratios = context.options.uses("ratio-bounds")
        return cropping.crop(problem, implied, context.clock.check, by_ratios), implied
    stated_bounds = bounds.table_bounds(problem)
    return bounds.products_as_blocks(
        problem, stated_bounds, of_factors, context.clock.check
    ), implied


def _search_bounded(
    stated: Problem, problem: Problem, implied: Box, start: Array, context: SolveContext
) -> None:
    """Search a presolved problem, having checked whether its objective is unbounded."""
    has_ray = False
    if problem.floor(implied) == -math.inf:
        context.ledger.check()
        with Account("presolve", context).preparing() as account:
            account.work += python_work.of_a_ray(problem)
            tightest = (
                np.maximum(problem.lower, implied.low),
                np.minimum(problem.upper, implied.high),
            )
            has_ray = has_improving_ray(problem, Box(*tightest), context.clock.check)
    if has_ray:
        _search_for_any_point(stated, problem, implied, start, context)
    else:
        _run(stated, problem, implied, start, context)


def _search_for_any_point(
    stated: Problem, problem: Problem, implied: Box, start: Array, context: SolveContext
) -> None:
    """Search for any feasible point of a problem that has an improving ray.

    Blocks are bounded, so the ray starts from every feasible point, and one proves unboundedness.
    """

    def check(x: Array) -> Solution | None:
        found = context.check(x)
        return found and found._replace(objective=0.0)

    inner = context.inner(check, shows_steps=True)
    inner.raise_bound(0.0)
    _run(stated, problem.changed(cost=0 * problem.cost, constant=0.0), implied, start, inner)
    if inner.x is not None:
        context.submit(inner.x)
        raise Stop(Status.UNBOUNDED)
    if inner.bound == math.inf:
        context.raise_bound(math.inf)


def _run(
    stated: Problem, problem: Problem, implied: Box, start: Array, context: SolveContext
) -> None:
    """Use the start, if there is one, and then run the chosen method."""
    if not np.isnan(start).all():
        with Account("start", context).time_slice() as account:
            use_start(problem, start, context, account)
            if context.x is None:
                _search_with_given_integers(stated, start, context, account)
    _restate(context, stated, problem)
    options = context.options
    may_guess = options.uses("centre") and options.tighten and not options.runs_milp_alone
    if may_guess and context.x is None and suits_the_centre(problem):
        with Account("centre", context).time_slice() as account:
            use_centre(problem, len(start), context, account)
    run_method(stated, problem, implied, context)


def _restate(context: SolveContext, old: Problem, new: Problem) -> None:
    """Rewrite the incumbent from the columns of one problem in those of another."""
    if context.x is not None and old.names != new.names:
        context.restate(context.incumbent._replace(x=restated(context.x, old, new)))


def _search_with_given_integers(
    stated: Problem, start: Array, context: SolveContext, account: Account
) -> None:
    """Look for a first point with the start's integers fixed, so that presolve can do more."""
    x = np.full(len(stated.names), np.nan)
    x[1 : 1 + len(start)] = start.round()
    is_held = stated.integer & (stated.lower <= x) & (x <= stated.upper)
    if is_held.any():
        held = stated.with_bounds(*np.where(is_held, x, [stated.lower, stated.upper]))
        no_start, seconds = np.full(len(start), np.nan), 0.5 * context.clock.seconds_left
        _look_for_a_point(
            held, no_start, context, account, tuning.NODES_FOR_A_START, time_limit=seconds
        )
    context.journal.start_has_failed = context.x is None


def _look_for_a_point(
    problem: Problem,
    start: Array,
    context: SolveContext,
    account: Account,
    nodes: int,
    **limits: float,
) -> None:
    """Presolve a problem with narrower bounds, search some nodes, and submit the best point."""
    inner = context.inner(
        context.check,
        False,
        method="tree",
        gap=tuning.ANY_POINT_GAP,
        iteration_limit=nodes,
        **limits,
    )
    inner.ledger.limit -= account.work
    with contextlib.suppress(Stop, ModelError, LimitError):
        search_problem(problem, start, inner, looks_near_zero=False)
    account.work += inner.ledger.work
    if inner.x is not None:
        context.submit(inner.x)
