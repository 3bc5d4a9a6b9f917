"""Seed the incumbent from the variables' `start` values."""

import numpy as np

from pwnl.grid import Array
from pwnl.problem import Problem
from pwnl.relax.scaling import Scaling
from pwnl.search.state import Search

_DEEPEST_NESTING = 5  # Beyond this, the descent's own steps fill in the columns.


def try_start(problem: Problem, search: Search) -> None:
    """Descend from the start, if there is one. A variable that has none begins nearest to 0."""
    given = search.model.start()
    if np.isnan(given).all():
        return
    x = np.clip(0.0, problem.lower, problem.upper)
    np.copyto(x[1 : 1 + len(given)], given, where=~np.isnan(given))
    x = np.clip(np.where(problem.integer, x.round(), x), problem.lower, problem.upper)
    for _ in range(_DEEPEST_NESTING):
        _derive_columns(problem, x)
    search.descend(problem, Scaling.of(problem, problem.lower, problem.upper), x)


def _derive_columns(problem: Problem, x: Array) -> None:
    """Compute the columns that lowering added, from the present values of the others."""
    rows = problem.rows
    residual = rows.activity(x) - rows.lower
    for column, row in problem.definitions.items():
        x[column] += residual[row]
    for block in problem.blocks:
        values = block.off[block.dimension :]
        if x[block.switch] > 0.5:
            values = block.evaluate(x[block.inputs, None])[:, 0]
        x[block.outputs] = np.where(np.isnan(values), x[block.outputs], values)
