"""A cell's polynomial program in SymPy, for people to read."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from pwnl import markup
from pwnl.lowered.block import ONE, Block, Box
from pwnl.lowered.problem import Cell
from pwnl.tolerances import LAST_DIGITS


@dataclass(frozen=True, repr=False)
class SymbolicSubproblem:
    """The polynomial program of one cell in SymPy, as :attr:`pwnl.Step.subproblem` gives it.

    It is in the model's own variables and units, with the values of its binaries filled in.

    Attributes
    ----------
    sense : {"minimize", "maximize"}
        The direction of the objective.
    objective : sympy.Expr
        The objective, with each look-up replaced by its polynomial on the cell.
    constraints : list of sympy.Basic
        The constraints. In a cell with a hole, they also say that the hole has no weight.
    bounds : dict of sympy.Symbol to (float, float)
        The range of each variable within the cell.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> cell = m.optimize(tighten=False, iteration_limit=1).history[0].subproblem
    >>> cell.sense, cell.objective, cell.constraints
    ('maximize', x*y, [x + y <= 1])
    """

    sense: str
    objective: sympy.Expr
    constraints: list[sympy.Basic]
    bounds: dict[sympy.Symbol, tuple[float, float]]

    def __repr__(self) -> str:
        return markup.text_table("Subproblem", self._lines(lambda e: sympy.sstr(e.n(6)), "<="))

    def _repr_latex_(self) -> str:
        names = {symbol: markup.latex_text(symbol.name) for symbol in self.bounds}
        lines = self._lines(
            lambda e: sympy.latex(e.n(6), symbol_names=names, mul_symbol="dot"), r"\le"
        )
        return markup.latex_lines(lines)

    def _lines(self, show: Callable[[Any], str], below: str) -> list[tuple[str, str]]:
        def bound(symbol: sympy.Symbol) -> str:
            low, high = self.bounds[symbol]
            return f"{low:.6g} {below} {show(symbol)} {below} {high:.6g}"

        return markup.labelled(
            (self.sense, [show(self.objective)]),
            ("subject to", markup.shorten(self.constraints, show, 12, "...")),
            ("with", markup.shorten(list(self.bounds), bound, 12, "...")),
        )


def symbolic_subproblem(cell: Cell, sign: float) -> SymbolicSubproblem:
    """Write each block's outputs in its inputs, and put those formulas into the rows."""
    problem = cell.problem
    symbols = [sympy.Symbol(name) for name in problem.names]
    formulas = dict(enumerate(symbols)) | _settled_columns(cell)
    constraints = []
    for index, box in cell.boxes.items():
        constraints += _substitute(problem.blocks[index].cropped(box), formulas)

    def total(terms: Any) -> Any:
        return sympy.Add(*(_number(a) * formulas[j] for j, a in terms))

    for row, (low, high) in enumerate(zip(problem.rows.lower, problem.rows.upper)):
        relation = sympy.Eq if low == high else sympy.Ge if math.isinf(high) else sympy.Le
        side = _number(low if math.isinf(high) else high)
        constraints.append(relation(total(problem.rows.terms(row)), side))
    objective = total(enumerate(sign * problem.cost)) + _number(sign * problem.constant)
    # A block may have read a column before the block that computes it had its turn.
    read = set().union(*(formula.free_symbols for formula in formulas.values()))
    computed = (j for j, symbol in enumerate(symbols) if formulas[j] != symbol)
    constraints += [sympy.Eq(symbols[j], formulas[j]) for j in computed if symbols[j] in read]
    constraints = [constraint for constraint in constraints if constraint is not sympy.true]
    used = objective.free_symbols.union(*(constraint.free_symbols for constraint in constraints))
    bounds = {s: (float(a), float(b)) for s, a, b in zip(symbols, *_bounds(cell)) if s in used}
    sense = "minimize" if sign > 0 else "maximize"
    return SymbolicSubproblem(sense, objective, constraints, bounds)


def _settled_columns(cell: Cell) -> dict[int, Any]:
    """Return the binaries, and the columns that the blocks which are off hold at a value."""
    values = {ONE: 1.0, **cell.binaries}
    for index, block in enumerate(cell.problem.blocks):
        if index not in cell.boxes:
            pins = zip(block.columns.tolist(), block.off.tolist())
            values |= {j: value for j, value in pins if not math.isnan(value)}
    return {j: _number(value) for j, value in values.items()}


def _bounds(cell: Cell) -> Box:
    lower, upper = cell.problem.lower.copy(), cell.problem.upper.copy()
    for index, box in cell.boxes.items():
        np.maximum.at(lower, cell.problem.blocks[index].inputs, box.low)
        np.minimum.at(upper, cell.problem.blocks[index].inputs, box.high)
    return Box(lower, upper)


def _substitute(block: Block, formulas: dict[int, Any]) -> list[Any]:
    """Enter the outputs of a block on one cell. Return the constraint that its holes make.

    An output is the sum over the corners of weight * value. A corner's weight is the product over
    the axes of t or 1 - t, where t runs from 0 to 1 across the cell.
    """
    if block.function:
        x, y = block.columns.tolist()
        function = replace(block.function, parameter=_number(block.function.parameter))
        formulas[y] = function.formula(formulas[x], sympy)
        return []
    shares = []
    for j, axis in zip(block.inputs.tolist(), block.axes):
        t = (formulas[j] - _number(axis[0])) / _number(axis[-1] - axis[0] or 1)
        shares.append([1 - t, t] if len(axis) > 1 else [sympy.Integer(1)])
    corners = list(np.ndindex(block.present.shape))
    weights = {c: sympy.Mul(*(pair[k] for pair, k in zip(shares, c))) for c in corners}
    layers = [
        _expanded_sum(_number(values[c]) * weights[c] for c in corners if block.present[c])
        for values in block.values
    ]
    outputs = layers[: len(block.outputs)]
    if block.formulas:
        given = [formulas[j] for j in block.inputs.tolist()] + layers
        outputs[-block.formulas.count :] = block.formulas.evaluate(given, sympy, _number)
    for place, (j, output) in enumerate(zip(block.outputs.tolist(), outputs), block.dimension):
        if place not in block.implied:
            formulas[j] = output
    on_holes = [weights[c] for c in corners if not block.present[c]]
    return [sympy.Eq(sum(on_holes), 0)] if on_holes else []


def _number(value: float) -> Any:
    return sympy.Integer(int(value)) if float(value).is_integer() else sympy.Float(value)


def _expanded_sum(polynomials: Iterable[Any]) -> Any:
    """Add polynomials, and drop a monomial only if its own coefficients cancel but for rounding."""
    summands: dict[Any, list[float]] = {}
    for polynomial in polynomials:
        for monomial, coefficient in sympy.expand(polynomial).as_coefficients_dict().items():
            summands.setdefault(monomial, []).append(float(coefficient))
    return sympy.Add(
        *(
            _number(math.fsum(coefficients)) * monomial
            for monomial, coefficients in summands.items()
            if abs(math.fsum(coefficients)) > LAST_DIGITS * sum(map(abs, coefficients))
        )
    )
