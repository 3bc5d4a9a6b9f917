"""A known feasible point, against which every step of a solve is checked, as in SCIP.

    with watching(model, values) as net:
        model.optimize()

The first step that loses the point, or proves a bound above it, raises `Lost` with its name, even
if the final answer would have been right. It works by wrapping, so the package pays nothing.
"""

import collections
import contextlib
import math
import threading
from unittest import mock

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from pwnl.dsl.evaluate import Point
from pwnl.dsl.snapshot import Snapshot
from pwnl.lowered.problem import Problem
from pwnl.presolve import (
    big_m,
    bounds,
    constants,
    cropping,
    disjunctions,
    implications,
    intervals,
    poles,
    quotients,
    whole_rows,
)
from pwnl.presolve.joining import join
from pwnl.search import cases
from pwnl.search.colgen import pricing
from pwnl.search.context import SolveContext
from pwnl.search.structure import copied_blocks, copies, grouping, stage_copies

# The point counts as inside within the first share of a number, and as lost beyond the second.
INSIDE, OUTSIDE = 1e-13, 1e-8
PRESOLVE = {
    cases: ["with_squares", "with_contents"],
    join: ["prepared", "joined"],
    implications: ["decided", "as_big_m_rows"],
    constants: ["folded"],
    disjunctions: ["with_implied_rows"],
    whole_rows: ["rounded"],
    poles: ["kept_from_zero"],
    quotients: ["bounded"],
    bounds: ["implied_bounds", "products_as_blocks"],
    big_m: ["presolved"],
    cropping: ["crop", "restricted"],
}


class Lost(BaseException):
    """No handler in the package may take this for a solver's failure."""


@contextlib.contextmanager
def watching(model, values):
    """`values` are those of the model's variables, in order; None watches nothing."""
    net = Net(model, values)
    with contextlib.ExitStack() as stack:
        for owner, name, wrapper in net.wrappers() if values is not None else ():
            original = getattr(owner, name)
            stack.enter_context(mock.patch.object(owner, name, bind(wrapper, name, original)))
        yield net


def bind(wrapper, name, original):
    return lambda *arguments, **options: wrapper(name, original, *arguments, **options)


class Net:
    def __init__(self, model, values):
        self.checks = collections.Counter()  # by step, while it held the point
        self._snapshot, self._values = model._snapshot(), values
        self._points, self._last, self._objective = {}, threading.local(), math.inf

    def wrappers(self):
        yield from ((owner, name, self._presolve) for owner in PRESOLVE for name in PRESOLVE[owner])
        yield Snapshot, "lower", self._lower
        yield Problem, "on_columns", self._on_columns
        for owner in (copied_blocks, copies, grouping, stage_copies):
            yield owner, "split_columns", self._split_columns
        yield Problem, "with_columns", self._with_columns
        yield Problem, "program", self._program
        yield intervals, "Tree", self._tree
        yield pricing, "search_task", self._searched
        yield SolveContext, "raise_bound", self._raise_bound

    def require(self, step, holds):
        self.checks[step] += 1
        if not holds:
            raise Lost(f"{step} lost the debug solution {list(self._values)}")

    def point(self, problem):
        """Problems with the same columns share their names."""
        if id(problem.names) not in self._points:
            self._points[id(problem.names)] = problem.names, extended(problem, self._values)
        return self._points[id(problem.names)][1]

    def _lower(self, _, original, snapshot, *arguments):
        problem, own = original(snapshot, *arguments), self._snapshot
        self._objective = own.sign * Point(own.variables, self._values)[own.objective]
        x = self.point(problem)
        size = abs(problem.cost) @ abs(x) + abs(problem.constant)
        is_same = abs(problem.objective(x) - self._objective) <= OUTSIDE * size + 1e-12
        self.require("lowering", is_same and is_feasible(problem, x, OUTSIDE))
        return problem

    def _presolve(self, name, original, problem, *arguments):
        x = self.point(problem)
        boxes = [(a.low, a.high) for a in arguments if hasattr(a, "low")]
        held = is_feasible(problem, x, INSIDE) and all(within(x, *b, INSIDE) for b in boxes)
        if name == "restricted":
            held = held and contains(arguments[0], problem, x, INSIDE)
        try:
            result = original(problem, *arguments)
        except intervals.Infeasible:
            self.require(name, not held)
            raise
        if held and name == "joined":
            x = self.point(result[0])
            self.require(
                name, is_feasible(result[0], x, OUTSIDE) and within(x, *result[1], OUTSIDE)
            )
        elif held and isinstance(result, Problem):
            self.require(name, is_feasible(result, self.point(result), OUTSIDE))
        elif held:
            self.require(name, within(x, *result, OUTSIDE))
        return result

    def _on_columns(self, _, original, problem, columns, *arguments):
        piece = original(problem, columns, *arguments)
        self._points[id(piece.names)] = piece.names, self.point(problem)[columns]
        return piece

    def _split_columns(self, _, original, problem, columns, *arguments):
        extended, x = original(problem, columns, *arguments), self.point(problem)
        self._points[id(extended.names)] = extended.names, np.r_[x, x[columns]]
        return extended

    def _with_columns(self, _, original, *arguments):
        """A stage or a terminal penalty aims at other states than the point's: follow neither."""
        problem = original(*arguments)
        self._points[id(problem.names)] = problem.names, np.full(len(problem.names), np.nan)
        return problem

    def _program(self, _, original, problem, *arguments):
        self._last.problem = problem
        return original(problem, *arguments)

    def _tree(self, _, original, *arguments):
        tree = original(*arguments)
        self._follow(tree, self._last.problem)
        return tree

    def _searched(self, _, original, tree, task):
        """The tree has taken the numbers of another subproblem."""
        self._follow(tree, task.problem)
        return original(tree, task)

    def _follow(self, tree, problem):
        is_there = is_feasible(problem, self.point(problem), INSIDE)
        tree.domain.observe(Observer(self, tree, problem) if is_there else None)

    def _raise_bound(self, _, original, context, bound):
        original(context, bound)
        if context.steps.are_shown and context.steps.outer is None:
            allowed = self._objective + 1e-7 * (1 + abs(self._objective))
            self.require("the search's bound", context.bound <= allowed)


class Observer:
    """Follows the point through one of the kernel's trees."""

    def __init__(self, net, tree, problem):
        self._net, self._tree, self._problem, self._x = net, tree, problem, net.point(problem)
        self._holds, self._close_branches = False, set()

    def __call__(self, step, figure):
        domain, x = self._tree.domain, self._x
        cost = np.asarray(domain.program.cost)
        objective = cost @ x + domain.program.constant
        rounding = OUTSIDE * (abs(cost) @ abs(x) + abs(domain.program.constant)) + 1e-12
        if step == "the whole domain":
            self._holds = within(x, domain.program.lower, domain.program.upper, INSIDE)
        if step == "the relaxation's bound":
            if self._holds:  # A point past the cutoff may have been cut off by a hair.
                bound = min(figure, self._tree.incumbent.cutoff)
                self._net.require(step, bound <= objective + rounding or self._is_beside())
            return
        if step == "a branch":
            must_hold = self._holds and self._is_on_the_side(bool(figure))
            self._note_if_close()
        else:
            is_worse = step != "the whole domain" and objective + rounding >= figure
            must_hold = self._holds and step not in ("a node", "a parent") and not is_worse
        is_empty = step == "infeasibility by propagation"
        self._holds = not is_empty and contains(domain, self._problem, x, INSIDE)
        if must_hold:
            is_near = not is_empty and contains(domain, self._problem, x, OUTSIDE)
            self._net.require(step, self._holds or is_near)
        if any(self._is_across(*branch) for branch in self._close_branches):
            self._holds = False  # The branch's other side has it, and is watched for it.

    def _branch(self):
        """Return the branch's column, its slot (negative if it has none), and where it parts."""
        place = self._tree.brancher.place()
        slot = place - len(self._problem.names)
        column = self._problem.slots.columns[slot] if slot >= 0 else place
        return column, slot, self._tree.brancher.at()

    def _note_if_close(self):
        column, _, at = self._branch()
        size = self._problem.table_magnitude[column]
        if self._x[column] != at and within(self._x[column], at, at, OUTSIDE, size):
            self._close_branches.add((column, at))

    def _is_across(self, column, at):
        """Whether the node ends at a branch that has passed a hair from the point."""
        domain, x = self._tree.domain, self._x
        ranges = [(domain.lower[column], domain.upper[column])]
        for index, block in enumerate(self._problem.blocks):
            points, corners = domain.pool.arrays(domain.sets[index])
            if x[block.switch] and len(corners):
                for axis in np.flatnonzero(np.equal(block.inputs, column)):
                    ranges.append(
                        (points[corners][..., axis].min(), points[corners][..., axis].max())
                    )
        return any(high <= at < x[column] or x[column] < at <= low for low, high in ranges)

    def _is_beside(self):
        """Whether the point lies a hair outside a block's patches, as a branch can leave it."""
        domain, x = self._tree.domain, self._x
        for index, block in enumerate(self._problem.blocks):
            if x[block.switch]:
                points, corners = domain.pool.arrays(domain.sets[index])
                inputs, own = points[corners][..., : block.dimension], x[block.inputs]
                if (
                    not ((inputs.min(axis=1) <= own) & (own <= inputs.max(axis=1)))
                    .all(axis=1)
                    .any()
                ):
                    return True
        return False

    def _is_on_the_side(self, upper):
        column, slot, at = self._branch()
        if slot >= 0 and self._x[self._problem.slots.switch_of_slot[slot]] == 0:
            return upper == self._tree.brancher.upper_first()
        return self._x[column] > at if upper else self._x[column] < at


def extended(problem, values):
    """Compute the columns that lowering has added. Each follows from earlier ones."""
    x = np.clip(0.0, problem.lower, problem.upper)
    x[1 : 1 + len(values)] = values
    rows, maxima = problem.rows, collections.defaultdict(list)
    for row, name in enumerate(problem.row_names):
        if name.startswith("define") and rows.upper[row] == math.inf:
            maxima[max(j for j, _ in rows.terms(row))].append(row)

    def solved_for(column, row):
        others = (-a * x[j] for j, a in rows.terms(row) if j != column)
        return math.fsum([rows.lower[row], *others]) / dict(rows.terms(row))[column]

    for _ in problem.names:
        before = x.copy()
        for column, row in problem.definitions.items():
            x[column] = solved_for(column, row)
        for column, own in maxima.items():
            x[column] = max(solved_for(column, row) for row in own)
        for product in problem.products:
            x[product.output] = formula(product.function, x[list(product.factors)])
        for block in problem.blocks:
            values = outputs(block, x) if x[block.switch] else block.off[block.dimension :]
            for place, value in enumerate(values, block.dimension):
                if place not in block.implied:
                    x[block.columns[place]] = value
        x[~np.isfinite(x)] = 0.0
        if (x == before).all():
            break
    return x


def formula(function, factors):
    with np.errstate(all="ignore"):
        return function.value(factors[0]) if function else factors.prod()


def outputs(block, x, share=OUTSIDE):
    """Interpolate with SciPy. They are NaN in a hole, unless its edge is within `share`."""
    if not block.is_table:
        return np.array([formula(block.function, x[block.inputs])])
    long = [j for j, axis in enumerate(block.axes) if len(axis) > 1]
    layers = np.moveaxis(np.r_[np.nan_to_num(block.values), ~block.present[None]], 0, -1)
    found = layers.reshape(*(len(block.axes[j]) for j in long), -1)
    if long:
        axes = [block.axes[j] for j in long]
        point = np.array([np.clip(x[block.inputs[j]], *block.axes[j][[0, -1]]) for j in long])
        nearest = np.array([axis[abs(axis - at).argmin()] for axis, at in zip(axes, point)])
        is_close = abs(nearest - point) <= share * block.magnitude[long]
        there, on_edges = RegularGridInterpolator(axes, found)(
            [point, np.where(is_close, nearest, point)]
        )
        found = on_edges if there[-1] > 1e-12 else there
    layers = np.where(found[-1] > 1e-12, np.nan, found[:-1])
    values = layers[: len(block.outputs)].copy()
    if block.formulas:
        inputs = np.clip(x[block.inputs], *(ends[: block.dimension] for ends in block.ranges))
        with np.errstate(all="ignore"):
            values[-block.formulas.count :] = block.formulas.evaluate([*inputs, *layers], np)
    return values


def within(x, low, high, share, size=0.0):
    margin = share * (abs(x) + size + (share > INSIDE) * 1e-4)
    return bool(((np.asarray(low) - margin <= x) & (x <= np.asarray(high) + margin)).all())


def is_feasible(problem, x, share):
    if np.isnan(x).any():
        return False
    implied, switches, _ = problem.implications
    for rows in (problem.rows, implied.where(x[switches] == 1)):
        terms = rows.largest(abs(rows.coefficient * x[rows.column]))
        if not within(rows.activity(x), rows.lower, rows.upper, share, terms):
            return False
    for block in problem.blocks:
        own = x[block.columns]
        low = high = np.where(np.isnan(block.off), own, block.off)
        if x[block.switch]:
            low, high = (
                np.r_[ends[: block.dimension], outputs(block, x, share)] for ends in block.ranges
            )
        if not within(own, low, high, share, block.magnitude * block.is_table):
            return False
    return within(x, problem.lower, problem.upper, share, problem.table_magnitude)


def contains(domain, problem, x, share):
    """Whether the point is within the bounds, and on a patch of each block that is on."""
    if not within(x, domain.lower, domain.upper, share, problem.table_magnitude):
        return False
    for index, block in enumerate(problem.blocks):
        if x[block.switch]:
            points, corners = domain.pool.arrays(domain.sets[index])
            own, patches = x[block.columns], points[corners]
            margin = share * (abs(own) + block.magnitude * block.is_table + (share > INSIDE) * 1e-4)
            low, high = extent(block, patches, own[: block.dimension])
            is_around = (low - margin <= own) & (own <= high + margin)
            if not is_around.all(axis=1).any():
                return False
    return True


def extent(block, patches, inputs):
    """Return each patch's range of each column. A formula's is that between its margins there."""
    width = len(block.columns)
    low, high = patches[..., :width].min(axis=1), patches[..., :width].max(axis=1)
    if block.formulas:
        first, last = low[:, : block.dimension], high[:, : block.dimension]
        shares = np.clip((inputs - first) / np.where(last > first, last - first, 1.0), 0, 1)
        bits = np.arange(patches.shape[1])[:, None] >> np.arange(block.dimension) & 1
        weights = np.where(bits, shares[:, None], 1 - shares[:, None]).prod(axis=2)
        there, count = (weights[..., None] * patches).sum(axis=1), block.formulas.count
        low[:, -count:], high[:, -count:] = there[:, width - count : width], there[:, width:]
    return low, high
