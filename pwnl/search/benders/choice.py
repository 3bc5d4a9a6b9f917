"""Choose the lines' state among several stores, and the others' prices, by trying each.

The best path of a trial shows what its bound will come to, and so what that pricing loses.
"""

import math
from collections.abc import Callable, Generator

from pwnl.grid import Array
from pwnl.search.benders.nested_benders import NestedBenders
from pwnl.search.structure.layout import Layouts

_MOST_STATES = 3


def best_start(
    layouts: Layouts, price_lists: list[Array], begin: Callable[[Layouts, Array], NestedBenders]
) -> Generator[None, None, NestedBenders | None]:
    """Return the best of the sweeps, which have been started. None of them may apply.

    The likeliest state is tried at each list of prices, and the others at the best of those.
    """
    states = layouts.alternatives(best_multipliers := price_lists[0])[:_MOST_STATES]
    best, most = None, -math.inf
    for state in states:
        for multipliers in price_lists if state is states[0] else [best_multipliers]:
            benders = begin(state, multipliers)
            benders.expected = most if best else math.inf  # A less likely one seldom does better.
            if not (yield from benders.start()):
                break
            if len(states) == len(price_lists) == 1 or not benders.context.is_open:
                return benders
            yield from benders.settle()
            if (value := benders.outlook()) > most or best is None:
                best, most, best_multipliers = benders, value, multipliers
    return best
