"""Lower a small model, and read a lowered problem by its columns' names."""

from pwnl.lowered.block import Box
from pwnl.presolve.bounds import implied_bounds


def no_clock():
    pass


def lowered(model):
    return model._snapshot().lower()


def stated(problem):
    """Return a copy of a problem's own bounds."""
    return Box(problem.lower.copy(), problem.upper.copy())


def implied(problem):
    return implied_bounds(problem, no_clock)


def range_of(problem, name, bounds=None):
    """Return a column's ends in the given bounds, or else in the problem's own."""
    return tuple(float(ends[problem.names.index(name)]) for ends in bounds or stated(problem))


def row_of(problem, row):
    """Return a row's lower side, its coefficients by name, and its upper side."""
    rows, row = problem.rows, range(len(problem.rows))[row]
    terms = {problem.names[column]: weight for column, weight in rows.terms(row)}
    return float(rows.lower[row]), terms, float(rows.upper[row])
