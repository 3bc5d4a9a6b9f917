"""Choose by trial which store is the continuous state, and the multipliers that relax the others.

The cost of a trial's cheapest path estimates the bound that it will reach, and so shows how much
its Lagrangian relaxation loses.
"""

import math
from collections.abc import Callable, Generator

from pwnl.grid import Array
from pwnl.search import tuning
from pwnl.search.benders.nested_benders import NestedBenders
from pwnl.search.structure.layout import Layouts


def best_start(
    layouts: Layouts,
    multiplier_lists: list[Array],
    begin: Callable[[Layouts, Array], NestedBenders],
) -> Generator[None, None, NestedBenders | None]:
    """Start nested Benders in several ways, and return the run that promises the highest bound.

    `begin` creates a run. The most valuable state is tried with each list of multipliers, and the
    other states with the best of those lists. Return None if the method applies to no state.
    """
    best_multipliers = multiplier_lists[0]
    states = layouts.alternatives(best_multipliers)[: tuning.BENDERS_MOST_STATE_TRIALS]
    best = None
    best_outlook = -math.inf
    for state in states:
        for multipliers in multiplier_lists if state is states[0] else [best_multipliers]:
            benders = begin(state, multipliers)
            # A later trial seldom does better, so it expects no more than the best so far.
            benders.expected = best_outlook if best else math.inf
            if not (yield from benders.start()):
                break
            if len(states) == len(multiplier_lists) == 1 or not benders.context.is_open:
                return benders
            yield from benders.settle()
            if (value := benders.outlook()) > best_outlook or best is None:
                best = benders
                best_outlook = value
                best_multipliers = multipliers
    return best
