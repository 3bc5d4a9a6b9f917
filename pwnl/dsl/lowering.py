"""Lower variables, constraints and an objective to rows, bounds and blocks."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pwnl import block, grid
from pwnl.block import ONE
from pwnl.dsl.draft import Affine, Draft
from pwnl.dsl.expression import Constraint, Expression, Product
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.variable import Variable
from pwnl.functions import Power
from pwnl.grid import Array
from pwnl.problem import Problem, Rows

_MOST_FACTORS = 5  # in one block, which has 2**factors points
_LONGEST_NAME = 80
_SIDES = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "==": (0.0, 0.0)}


def lower(
    variables: Sequence[Variable],
    ranges: Sequence[Sequence[float]],
    constraints: Sequence[Constraint],
    objective: Expression,
    atoms: Sequence[Expression],
    check_time: Callable[[], None],
) -> Problem:
    """Return the problem of minimising `objective`. Each of `atoms` follows its operands."""
    lowering = _Lowering(variables, ranges)
    for atom in atoms:
        check_time()
        if isinstance(atom, Lookup):
            lowering.add_lookup(atom)
        elif isinstance(atom, Product):
            lowering.add_product(atom)
    for constraint in constraints:
        check_time()
        form = lowering.affine(constraint._expression)
        lowering.add_row(constraint.name, form, *_SIDES[constraint._sense])
    return lowering.finish(lowering.affine(objective), check_time)


class _Lowering:
    def __init__(self, variables: Sequence[Variable], ranges: Sequence[Sequence[float]]) -> None:
        self.columns = [("one", 1.0, 1.0, False)]
        self.columns += [(v.name, lb, ub, v.integer) for v, (lb, ub) in zip(variables, ranges)]
        self.meaning: dict[Expression, tuple[int, float]] = {
            variable: (column, 1.0) for column, variable in enumerate(variables, 1)
        }
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self.row_names: list[str] = []
        self.shared: dict[Any, int] = {}  # the column that already stands for something
        self.definitions: dict[int, int] = {}
        self.drafts: dict[Any, Draft] = {}
        self.grids: dict[Any, Array] = {}  # the values that blocks on the same tables share
        self.waiting_products: dict[int, list[Affine]] = {}
        self.products: list[block.Product] = []

    def affine(self, expression: Expression) -> Affine:
        terms, constant = expression._linear()
        by_column: dict[int, float] = {}
        for atom, weight in terms.items():
            column, scale = self.meaning[atom]
            by_column[column] = by_column.get(column, 0.0) + weight * scale
        constant += by_column.pop(ONE, 0.0)
        return Affine(tuple(sorted(item for item in by_column.items() if item[1])), constant)

    def add_row(self, name: str, form: Affine, lower: float, upper: float) -> None:
        self.rows.append((dict(form.terms), lower - form.constant, upper - form.constant))
        self.row_names.append(name)

    def add_lookup(self, lookup: Lookup) -> None:
        table = lookup._table
        arguments = [self.affine(argument) for argument in lookup._arguments]
        switch = ONE if lookup._on is None else self._column_for(self.affine(lookup._on))
        if switch != ONE:
            name, low, high, _ = self.columns[switch]
            self.columns[switch] = (name, max(low, 0.0), min(high, 1.0), True)
        key = (id(table), tuple(arguments), switch, lookup._pins)
        if key not in self.shared:
            self.shared[key] = output = self._new_column(str(lookup))
            axes, values, pins = table.axes, table.values, list(lookup._pins)
            for j in reversed(range(table.ndim)):  # A number as an argument removes its axis.
                if not lookup._arguments[j]._linear()[0] and len(axes) > 1:
                    at = table._on_axis(j, [arguments.pop(j).constant])
                    values = grid.resample(values, j, axes.pop(table.names[j]), at).squeeze(j)
                    pins.pop(j)
            inputs = tuple(map(self._column_for, arguments))
            place = (inputs, tuple(axis.tobytes() for axis in axes.values()), switch, tuple(pins))
            draft = Draft(self.columns[output][0], inputs, axes, switch, pins)
            self.drafts.setdefault(place, draft).add_table(output, values)
        self.meaning[lookup] = (self.shared[key], 1.0)

    def add_product(self, product: Product) -> None:
        scale, factors = 1.0, []
        for form in map(self.affine, product._factors):
            size, normal = form.normalised()
            scale *= size
            factors += [normal] if normal.terms else []
        if not factors or not scale:
            self.meaning[product] = (ONE, scale)
            return
        key = ("product", *sorted(factors))
        if key not in self.shared:
            self.shared[key] = self._new_column("*".join(map(self._bracketed, factors)))
            self.waiting_products[self.shared[key]] = factors
        self.meaning[product] = (self.shared[key], scale)

    def finish(self, objective: Affine, check_time: Callable[[], None]) -> Problem:
        self._place_products(objective, check_time)
        names, lower, upper, integer = zip(*self.columns)
        cost = np.zeros(len(names))
        for column, weight in objective.terms:
            cost[column] = weight
        return Problem(
            names,
            np.array(lower),
            np.array(upper),
            np.array(integer),
            cost,
            objective.constant,
            Rows.of(self.rows),
            tuple(self.row_names),
            tuple(draft.block(self.grids) for draft in self.drafts.values()),
            tuple(self.products),
            self.definitions,
        )

    def _place_products(self, objective: Affine, check_time: Callable[[], None]) -> None:
        """Make each product an output of a table's block where that is exact, else its own."""
        used = {column for terms, _, _ in self.rows for column in terms}
        used.update(column for column, _ in objective.terms)
        hosts: dict[int, list[Draft]] = {}
        for draft in self.drafts.values():
            for column in dict.fromkeys(draft.inputs):
                hosts.setdefault(column, []).append(draft)
        used.update(hosts)
        for output, factors in reversed(self.waiting_products.items()):
            if output in used:
                used.update(column for factor in factors for column, _ in factor.terms)
        for output, factors in self.waiting_products.items():
            check_time()
            if output not in used:  # 0 * x * y asks nothing of x and y.
                self.columns[output] = (self.columns[output][0], 0.0, 0.0, False)
                continue
            candidates = min((hosts.get(factor.terms[0][0], []) for factor in factors), key=len)
            accepted = [draft for draft in candidates if draft.add_product(output, factors)]
            hosts.setdefault(output, []).extend(accepted)
            if not accepted:
                self._multiply([self._column_for(factor) for factor in factors], output)

    def _multiply(self, factors: list[int], output: int | None = None) -> int:
        """Return a column for a product, built from powers and products of distinct columns."""
        counts, function = Counter(factors), None
        name = "*".join(self.columns[column][0] for column in factors)
        if len(counts) > 1:
            factors = [self._multiply([column] * count) for column, count in counts.items()]
        elif len(factors) > 1:
            factors, function = factors[:1], Power(len(factors))
        while len(factors) > _MOST_FACTORS:
            factors = [*factors[_MOST_FACTORS:], self._multiply(factors[:_MOST_FACTORS])]
        key = (function, *sorted(factors))
        if output is None:
            if (len(factors) == 1 and not function) or key in self.shared:
                return self.shared.get(key, factors[0])
            output = self._new_column(name)
        self.shared.setdefault(key, output)
        self.products.append(
            block.Product(self.columns[output][0], output, tuple(factors), function)
        )
        return output

    def _column_for(self, form: Affine) -> int:
        if len(form.terms) == 1 and form.terms[0][1] == 1 and not form.constant:
            return form.terms[0][0]
        if form not in self.shared:
            self.shared[form] = column = self._new_column(self._text(form))
            self.definitions[column] = len(self.rows)
            difference = Affine((*form.terms, (column, -1.0)), form.constant)
            self.add_row(f"define {self.columns[column][0]}", difference, 0.0, 0.0)
        return self.shared[form]

    def _new_column(self, name: str) -> int:
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        self.columns.append((name, -math.inf, math.inf, False))
        return len(self.columns) - 1

    def _text(self, form: Affine) -> str:
        terms = [f"{weight:g}*{self.columns[j][0]}" for j, weight in form.terms[:_LONGEST_NAME]]
        terms += [f"{form.constant:g}"] if form.constant or not terms else []
        text = " + ".join(term.removeprefix("1*") for term in terms)
        return text.replace("+ -1*", "- ").replace("+ -", "- ")

    def _bracketed(self, form: Affine) -> str:
        is_single = len(form.terms) == 1 and not form.constant
        return self._text(form) if is_single else f"({self._text(form)})"
