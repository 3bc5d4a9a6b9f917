"""Move a plan just inside the domains of its roots and logarithms, so that NumPy can evaluate it.

At the edge of a domain, the sign of an argument such as 1 - 0.7 * x depends on the order in which
it is computed. pwnl's order is not the user's, so the argument is given a margin of a few last
digits.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from pwnl.dsl.calls import Call, Extremum
from pwnl.dsl.doubts import Values, doubt_of, total
from pwnl.dsl.evaluate import Point, size_of
from pwnl.dsl.expression import Expression, Product, atoms_of
from pwnl.dsl.variable import Variable
from pwnl.errors import DomainError
from pwnl.tolerances import LAST_DIGITS

# step lengths to try, relative to a variable's size
_STEPS = [2.0**exponent for exponent in range(-52, -22)]


def points_inside(
    point: Point, atoms: Sequence[Expression], ranges: Mapping[Variable, Sequence[float]]
) -> Iterator[Point]:
    """Yield copies of a point that are moved inside the domains of roots and logarithms.

    The first has the full rounding margin, and the second has none. Nothing is yielded if the point
    has that margin already.
    """
    calls = [atom for atom in atoms if isinstance(atom, Call) and atom._function.domain[0] >= 0]
    arguments = [call._argument for call in calls if _slack(call._argument, point, 1.0) < 0]
    for margin in (1.0, 0.0) if arguments else ():
        moved = point.with_values(list(point.by_name.values()))
        for argument in arguments:
            if _slack(argument, moved, margin) < 0:
                _move_inside(argument, moved, margin, ranges)
        yield moved


def _move_inside(
    argument: Expression, point: Point, margin: float, ranges: Mapping[Variable, Sequence[float]]
) -> None:
    """Take the smallest step of one continuous variable that gives the argument its margin."""
    variables = [a for a in atoms_of([argument]) if isinstance(a, Variable) and not a.integer]
    for step in _STEPS:
        for variable in variables:
            value = point[variable]
            low, high = ranges[variable]
            size = size_of(variable, value)
            for moved in (value - step * size, value + step * size):
                point.assign(variable, moved)
                if low <= moved <= high and _slack(argument, point, margin) >= 0:
                    return
            point.assign(variable, value)


def _slack(argument: Expression, point: Point, margin: float) -> float:
    """Return the argument's value, less `margin` times what rounding could take from it."""
    try:
        known = point.atom_values(atoms_of([argument]))
    except DomainError:
        return -math.inf
    errors: dict[Expression, float] = {}
    for atom in known:
        moves = [_rounding(operand, known, errors) for operand in atom._operands()]
        if isinstance(atom, Product):
            sizes = [abs(total(factor, known)) for factor in atom._factors]
            others = (math.prod(sizes[:k] + sizes[k + 1 :]) for k in range(len(sizes)))
            errors[atom] = sum(move * other for move, other in zip(moves, others))
        elif isinstance(atom, Extremum):
            errors[atom] = max(moves)
        elif isinstance(atom, Call) and moves[0]:
            nearby = abs(moves[0]) + max(total(atom._argument, known), atom._function.domain[0])
            errors[atom] = abs(float(atom._function.value(nearby)) - known[atom])
    return total(argument, known) - margin * _rounding(argument, known, errors)


def _rounding(expression: Expression, known: Values, errors: dict[Expression, float]) -> float:
    """Return how much a sum can differ by its order of evaluation, given its atoms' errors."""
    terms, constant = expression._linear()
    summands = [abs(constant), *(abs(weight * known[atom]) for atom, weight in terms.items())]
    numbers = [constant, *terms.values(), *(known[atom] for atom in terms)]
    has_few_digits = all(1024 * number % 1 == 0 and abs(number) < 2**16 for number in numbers)
    is_difference = set(terms.values()) <= {1, -1} and len(terms) + bool(constant) == 2
    is_exact = has_few_digits or is_difference or sum(map(bool, summands)) < 2
    return doubt_of(expression, errors) + (0.0 if is_exact else 0.5 * LAST_DIGITS * sum(summands))
