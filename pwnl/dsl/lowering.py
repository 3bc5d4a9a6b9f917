"""Lower variables, constraints and an objective to rows, bounds and blocks."""

import functools
import math
import operator
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from pwnl import grid
from pwnl.dsl.calls import RECIPROCAL, Call, Extremum
from pwnl.dsl.draft import Affine, Draft
from pwnl.dsl.expression import Constraint, Expression, Product
from pwnl.dsl.guards import while_pinned
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.power_laws import OneCurve, as_one_curve
from pwnl.dsl.unconfined import Unconfiner
from pwnl.dsl.variable import Variable
from pwnl.errors import ModelError
from pwnl.grid import Array
from pwnl.lowered import block
from pwnl.lowered.block import ONE
from pwnl.lowered.functions import Exp, Function, Power, Ramp
from pwnl.lowered.problem import Implications, Problem, Rows
from pwnl.tolerances import LAST_DIGITS

Meanings = dict[Expression, tuple[int, float]]  # Each atom is a column times a number.

_MOST_FACTORS = 5  # in one block, which has 2**factors points
_MOST_CANCELLED = 100  # x / (x + b) is rewritten only while b is within this factor of x's size.
_LONGEST_NAME = 80
_ULPS = 4  # the units in the last place by which a quotient can be off
_WEIGHT = operator.itemgetter(1)  # of a term
WAYS = {"<=": (1.0,), ">=": (-1.0,), "==": (1.0, -1.0)}
_SIDES = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "==": (0.0, 0.0)}


def lower(
    variables: Sequence[Variable],
    ranges: Sequence[Sequence[float]],
    constraints: Sequence[Constraint],
    objective: Expression,
    atoms: Sequence[Expression],
    check_time: Callable[[], None],
    unconfiner: Unconfiner,
) -> tuple[Problem, Meanings]:
    """Return the problem of minimising `objective`. Each of `atoms` follows its operands."""
    lowering = _Lowering(variables, ranges)
    curves = _products_that_are_curves(atoms, lowering.is_bounded, check_time)
    if curves:
        atoms = _still_needed(atoms, curves, [objective, *(c._expression for c in constraints)])
    pressures = pressures_of(objective, constraints, atoms)
    for atom in atoms:
        check_time()
        for piece in curves[atom].curves if atom in curves else [atom]:
            if (substitute := unconfiner.substitute(piece, atom)) is not None:
                lowering.add_substitute(piece, substitute)
            else:
                is_convex = isinstance(piece, Extremum) and -piece._sign not in pressures[piece]
                lowering.add_atom(piece, is_convex)
        if atom in curves:
            lowering.add_as_curve(atom, curves[atom])
    for constraint in constraints:
        check_time()
        lowering.add_constraint(constraint)
        for sides in unconfiner.limits(constraint):
            lowering.add_row(
                f"limit {constraint.name}", lowering.affine(constraint._expression), *sides
            )
    return lowering.finish(lowering.affine(objective), check_time), lowering.meaning


def _products_that_are_curves(
    atoms: Sequence[Expression],
    is_bounded: Callable[[Expression], bool],
    check_time: Callable[[], None],
) -> dict[Expression, OneCurve]:
    curves: dict[Expression, OneCurve] = {}
    if any(isinstance(atom, Call | Extremum) for atom in atoms):
        for atom in atoms:
            check_time()
            if isinstance(atom, Product) and (found := as_one_curve(atom, is_bounded)):
                curves[atom] = found
    return curves


def _still_needed(
    atoms: Sequence[Expression], curves: dict[Expression, OneCurve], roots: Sequence[Expression]
) -> list[Expression]:
    """Leave out the atoms that only went into products that are now curves."""
    operands = {inner for atom in atoms for e in atom._operands() for inner in e._linear()[0]}
    needed = {atom for root in roots for atom in root._linear()[0]}
    for atom in reversed(atoms):
        if atom in needed or atom not in operands or isinstance(atom, Lookup):
            sources = curves[atom].operands() if atom in curves else atom._operands()
            needed.update([atom], *(e._linear()[0] for e in sources))
    return [atom for atom in atoms if atom in needed]


def pressures_of(
    objective: Expression, constraints: Sequence[Constraint], atoms: Sequence[Expression]
) -> dict[Expression, set[float]]:
    """Return the directions in which the model favours moving each extremum.

    1 means that the objective or a constraint gains if it falls, and -1 if it rises.
    """
    pressures: dict[Expression, set[float]] = {a: set() for a in atoms if isinstance(a, Extremum)}

    def press(expression: Expression, ways: Collection[float]) -> None:
        for atom, weight in expression._linear()[0].items():
            if weight and atom in pressures:
                pressures[atom].update(way * math.copysign(1, weight) for way in ways)

    if pressures:
        press(objective, WAYS["<="])
        for constraint in constraints:
            press(constraint._expression, WAYS[constraint._sense])
        for atom in reversed(atoms):  # An extremum rises with each argument. Other atoms may not.
            for operand in atom._operands():
                press(operand, pressures.get(atom, WAYS["=="]))
    return pressures


def _end_of_domain(edge: float, weight: float, constant: float, stated: Sequence[float]) -> float:
    """Return the farthest x with weight * x + constant >= edge, allowing for rounding.

    A plain division is not enough: 1 / (1 / 93) is less than 93.
    """
    end = (edge - constant) / weight
    for bound in stated:
        if abs(bound - end) <= LAST_DIGITS * abs(end) < math.inf:
            return bound
    for _ in range(_ULPS if math.isfinite(end) else 0):
        if weight * (further := math.nextafter(end, -weight * math.inf)) + constant >= edge:
            end = further
    return end


class _Lowering:
    """Collects the columns, rows, blocks and products of a problem as its atoms are lowered."""

    def __init__(self, variables: Sequence[Variable], ranges: Sequence[Sequence[float]]) -> None:
        self.columns = [("one", 1.0, 1.0, False)]
        self.columns += [(v.name, lb, ub, v.integer) for v, (lb, ub) in zip(variables, ranges)]
        self.meaning: Meanings = {
            variable: (column, 1.0) for column, variable in enumerate(variables, 1)
        }
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self.row_names: list[str] = []
        self.implied_rows: list[tuple[dict[int, float], float, float]] = []
        self.implications: list[tuple[int, str]] = []  # the switch and the name of each
        self.places: dict[int, tuple[int, bool]] = {}
        self.shared: dict[Any, int] = {}  # the column that already stands for something
        self.labels: dict[Affine, str] = {}  # the names of named expressions
        self.curves: dict[int, tuple[Function, Affine]] = {}  # with their arguments, by column
        self.definitions: dict[int, int] = {}
        self.drafts: dict[Any, Draft] = {}
        self.grids: dict[Any, Array] = {}  # the values that blocks on the same tables share
        self.waiting_products: dict[int, list[Affine]] = {}
        self.products: list[block.Product] = []

    def affine(self, expression: Expression) -> Affine:
        """Return an expression, whose atoms are already lowered, as a weighted sum of columns."""
        terms, constant = expression._linear()
        by_column: dict[int, float] = {}
        for atom, weight in terms.items():
            if (meaning := self.meaning.get(atom)) is None:
                raise ModelError(
                    f"'{atom}' was added to another copy of this model. Make it in this one."
                )
            column, scale = meaning
            by_column[column] = by_column.get(column, 0.0) + weight * scale
        constant += by_column.pop(ONE, 0.0)
        form = Affine(tuple(sorted(filter(_WEIGHT, by_column.items()))), constant)
        if isinstance(expression._shown_as, str):
            self.labels[form] = expression._shown_as
        return form

    def add_row(self, name: str, form: Affine, lower: float, upper: float) -> None:
        """Add the row lower <= form <= upper."""
        self.rows.append((dict(form.terms), lower - form.constant, upper - form.constant))
        self.row_names.append(name)

    def add_constraint(self, constraint: Constraint) -> None:
        """Add a constraint as a row, or as an implication if it has a switch."""
        form = self.affine(constraint._expression)
        sense = constraint._sense
        if constraint._on is None:
            self.places[constraint._number] = len(self.rows), False
            self.add_row(constraint.name, form, *_SIDES[sense])
            return
        self.places[constraint._number] = len(self.implied_rows), True
        self._add_implication(constraint.name, form, sense, constraint._on)

    def _add_implication(self, name: str, form: Affine, sense: str, on: Expression) -> None:
        switch = self._switch_column(on)
        for way in WAYS[sense]:
            terms, constant = form.times(way)
            self.implied_rows.append((dict(terms), -math.inf, -constant))
            self.implications.append((switch, name))

    def add_atom(self, atom: Expression, is_convex: bool) -> None:
        """Give an atom its column. `is_convex` says that an extremum is only used convexly."""
        if isinstance(atom, Lookup):
            self.add_lookup(atom)
        elif isinstance(atom, Product):
            self.add_product(atom)
        elif isinstance(atom, Call):
            self.add_call(atom, str(atom))
        elif isinstance(atom, Extremum):
            self.add_extremum(atom, is_convex)

    def add_substitute(self, atom: Expression, substitute: Lookup | Call) -> None:
        """Lower a guarded atom by its substitute. A look-up's pins become implications."""
        self._add_new_operands(substitute)
        if isinstance(substitute, Call):
            self.add_call(substitute, str(atom))
        else:
            self.add_lookup(substitute)
        self.meaning[atom] = self.meaning[substitute]
        if isinstance(atom, Lookup) and (is_off := while_pinned(atom)) is not None:
            for argument, pin in zip(atom._arguments, atom._pins):
                if pin is not None:
                    self._add_implication(f"pin {atom}", self.affine(argument - pin), "==", is_off)

    def _add_new_operands(self, atom: Expression) -> None:
        """Lower the products and the maxima of switches that a substitute is made of."""
        for new in (inner for operand in atom._operands() for inner in operand._linear()[0]):
            if new not in self.meaning:
                self._add_new_operands(new)
                # Convex rows suffice: a guard that is needlessly on only restricts the problem.
                self.add_atom(new, is_convex=True)
                if isinstance(new, Extremum):
                    self._switch_column(new)

    def add_call(self, call: Call, name: str) -> None:
        """Give a function call its column, and confine its argument to the function's domain."""
        form = self.affine(call._argument)
        edge = call._function.domain[0]
        column = self._column_for(form)
        self._confine(column, edge, math.inf)
        if len(form.terms) == 1:  # A bound holds exactly, and a row only within a tolerance.
            source, weight = form.terms[0]
            end = _end_of_domain(edge, weight, form.constant, self.columns[source][1:3])
            self._confine(source, *sorted([end, weight * math.inf]))
        self.meaning[call] = self._apply(call._function, column, name), 1.0
        self.curves[self.meaning[call][0]] = call._function, form

    def is_bounded(self, expression: Expression) -> bool:
        """Return whether an expression is a sum of variables that all have finite bounds."""
        return all(
            isinstance(atom, Variable)
            and atom in self.meaning
            and all(map(math.isfinite, self.columns[self.meaning[atom][0]][1:3]))
            for atom in expression._linear()[0]
        )

    def add_as_curve(self, product: Expression, found: OneCurve) -> None:
        """Lower a product by the form in which some of its factors are merged into one curve."""
        if found.others:
            self.add_product(whole := Product((found.formula, *found.others)))
            self.meaning[product] = self.meaning[whole]
        else:
            scale, form = self.affine(found.formula).normalised()
            self.meaning[product] = self._column_for(form) if form.terms else ONE, scale

    def add_extremum(self, extremum: Extremum, is_convex: bool) -> None:
        """Lower a maximum to a column t, with a row t >= a for each argument a.

        That is enough if it is used convexly, as when it is minimised. Otherwise t is also tied to
        the exact maximum, which is written with ramps max(x, 0).
        """
        name = str(extremum)
        column = self._new_column(("-" if extremum._sign < 0 else "") + str(extremum))
        largest = Affine(((column, 1.0),), 0.0)
        forms = [self.affine(argument).times(extremum._sign) for argument in extremum._arguments]
        for form in forms:
            self.add_row(f"define {name}", largest.plus(form.times(-1.0)), 0.0, math.inf)
        while not is_convex and len(forms) > 1:  # max(a, b) = b + max(a - b, 0), pair by pair
            a, b, *forms = forms
            lead = self._column_for(a.plus(b.times(-1.0)))
            ramp = self._apply(Ramp(), lead, f"max({self.columns[lead][0]}, 0)")
            forms.append(b.plus(Affine(((ramp, 1.0),), 0.0)))
        if not is_convex:
            self.add_row(f"define {name}", largest.plus(forms[0].times(-1.0)), 0.0, 0.0)
        self.meaning[extremum] = column, extremum._sign

    def add_lookup(self, lookup: Lookup) -> None:
        """Give a look-up its column, as an output of the block on its arguments and grid."""
        table = lookup._table
        arguments = [self.affine(argument) for argument in lookup._arguments]
        switch = ONE if lookup._on is None else self._switch_column(lookup._on)
        key = (id(table), tuple(arguments), switch, lookup._pins)
        if key not in self.shared:
            self.shared[key] = output = self._new_column(str(lookup))
            axes = table.axes
            values = table.values
            pins = list(lookup._pins)
            for j in reversed(range(table.ndim)):  # A number as an argument removes its axis.
                is_number = not lookup._arguments[j]._linear()[0]
                if is_number and len(axes) > 1 and table._holds(j, arguments[j].constant):
                    at = table._on_axis(j, [arguments.pop(j).constant])
                    values = grid.resample(values, j, axes.pop(table.names[j]), at).squeeze(j)
                    pins.pop(j)
            inputs = tuple(map(self._column_for, arguments))
            place = (inputs, tuple(axis.tobytes() for axis in axes.values()), switch, tuple(pins))
            draft = Draft(self.columns[output][0], inputs, axes, switch, pins)
            self.drafts.setdefault(place, draft).add_table(output, values)
        self.meaning[lookup] = (self.shared[key], 1.0)

    def add_product(self, product: Product) -> None:
        """Give a product its column. `finish` decides which block provides it."""
        scale = 1.0
        factors = []
        for form in map(self.affine, product._factors):
            size, normal = form.normalised()
            scale *= size
            factors += [normal] if normal.terms else []
        if any(map(self._is_curve, factors)):
            factors = self._with_one_exponential(factors)
            if len(factors) == 2 and (fraction := self._as_one_reciprocal(factors)):
                factors = [fraction]
        if len(factors) == 1 and len(product._factors) > 1 and self._is_curve(factors[0]):
            self.meaning[product] = (self._column_for(factors[0]), scale)
            return
        if not factors or not scale:
            self.meaning[product] = (ONE, scale)
            return
        key = ("product", *sorted(factors))
        if key not in self.shared:
            self.shared[key] = self._new_column("*".join(map(self._bracketed, factors)))
            self.waiting_products[self.shared[key]] = factors
        self.meaning[product] = (self.shared[key], scale)

    def _is_curve(self, factor: Affine) -> bool:
        return len(factor.terms) == 1 and factor.terms[0][0] in self.curves

    def _curve_in(self, factor: Affine) -> tuple[Function | None, Affine]:
        """Return the function that a factor is, and its argument."""
        if factor.constant or not self._is_curve(factor):
            return None, factor
        return self.curves[factor.terms[0][0]]

    def _with_one_exponential(self, factors: list[Affine]) -> list[Affine]:
        """Return the factors with exp(a) * exp(b) merged into exp(a + b), which is convex."""
        others = []
        exponents = []
        for factor in factors:
            function, argument = self._curve_in(factor)
            if isinstance(function, Exp):
                exponents.append(argument.times(function.parameter))
            else:
                others.append(factor)
        if len(exponents) < 2 or not (total := functools.reduce(Affine.plus, exponents)).terms:
            return factors
        column = self._apply(Exp(1.0), self._column_for(total), f"exp({self._text(total)})")
        self.curves[column] = Exp(1.0), total
        return [*others, Affine(((column, 1.0),), 0.0)]

    def _as_one_reciprocal(self, factors: list[Affine]) -> Affine | None:
        """Rewrite (x + a) / (x + b) as 1 + (a - b) / (x + b), whose hull is exact, if possible."""
        for above, factor in (factors, factors[::-1]):
            function, argument = self._curve_in(factor)
            size, below = argument.normalised()
            if function != RECIPROCAL or below.terms != above.terms or below == above:
                continue
            reach = sum(
                abs(a) * max(-self.columns[j][1], self.columns[j][2]) for j, a in below.terms
            )
            if abs(below.constant) <= _MOST_CANCELLED * reach:
                return factor.times(above.constant - below.constant).plus(Affine((), 1 / size))
        return None

    def finish(self, objective: Affine, check_time: Callable[[], None]) -> Problem:
        """Assign the products to blocks, and return the finished problem."""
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
            Implications(
                Rows.of(self.implied_rows),
                np.array([switch for switch, _ in self.implications], np.intp),
                tuple(name for _, name in self.implications),
            ),
            self.places,
        )

    def _place_products(self, objective: Affine, check_time: Callable[[], None]) -> None:
        """Make each product an output of a table's block if that is exact, else of its own."""
        used = {column for terms, _, _ in [*self.rows, *self.implied_rows] for column in terms}
        used.update(product.factors[0] for product in self.products)
        used.update(column for column, _ in objective.terms)
        hosts: dict[int, list[Draft]] = {}
        for draft in self.drafts.values():
            for column in dict.fromkeys(draft.inputs):
                hosts.setdefault(column, []).append(draft)
        used.update(hosts, (draft.switch for draft in self.drafts.values()))
        for output, factors in reversed(self.waiting_products.items()):
            if output in used:
                used.update(column for factor in factors for column, _ in factor.terms)
        for output, factors in self.waiting_products.items():
            check_time()
            if output not in used:  # 0 * x * y does not constrain x or y.
                self.columns[output] = (self.columns[output][0], 0.0, 0.0, False)
                continue
            candidates = min((hosts.get(factor.terms[0][0], []) for factor in factors), key=len)
            accepted = [draft for draft in candidates if draft.add_product(output, factors)]
            hosts.setdefault(output, []).extend(accepted)
            if not accepted:
                self._multiply([self._column_for(factor) for factor in factors], output)

    def _multiply(self, factors: list[int], output: int | None = None) -> int:
        """Return a column for a product, built from powers and products of distinct columns."""
        given, distinct = factors, dict.fromkeys(factors)
        function = None
        if len(distinct) > 1:
            if len(distinct) < len(given):
                factors = [self._multiply([column] * given.count(column)) for column in distinct]
        elif len(factors) > 1:
            function = Power(len(factors))
            factors = factors[:1]
            inner, argument = self.curves.get(factors[0], (None, Affine((), 0.0)))
            if inner == RECIPROCAL:  # (1 / d)**k has one pole, with one edge.
                factors = [self._column_for(argument)]
                function = Power(-float(function.parameter))
        while len(factors) > _MOST_FACTORS:
            factors = [*factors[_MOST_FACTORS:], self._multiply(factors[:_MOST_FACTORS])]
        key = (function, *sorted(factors))
        if output is None:
            if (len(factors) == 1 and not function) or key in self.shared:
                return self.shared.get(key, factors[0])
            output = self._new_column("*".join(self.columns[column][0] for column in given))
        self.shared.setdefault(key, output)
        self.products.append(
            block.Product(self.columns[output][0], output, tuple(factors), function)
        )
        return output

    def _apply(self, function: Function, column: int, name: str) -> int:
        if (function, column) not in self.shared:
            self.shared[function, column] = output = self._new_column(name)
            self.products.append(
                block.Product(self.columns[output][0], output, (column,), function)
            )
        return self.shared[function, column]

    def _confine(self, column: int, least: float, most: float) -> None:
        name, low, high, integer = self.columns[column]
        self.columns[column] = name, max(low, least), min(high, most), integer

    def _switch_column(self, on: Expression) -> int:
        column = self._column_for(self.affine(on))
        name, low, high, _ = self.columns[column]
        self.columns[column] = (name, max(low, 0.0), min(high, 1.0), True)
        return column

    def _column_for(self, form: Affine) -> int:
        if (column := form.column) is not None:
            return column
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
        if form in self.labels:
            return self.labels[form]
        if (column := form.column) is not None:
            return self.columns[column][0]
        terms = [f"{weight:g}*{self.columns[j][0]}" for j, weight in form.terms[:_LONGEST_NAME]]
        terms += [f"{form.constant:g}"] if form.constant or not terms else []
        text = " + ".join(term.removeprefix("1*") for term in terms)
        return text.replace("+ -1*", "- ").replace("+ -", "- ")

    def _bracketed(self, form: Affine) -> str:
        is_single = (len(form.terms) == 1 and not form.constant) or form in self.labels
        return self._text(form) if is_single else f"({self._text(form)})"
