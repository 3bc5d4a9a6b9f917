"""The numerics check: decide whether an outside solver's bound can be trusted on these numbers.

Those solvers drop coefficients under 1e-9, accept an error of 1e-6 in a row or an integer, and give
no warning when that makes their answer wrong. So a model's loose big-Ms are tightened first, and
then it is checked twice: once for detail too fine for any scaling to make visible, and at each call
for the very numbers that are sent. A check that fails returns a *reason* in words. The solver is
then still asked for points, and the tree does the proof.
"""

import contextlib
from dataclasses import replace

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import ONE, Box
from pwnl.lowered.problem import MilpData, Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.presolve.intervals import Infeasible, rooted
from pwnl.search.context import SolveContext
from pwnl.solvers.subproblem import Subproblem

_WIDEST_SPREAD = 1e6  # between the coarsest and the finest steps at which a column matters
_LARGEST = 1e7  # of a coefficient, or of a value that a column is forced to
_WIDEST_INTEGER = 1e6  # beyond which 1e-6 of a unit is lost in rounding
_FAINT = 1e-7  # A coefficient or a cost below this is inside the solvers' tolerances.
_DROPPED = 1e-9  # The solvers themselves leave out a coefficient below this.
_NO_EFFECT = 1e-6  # A faint coefficient does no harm while its whole term stays below this.
_RESIDUE = 1e-9  # of a row's constants: what rounding leaves of a side or term that should be 0
_PINNED = 1e-8  # of a column: the range that propagation's leniency leaves it after a few rows
_PADDING = 2e-7  # of a derived bound: what presolve's outward rounding adds up to along a chain
_FINEST_CELL = 3e-6  # the narrowest cell allowed, as a share of its table's axis
_FINEST_VALUES = 3e-5  # the least usual spread of a table's values, as a share of their range
_TABLE_VALUES_SAMPLED = 10_000  # the most values of a table that the numerics check samples


class BeyondSolvers(Exception):
    """Raised to end the MILP method when no bound from an outside solver could be trusted."""


def check_model(stated: Problem, presolved: Problem, implied: Box) -> str | None:
    """Return a reason if a model has detail too fine for an outside solver, or else None.

    `stated` is the problem before presolve, and `implied` has the bounds that its rows imply.
    """
    # Tables are checked as stated: cropping leaves narrow cells, but those hold no detail.
    return (
        _too_fine_a_table(stated)
        or _too_wide_a_spread(stated, presolved, implied)
        or _too_wide_an_integer(presolved)
    )


def check_numbers(data: MilpData, monomials: tuple[Array, Array] | None = None) -> str | None:
    """Return a reason if a solver would be sent numbers too large or too small, or else None.

    `monomials` has the coefficients of the polynomials, and the largest value that each multiplies.
    """
    rows = data.rows
    reach = np.maximum(-data.lower, data.upper)
    sizes, reaches = abs(rows.coefficient), reach[rows.column]
    if monomials is not None:
        sizes, reaches = np.r_[sizes, abs(monomials[0])], np.r_[reaches, monomials[1]]
    if (sizes > _LARGEST).any():
        return f"a solver would be sent a coefficient of {sizes.max():.0e}"
    if (is_lost := (sizes < _FAINT) & (sizes * reaches > _NO_EFFECT)).any():
        return f"a solver would be sent a coefficient of {sizes[is_lost].min():.0e}"
    forced = np.concatenate([rows.lower, -rows.upper, data.lower, -data.upper]).max()
    if forced > _LARGEST:
        return f"a solver would be sent a limit of {forced:.0e}"
    costs = abs(data.cost[ONE + 1 :])
    costs = costs / (costs.max(initial=0.0) or 1.0)
    is_faint = (costs > 0) & (costs < _FAINT)
    if (costs[is_faint] * reach[ONE + 1 :][is_faint] > _FAINT).any():
        return "a solver would be sent costs of too different sizes"
    return None


def check_poles(problem: Problem, subproblem: Subproblem, context: SolveContext) -> str | None:
    """Return a reason if a better point may lie very near a function's pole, or else None.

    A global solver cuts off what lies within 1e-9 of a pole, so it would miss such a point.
    """
    for curve in subproblem.curves:
        nearest = min(abs(curve.argument(ends)) for ends in (subproblem.lower, subproblem.upper))
        excludes_zero = curve.function.domain[0] > 0 or curve.function.has_pole(0.0, 0.0)
        if nearest < _FAINT and excludes_zero:
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[curve.input] = max(lower[curve.input], -_FAINT)
            upper[curve.input] = min(upper[curve.input], _FAINT)
            with contextlib.suppress(Infeasible):
                sliver = rooted(problem.with_bounds(lower, upper), context.clock.check)
                if sliver.narrow(context.objective):
                    return f"a logarithm or a divisor comes within {_FAINT:g} of 0"
    return None


def without_faint_terms(data: MilpData) -> MilpData:
    """Return the MILP without its tiny terms, and with each row relaxed by their range.

    On such a term, HiGHS fixes binaries wrongly.
    """
    rows = data.rows
    sizes = abs(data.rows.coefficient)
    is_faint = (sizes > _DROPPED) & (sizes < _FAINT)
    faint = rows.keeping(is_faint).range(Box(data.lower, data.upper))
    lower, upper = rows.lower - faint.high, rows.upper - faint.low
    rows = replace(rows.keeping(~is_faint), lower=lower, upper=upper)
    is_range = np.isfinite(upper - lower) & (lower < upper)  # python-mip has no two-sided rows.
    return data._replace(
        rows=Rows.stack(rows.where(~is_range), rows.where(is_range).as_upper_limits)
    )


def _too_wide_a_spread(stated: Problem, problem: Problem, implied: Box) -> str | None:
    """Return a reason if the numbers around some column span too many orders of magnitude.

    A *step* is how far a column must move to change one of its rows by as much as one of that
    row's scaled terms, or its side. The column's *spread* is its largest step over its smallest.
    For x <= 1e8 * b and x >= 3, the steps include 1e8 and 3, however x is scaled.
    """
    rows = problem.rows
    width = len(problem.names)
    terms = abs(rows.coefficient) * _reaches(problem, implied)[rows.column]
    smallest, residue = _detail_in_sides(stated, problem, terms)
    rows = rows.keeping(terms > residue[rows.row])
    sizes = abs(rows.coefficient) * Scaling.for_milp(problem).scale[rows.column]
    np.minimum.at(smallest, rows.row, sizes)
    coarsest, finest = np.zeros(width), np.full(width, np.inf)
    np.maximum.at(coarsest, rows.column, rows.largest(sizes)[rows.row] / sizes)
    np.minimum.at(finest, rows.column, smallest[rows.row] / sizes)
    spread = coarsest / finest
    if spread.max() > _WIDEST_SPREAD:
        name = problem.names[spread.argmax()]
        return f"the numbers around '{name}' span a factor of {spread.max():.0e}"
    return None


def _detail_in_sides(stated: Problem, problem: Problem, terms: Array) -> tuple[Array, Array]:
    """Return, for each row, the detail in its side and the size below which a term is rounding.

    The detail is the side's distance from the row's value at the point nearest to 0 within the
    bounds, or the side's own size if that distance is only rounding. It is infinite, and so
    ignored, if the side is 0, or if the detail is tiny and presolve produced the side.
    """
    rows = problem.rows
    origin = np.clip(0.0, problem.lower, problem.upper)
    at_origin = rows.coefficient * origin[rows.column]
    sides = np.where(np.isinf(rows.upper), rows.lower, rows.upper)
    residue = _RESIDUE * np.maximum(abs(sides), rows.largest(abs(at_origin)))
    is_derived = ~np.isin(origin, [stated.lower, stated.upper])
    padding = _PADDING * rows.largest(abs(at_origin) * is_derived[rows.column])
    distances = abs(rows.remainder(sides, at_origin))
    distances = np.where(distances > residue + padding, distances, abs(sides))
    is_faint = distances < _RESIDUE * rows.largest(np.nan_to_num(terms, posinf=0.0))
    is_left_over = is_faint & ~np.isin(sides, [stated.rows.lower, stated.rows.upper])
    return np.where((sides == 0) | is_left_over, np.inf, distances), residue


def _too_wide_an_integer(problem: Problem) -> str | None:
    """Return a reason if an integer column of a block has too wide a range."""
    span = np.where(problem.integer & problem.in_block, problem.upper - problem.lower, 0.0)
    if span.max() > _WIDEST_INTEGER:
        return f"the integer '{problem.names[span.argmax()]}' has too wide a range"
    return None


def _reaches(problem: Problem, implied: Box) -> Array:
    """Return how far each column can move. One that the rows pin has no detail to lose."""
    low, high = implied
    is_pinned = high - low < _PINNED * np.minimum(abs(low), abs(high))
    return np.where(is_pinned, 0.0, problem.upper - problem.lower)


def _too_fine_a_table(problem: Problem) -> str | None:
    """Return a reason if a table has a very narrow cell, or values tiny beside its largest."""
    # An error in a column that is only in the objective is covered by `Scaling.resolution`.
    is_used = np.zeros(len(problem.names), dtype=bool)
    is_used[problem.rows.column] = True
    is_used[[column for block in problem.blocks for column in block.inputs]] = True
    for block in (block for block in problem.blocks if block.is_table):
        for name, axis in zip(block.axis_names, block.axes):
            if np.diff(axis).min(initial=np.inf) < _FINEST_CELL * (axis[-1] - axis[0]):
                return f"{block.name} has a very narrow cell on axis '{name}'"
        spans = (block.ranges.high - block.ranges.low)[block.dimension :]
        for column, values, span in zip(block.outputs, block.values, spans):
            if is_used[column] and _usual_spread(values.ravel()) < _FINEST_VALUES * span:
                return f"most values of {block.name} are tiny beside its largest"
    return None


def _usual_spread(values: Array) -> float:
    """Return the narrowest range that holds a third of the distinct values."""
    distinct = np.unique(values[:: len(values) // _TABLE_VALUES_SAMPLED + 1])
    distinct = distinct[~np.isnan(distinct)]
    # Values that differ only by rounding are one value.
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-14 * abs(distinct).max(initial=0.0)]
    steps = max(len(distinct) // 3, 1)
    return float((distinct[steps:] - distinct[:-steps]).min(initial=np.inf))
