"""Multiply out capacity * (level - level before), so that a balance is linear in the *contents*.

Relaxed hour by hour, that product lets one hour fill a small store and the next empty a large one.
With content = capacity * level in each hour, whatever goes in is what comes out. Levels count from
the middle of their range, so that a capacity's own range blurs them least.
"""

import collections
import math
from dataclasses import replace

import numpy as np

from pwnl.lowered.block import Product
from pwnl.lowered.problem import Problem, Rows

_FEWEST = 4  # the fewest such products of one capacity that are worth rewriting
_MOST_TERMS = 3
_BITS = 6  # The middle is rounded to this many bits, so that it cancels exactly.

Terms = dict[int, float]


def with_contents(problem: Problem) -> Problem:
    """Return the problem with such products multiplied out, or the same object if it has none."""
    if len(problem.products) < _FEWEST:
        return problem
    for capacity, changes in _changes(problem).items():
        counts = collections.Counter(level for terms in changes.values() for level in terms)
        if len(changes) >= _FEWEST and len(counts) <= len(changes) + _MOST_TERMS < counts.total():
            return with_contents(_multiplied_out(problem, capacity, changes, list(counts)))
    return problem


def _changes(problem: Problem) -> dict[int, dict[Product, Terms]]:
    """Return, by their other factor, the products of a short sum that nothing else reads."""
    rows = problem.rows
    found = collections.defaultdict[int, dict[Product, Terms]](dict)
    factors = np.array([j for product in problem.products for j in product.factors])
    read = np.r_[rows.column, problem.implications.rows.column, problem.slots.columns, factors]
    is_private = (np.bincount(read, minlength=len(problem.names)) == 2) & (problem.cost == 0)
    is_level = np.isfinite(problem.upper - problem.lower) & ~problem.integer
    for product in (product for product in problem.products if len(product.factors) == 2):
        for change, capacity in (product.factors, product.factors[::-1]):
            if is_private[change] and change in problem.definitions:
                terms = dict(rows.terms(problem.definitions[change]))
                del terms[change]
                is_open = problem.lower[capacity] < problem.upper[capacity]
                is_free = np.isinf([problem.lower[change], problem.upper[change]]).all()
                is_short = len(terms) <= _MOST_TERMS and capacity not in terms
                if is_open and is_free and is_short and is_level[list(terms)].all():
                    found[capacity][product] = terms
    return found


def _multiplied_out(
    problem: Problem, capacity: int, changes: dict[Product, Terms], levels: list[int]
) -> Problem:
    names = problem.names
    rows = problem.rows
    width = len(problem.names)
    fraction, exponent = math.frexp(0.5 * (problem.lower[levels] + problem.upper[levels]).mean())
    middle = math.ldexp(round(fraction * 2**_BITS), exponent - _BITS)
    content_of = {level: width + 2 * k + 1 for k, level in enumerate(levels)}  # after its height
    new_names = []
    new_rows = []
    products = []
    defined = []
    for level, content in content_of.items():
        height = f"{names[level]} - {middle:g}"
        new_names += [height, f"({height})*{names[capacity]}"]
        new_rows.append(({level: 1.0, content - 1: -1.0}, middle, middle))
        products.append(Product(new_names[-1], content, (content - 1, capacity)))
        defined.append(content - 1)
    unused = [sum(product.factors) - capacity for product in changes]
    old = [problem.definitions[change] for change in unused]
    for (product, terms), row in zip(changes.items(), old):
        rest = math.fsum([*(weight * middle for weight in terms.values()), -rows.lower[row]])
        contents = {content_of[level]: weight for level, weight in terms.items()}
        new_rows.append(({**contents, capacity: rest, product.output: -1.0}, 0.0, 0.0))
        defined.append(product.output)

    is_old = np.isin(np.arange(len(rows)), old)
    free = np.full(len(new_names), np.inf)
    sides = np.where(is_old, 0.0, [rows.lower, rows.upper])
    rows = replace(rows.keeping(~is_old[rows.row]), lower=sides[0], upper=sides[1])
    lower, upper = np.r_[problem.lower, -free], np.r_[problem.upper, free]
    lower[unused] = upper[unused] = 0.0
    definitions = {column: row for column, row in problem.definitions.items() if not is_old[row]}
    return replace(
        problem,
        names=(*names, *new_names),
        lower=lower,
        upper=upper,
        integer=np.r_[problem.integer, free == 0],
        cost=np.r_[problem.cost, np.zeros(len(free))],
        rows=Rows.stack(rows, Rows.of(new_rows)),
        row_names=(*problem.row_names, *["define content"] * len(new_rows)),
        products=(*(product for product in problem.products if product not in changes), *products),
        definitions=definitions | {column: row for row, column in enumerate(defined, len(rows))},
    )
