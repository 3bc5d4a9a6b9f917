"""Turn a guess into a first point: the user's start, even a partial one, or the box's centre."""

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.heuristics import sequential_lp
from pwnl.search.ledger import Account
from pwnl.search.local.short import look_for_a_point
from pwnl.search.local.start import completed


def use_start(problem: Problem, start: Array, context: SolveContext, account: Account) -> None:
    """Submit the points near a start, which has NaN for each variable that it leaves open."""
    scaling, x = Scaling.of(problem, problem.lower, problem.upper), completed(problem, start)
    # It is polished first, since the wide steps of sequential LP may lose a good start.
    account.work += sequential_lp.polish(context, problem, scaling, x)
    account.work += sequential_lp.descend(context, problem, scaling, x)
    is_given = np.zeros(len(x), dtype=bool)
    is_given[1 : 1 + len(start)] = ~np.isnan(start)
    if problem.integer[1 : 1 + len(start)][np.isnan(start)].any() or context.x is None:
        # Rounded numbers may admit no point at all, so the second try holds only the integers.
        for is_held in (is_given, is_given & problem.integer):
            if (
                is_held.any()
                and (found := _best_with(problem, x, is_held, context, account)) is not None
            ):
                context.submit(found)
                account.work += sequential_lp.descend(
                    context, problem, scaling, found, is_wide=False
                )
                break


def suits_the_centre(problem: Problem) -> bool:
    """Return whether a problem is continuous, and of a size at which a local search comes first."""
    is_of_size = len(problem.blocks) >= tuning.FEWEST_BLOCKS_FOR_THE_CENTRE
    is_of_size &= len(problem.rows) <= tuning.LARGEST_FOR_THE_CENTRE
    return is_of_size and not (problem.integer & (problem.lower < problem.upper)).any()


def use_centre(problem: Problem, count: int, context: SolveContext, account: Account) -> None:
    """Run sequential LP with the user's `count` variables in the middle of their ranges.

    There every nested formula has its true value. At a relaxed point none need have, and on a
    system of equations a local search from such a point often fails.
    """
    lower, upper = problem.lower[1 : 1 + count], problem.upper[1 : 1 + count]
    centre = np.add(lower, upper, out=np.zeros(count), where=np.isfinite(upper - lower)) / 2
    scaling = Scaling.of(problem, problem.lower, problem.upper)
    account.work += sequential_lp.descend(context, problem, scaling, completed(problem, centre))


def _best_with(
    problem: Problem, x: Array, is_held: Mask, context: SolveContext, account: Account
) -> Array | None:
    """Return the best point of a short search in which some columns keep their values."""
    nodes = tuning.START_NODES + tuning.START_NODES_PER_INTEGER * int(
        np.count_nonzero(problem.integer & ~is_held)
    )
    held = problem.with_bounds(*np.where(is_held, x, [problem.lower, problem.upper]))
    clock = context.clock.within(tuning.START_TIME_SHARE * context.clock.seconds_left)
    found, work = look_for_a_point(held, context.check, clock.check, nodes, gap=tuning.START_GAP)
    account.work += work
    return found
