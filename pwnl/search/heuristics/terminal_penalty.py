"""A terminal penalty for the rolling horizon, so that it leaves the future something to work with.

A window that sees only its own costs drains every store. Where that has led to no plan, each window
pays dearly for ending away from a *target level*. The targets lie on a straight line from where a
store must begin to where it must end.
"""

import itertools

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem, Rows
from pwnl.search import tuning
from pwnl.search.structure.layout import Layouts


def target_levels(layouts: Layouts) -> Array:
    """Return the target level of each of the stores' columns, and NaN for all the others."""
    levels = np.full(len(layouts.origin()), np.nan)
    for store in layouts.with_each_store():
        first, last = (np.mean(store.range_of(boundary)) for boundary in (1, store.count - 1))
        columns = [state.column for state in store.states[1:-1]]
        levels[columns] = np.linspace(first, last, len(columns))
    return levels[: layouts.width]


def with_terminal_penalty(problem: Problem, levels: Array) -> Problem:
    """Return a window's problem with added columns that pay for missing the target levels."""
    widths = problem.upper - problem.lower
    stores = (np.isfinite(levels) & (widths > 0)).nonzero()[0]
    targets = np.clip(levels[stores], problem.lower[stores], problem.upper[stores])
    rows = [
        ({store: 1.0, under: 1.0, under + 1: -1.0}, target, target)
        for store, target, under in zip(stores.tolist(), targets, itertools.count(len(levels), 2))
    ]
    widths = widths[stores].repeat(2)
    extended = problem.with_columns("off target", 0 * widths, widths, Rows.of(rows))
    return extended.changed(
        cost=np.r_[problem.cost, tuning.TERMINAL_PENALTY * (problem.spread or 1.0) / widths]
    )
