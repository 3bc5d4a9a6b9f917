"""Complete a point of the lowered problem, from a user's guess or from some of its columns."""

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.lowered.problem import Problem
from pwnl.search import tuning

_FEASIBLE = 1e-7  # the violation of a row that is only the LP's rounding


def completed(problem: Problem, given: Array) -> Array:
    """Return a point with the user's variables as `given`, and the other columns computed.

    A variable that is NaN takes the value nearest to 0. Integers are rounded, and the variables are
    clipped to their bounds. The point need not be feasible.
    """
    x = np.clip(0.0, problem.lower, problem.upper)
    np.copyto(x[1 : 1 + len(given)], given, where=~np.isnan(given))
    x = np.clip(np.where(problem.integer, x.round(), x), problem.lower, problem.upper)
    return _recomputed(problem, x, np.arange(len(x)) > len(given))


def restated(x: Array, old: Problem, problem: Problem) -> Array:
    """Return a point of an `old` problem in the columns of another.

    Presolve drops some columns and gives others a new meaning. Their names show which, and those
    are computed again from the others.
    """
    kept = [j for j, (first, second) in enumerate(zip(old.names, problem.names)) if first == second]
    is_stale = ~np.isin(np.arange(len(problem.names)), kept)
    known, x = x[kept], np.clip(0.0, problem.lower, problem.upper)
    x[kept] = known
    return _recomputed(problem, x, is_stale)


def if_feasible(problem: Problem, relaxed: Array) -> Array | None:
    """Return a relaxed point with its formulas at their true values, or None if a row breaks."""
    is_computed = np.isin(np.arange(len(problem.names)), problem.derivations[0])
    x = _recomputed(problem, relaxed[: len(problem.names)], is_computed)
    return x if problem.rows.violation(x) <= _FEASIBLE else None


def _recomputed(problem: Problem, x: Array, is_wanted: Mask) -> Array:
    """Compute the wanted columns of `x` in place, until nested formulas have settled."""
    for _ in range(tuning.DEEPEST_RECOMPUTED_FORMULA):
        before = x.copy()
        _compute(problem, x, is_wanted)
        if np.allclose(x, before, rtol=1e-15, atol=0.0):
            break
    return x


def _compute(problem: Problem, x: Array, is_wanted: Mask) -> None:
    """Compute the wanted columns of `x` once, in place, from the present values of the others."""
    rows, slots = problem.rows, problem.slots
    residual = rows.activity(x) - rows.lower
    for column, row in problem.definitions.items():
        x[column] += residual[row] if is_wanted[column] else 0.0
    values = np.where(x[slots.switch_of_slot] > 0.5, slots.on_graphs(x[slots.columns]), slots.off)
    is_known = ~slots.is_input & ~np.isnan(values) & is_wanted[slots.columns]
    x[slots.columns[is_known]] = values[is_known]
    for product in (product for product in problem.products if is_wanted[product.output]):
        factors = x[list(product.factors)]
        with np.errstate(all="ignore"):
            value = product.function.value(factors[0]) if product.function else factors.prod()
        x[product.output] = value if np.isfinite(value) else 0.0
