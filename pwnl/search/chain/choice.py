"""Choose the lines' state among several stores, and the others' prices, by trying each.

The best path of a trial shows what its bound will come to, and so what that pricing loses.
"""

import math
from collections.abc import Callable, Generator

from pwnl.grid import Array
from pwnl.search.chain.sweeps import Sweeps
from pwnl.search.structure.layout import Layouts

_MOST_STATES = 3


def best_start(
    layouts: Layouts, price_lists: list[Array], begin: Callable[[Layouts, Array], Sweeps]
) -> Generator[None, None, Sweeps | None]:
    """Return the best of the sweeps, which have been started. None of them may apply.

    The likeliest state is tried at each list of prices, and the others at the best of those.
    """
    states = layouts.alternatives(best_prices := price_lists[0])[:_MOST_STATES]
    best, most = None, -math.inf
    for state in states:
        for prices in price_lists if state is states[0] else [best_prices]:
            sweeps = begin(state, prices)
            sweeps.expected = most if best else math.inf  # A less likely one seldom does better.
            if not (yield from sweeps.start()):
                break
            if len(states) == len(price_lists) == 1 or not sweeps.search.is_open:
                return sweeps
            yield from sweeps.settle()
            if (value := sweeps.outlook()) > most or best is None:
                best, most, best_prices = sweeps, value, prices
    return best
