"""A cell's polynomial program in SymPy, for people to read."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy

from pwnl import markup
from pwnl.block import ONE
from pwnl.problem import Cell


@dataclass(frozen=True, repr=False)
class SymbolicSubproblem:
    """A cell's program in the model's own variables and units, with its binaries filled in.

    In a cell with a hole, the constraints also say that the hole has no weight.
    """

    sense: str
    objective: sympy.Expr
    constraints: list[sympy.Basic]
    bounds: dict[sympy.Symbol, tuple[float, float]]

    def __repr__(self) -> str:
        return markup.text_table("Subproblem", self._lines(lambda e: sympy.sstr(e.n(6)), "<="))

    def _repr_latex_(self) -> str:
        names = {symbol: markup.latex_text(symbol.name) for symbol in self.bounds}
        lines = self._lines(lambda e: sympy.latex(e.n(6), symbol_names=names), r"\le")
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
    problem = cell.problem
    symbols = [sympy.Symbol(name) for name in problem.names]
    known: dict[int, Any] = {ONE: 1, **{j: int(value) for j, value in cell.binaries.items()}}
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for index, block in enumerate(problem.blocks):
        if index in cell.boxes:
            np.maximum.at(lower, block.inputs, cell.boxes[index].low)
            np.minimum.at(upper, block.inputs, cell.boxes[index].high)
        else:
            pins = zip(block.columns.tolist(), block.off.tolist())
            known |= {j: _number(value) for j, value in pins if not math.isnan(value)}
    constraints = []
    for index, box in cell.boxes.items():
        block = problem.blocks[index].cropped(box)
        if block.function:
            x, y = block.columns.tolist()
            function = replace(block.function, parameter=_number(block.function.parameter))
            known[y] = function.formula(sympy.sympify(known.get(x, symbols[x])), sympy)
            continue
        shares = []
        for j, axis in zip(block.inputs.tolist(), block.axes):
            t = (known.get(j, symbols[j]) - _number(axis[0])) / _number(axis[-1] - axis[0] or 1)
            shares.append([1 - t, t] if len(axis) > 1 else [sympy.Integer(1)])
        corners = list(np.ndindex(block.present.shape))
        weights = {c: sympy.Mul(*(pair[k] for pair, k in zip(shares, c))) for c in corners}
        if block.has_holes:
            constraints.append(
                sympy.Eq(sum(weights[c] for c in corners if not block.present[c]), 0)
            )
        for j, values in zip(block.outputs.tolist(), block.values):
            terms = (_number(values[c]) * weights[c] for c in corners if block.present[c])
            known[j] = _tidy(sympy.expand(sympy.Add(*terms)))

    def total(terms: Any) -> Any:
        return sympy.Add(*(_number(a) * known.get(j, symbols[j]) for j, a in terms))

    for row, (low, high) in enumerate(zip(problem.rows.lower, problem.rows.upper)):
        body = total(problem.rows.terms(row))
        relation = sympy.Eq if low == high else sympy.Ge if math.isinf(high) else sympy.Le
        constraints.append(relation(body, _number(low if math.isinf(high) else high)))
    objective = total(enumerate(sign * problem.cost)) + _number(sign * problem.constant)
    constraints = [constraint for constraint in constraints if constraint is not sympy.true]
    used = objective.free_symbols.union(*(constraint.free_symbols for constraint in constraints))
    bounds = {s: (float(a), float(b)) for s, a, b in zip(symbols, lower, upper) if s in used}
    return SymbolicSubproblem(
        "minimize" if sign > 0 else "maximize", objective, constraints, bounds
    )


def _number(value: float) -> Any:
    return sympy.Integer(int(value)) if float(value).is_integer() else sympy.Float(value)


def _tidy(polynomial: Any) -> Any:
    """Drop the terms that only rounding has left."""
    terms = polynomial.as_coefficients_dict()
    largest = max(map(abs, terms.values()), default=0)
    return sympy.Add(*(_number(float(a)) * m for m, a in terms.items() if abs(a) > 1e-14 * largest))
