"""Make a block of a group: its grid, its exact layers, and the steps of its other formulas."""

from __future__ import annotations

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.lowered.formulas import Formulas, Step
from pwnl.lowered.functions import Interval
from pwnl.presolve.joining.groups import MOST_POINTS
from pwnl.presolve.joining.refinement import JoinedGrid, Refiner
from pwnl.presolve.joining.terms import Term, in_order

_SAME = 1e-14  # Breakpoints this close, relative to the axis's size, differ only by rounding.
_MOST_ALIKE = 32  # If more grids than this differ only in their bounds, they share one.

Ends = tuple[Interval, ...]  # of each axis


class Recipe(NamedTuple):
    """What a group's block is made from."""

    inputs: Sequence[Term]
    exact: Sequence[Term]  # the outputs that are multilinear on the grid
    formulas: Sequence[Term]  # the other outputs
    tables: Sequence[Term]  # a value of each table whose domain the block must keep to

    def terms(self) -> list[Term]:
        """Return all the recipe's terms, each after its operands."""
        return in_order([*self.inputs, *self.exact, *self.formulas, *self.tables])


def grids_of(recipes: Sequence[Recipe], check_time: Callable[[], None]) -> list[JoinedGrid | None]:
    """Return each recipe's grid, or None if it is too large, empty, or has no finite margins.

    Recipes that differ only in their columns share one grid. So do many that differ in their
    bounds too, such as the hours of a year: the search then cuts each block to its own.
    """
    refiner = Refiner(sum(bool(recipe.formulas) for recipe in recipes))
    alike: dict[Hashable, dict[Ends, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, recipe in enumerate(recipes):
        check_time()
        listed = recipe.terms()
        tables = (id(term.detail[0].values) for term in listed if term.operation == "table")
        alike[_form(recipe, listed), *tables][_ends(recipe, listed)].append(number)
    grids: list[JoinedGrid | None] = [None] * len(recipes)
    for by_ends in alike.values():
        recipe = recipes[next(iter(by_ends.values()))[0]]
        common = None
        if len(by_ends) > _MOST_ALIKE:
            every = np.array(list(by_ends))
            union = zip(every[..., 0].min(axis=0).tolist(), every[..., 1].max(axis=0).tolist())
            common = _grid(recipe, tuple(union), refiner)
        for ends, numbers in by_ends.items():
            check_time()
            made = common or _grid(recipes[numbers[0]], ends, refiner)
            for number in numbers:
                grids[number] = made
    return grids


def _form(recipe: Recipe, listed: list[Term]) -> Hashable:
    """Return all that a recipe's grid depends on, but for its bounds and its tables' values."""
    place = {term: k for k, term in enumerate(listed)}
    steps = ((term.operation, *map(place.get, term.operands), _detail(term)) for term in listed)
    return *steps, *(tuple(map(place.get, results)) for results in recipe[1:])


def _grid(recipe: Recipe, ends: Ends, refiner: Refiner) -> JoinedGrid | None:
    if any(low > high for low, high in ends):
        return None
    listed = recipe.terms()
    axes = _axes(listed, ends)
    if math.prod(shape := tuple(map(len, axes))) > 2 * MOST_POINTS:
        return None
    values = _Evaluator(axes)
    writer = _StepWriter(recipe)
    holes = np.zeros(shape)  # NaN wherever some table has no value
    for term in listed:
        holes = holes + 0 * values.of(term) if term.operation == "table" else holes
    if np.isnan(holes).all():
        return None
    layers = [values.of(term) for term in recipe.exact]
    layers += [holes] * (2 * len(recipe.formulas))  # for their lower and upper values
    layers += [values.of(term) for term in writer.hidden]
    joined = _trimmed(axes, np.array([layer + holes for layer in layers]))
    if not recipe.formulas:
        return joined
    joined = joined._replace(formulas=writer.formulas())
    return refiner.enclosed(joined, len(recipe.exact), _form(recipe, listed))


def _detail(term: Term) -> Hashable:
    return term.detail[1] if term.operation == "table" else term.detail


def _ends(recipe: Recipe, listed: list[Term]) -> Ends:
    """Return each input's range. An exact block keeps whole cells, so more blocks can share it."""
    ends = [term.range for term in recipe.inputs]
    walls = [(-math.inf, math.inf)] * len(ends)
    for block, arguments in {
        t.detail[0]: t.operands for t in listed if t.operation == "table"
    }.items():
        for axis, argument in zip(block.axes, arguments):
            if argument.operation == "input":
                j = argument.detail
                low, high = max(ends[j][0], axis.item(0)), min(ends[j][1], axis.item(-1))
                ends[j] = low, high
                if low <= high:  # Otherwise the argument misses the axis.
                    cells = axis[grid.around(axis, low, high)]
                    walls[j] = max(walls[j][0], cells.item(0)), min(walls[j][1], cells.item(-1))
    if recipe.formulas:
        return tuple(ends)
    return tuple(
        span if math.isinf(wall[0]) or span[0] > span[1] else wall
        for span, wall in zip(ends, walls)
    )


def _axes(listed: list[Term], ends: Sequence[Interval]) -> list[Array]:
    """Return axes with a breakpoint wherever a table or a ramp has a kink."""
    axes = [np.unique(interval) for interval in ends]
    for term in listed:
        if term.operation == "table":
            kinks = list(zip(term.operands, term.detail[0].axes))
        elif term.operation == "function" and term.is_exact:
            kinks = [(term.operands[0], np.zeros(1))]
        else:
            continue
        for argument, levels in kinks:
            axis = axes[j := argument.axis]
            if argument.operation != "input":
                levels = _crossings(axis, _Evaluator(axes).of(argument).ravel(), levels)
            new = levels[(axis[0] < levels) & (levels < axis[-1])]
            if argument.operation != "input" or not _has_holes(term):
                new = new[~np.isin(_snapped(axis, new), axis)]
            axes[j] = np.union1d(axis, new)
    return axes


def _has_holes(term: Term) -> bool:
    return term.operation == "table" and term.detail[0].has_holes


def _snapped(axis: Array, x: Array, size: float = 0.0) -> Array:
    """Move each x onto a breakpoint from which it differs only by rounding at the given size."""
    size = max(-axis[0], axis[-1], size)
    span = axis[-1] - axis[0]
    return grid.snap(axis, x, _SAME * size / span if span else _SAME)


def _crossings(x: Array, y: Array, levels: Array) -> Array:
    """Return where a polyline passes some levels."""
    with np.errstate(all="ignore"):
        shares = (levels[:, None] - y[:-1]) / np.diff(y)
        return (x[:-1] + shares * np.diff(x))[(shares > 0) & (shares < 1)]


def _trimmed(axes: list[Array], values: Array) -> JoinedGrid:
    """Cut off the ends of the axes at which there are only holes."""
    kept = [slice(index.min(), index.max() + 1) for index in (~np.isnan(values[0])).nonzero()]
    values = np.ascontiguousarray(values[:, *kept])
    return JoinedGrid(tuple(axis[part] for axis, part in zip(axes, kept)), values, None)


class _Evaluator:
    """Computes exact terms at the points of a grid, as arrays that broadcast to it."""

    def __init__(self, axes: Sequence[Array]) -> None:
        self._axes = axes
        self._values: dict[Term, Array] = {}

    def of(self, term: Term) -> Array:
        """Return a term's values on the grid, which are cached."""
        if term not in self._values:
            self._values[term] = self._compute(term, list(map(self.of, term.operands)))
        return self._values[term]

    def _compute(self, term: Term, operands: list[Array]) -> Array:
        if term.operation == "input":
            shape = [-1 if j == term.detail else 1 for j in range(len(self._axes))]
            return self._axes[term.detail].reshape(shape)
        if term.operation == "sum":
            return sum(map(operator.mul, term.detail, operands), np.array(term.detail[-1]))
        if term.operation == "product":
            return functools.reduce(operator.mul, operands)
        if term.operation == "function":
            return term.detail.value(operands[0])
        return self._look_up(term, operands)

    def _look_up(self, value: Term, places: list[Array]) -> Array:
        """Return a table's values, which are NaN outside its range."""
        block, layer = value.detail
        arguments = value.operands
        values = block.values[layer]
        for j, (axis, argument, place) in enumerate(zip(block.axes, arguments, places)):
            at = place.ravel()
            if argument.operation != "input":
                at = _snapped(axis, at, 4 * argument.size)
            values = grid.resample(values, j, axis, at)
            values[(slice(None),) * j + ((at < axis[0]) | (at > axis[-1]),)] = np.nan
        table_axes = [argument.axis for argument in arguments]
        others = [j for j in range(len(self._axes)) if j not in table_axes]
        return np.expand_dims(values.transpose(np.argsort(table_axes)), others)


class _StepWriter:
    """Writes formulas as steps. Each exact term that they use is read as a layer of the grid."""

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._steps: list[Step] = []
        self._written: dict[Term, int] = {}
        self.hidden: list[Term] = []  # the layers that are no output
        results = list(map(self._write, recipe.formulas))
        if results != list(range(len(self._steps) - len(results), len(self._steps))):
            self._steps += [Step("sum", result, result, 1.0) for result in results]

    def formulas(self) -> Formulas:
        """Return the steps as the `Formulas` of a block."""
        return Formulas(len(self._recipe.formulas), tuple(self._steps))

    def _write(self, term: Term) -> int:
        if term not in self._written:
            self._add_steps(term)
            self._written[term] = len(self._steps) - 1
        return self._written[term]

    def _add_steps(self, term: Term) -> None:
        if term.operation == "input":
            self._steps.append(Step("read", term.detail))
            return
        if term.is_exact:
            self._steps.append(Step("read", self._position(term), parameter=term.size))
            return
        first, *others = map(self._write, term.operands)
        if term.operation == "function":
            self._steps.append(Step(term.detail, first))
        elif term.operation == "product":
            for other in others:
                self._steps.append(Step("times", first, other))
                first = len(self._steps) - 1
        else:
            weight, *weights, constant = term.detail
            for other, other_weight in list(zip(others, weights)) or [(first, 0.0)]:
                self._steps.append(Step("sum", first, other, weight, other_weight, constant))
                first = len(self._steps) - 1
                weight = 1.0
                constant = 0.0

    def _position(self, layer: Term) -> int:
        inputs, exact, formulas, _ = self._recipe
        if layer in exact:
            return len(inputs) + exact.index(layer)
        self.hidden.append(layer)
        return len(inputs) + len(exact) + 2 * len(formulas) + len(self.hidden) - 1
