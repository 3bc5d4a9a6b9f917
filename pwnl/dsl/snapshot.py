"""A frozen copy of a model, which the search can lower and check points against."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pwnl.dsl.calls import Call
from pwnl.dsl.domain_edges import points_inside
from pwnl.dsl.evaluate import Point
from pwnl.dsl.evaluation import Evaluation, describe, evaluate
from pwnl.dsl.expression import Constraint, Expression, atoms_of
from pwnl.dsl.guards import Guard, guards_of
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.lowering import Meanings, lower
from pwnl.dsl.names import named_expressions
from pwnl.dsl.ranges import can_confine
from pwnl.dsl.unconfined import Unconfiner
from pwnl.dsl.variable import Variable
from pwnl.errors import OptionError
from pwnl.grid import Array, Mask
from pwnl.lowered.functions import Interval
from pwnl.lowered.problem import Problem
from pwnl.search.report.result import Result
from pwnl.search.solution import Solution
from pwnl.tables.table import Table

_MOST_NAMED = 3  # of a start's violations


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A model's variables, bounds, constraints and objective at the time of a solve."""

    variables: Sequence[Variable]
    ranges: Sequence[Sequence[float]]
    constraints: Sequence[Constraint]
    objective: Expression
    sign: float  # The search minimises sign * objective.
    # Look-ups that are in no constraint, but still confine their arguments.
    lookups: Sequence[Expression] = ()
    earlier: Point | None = None  # an earlier solution, as a warm start
    named: Mapping[str, Any] = field(default_factory=dict)  # what `m[name]` gives

    @functools.cached_property
    def atoms(self) -> list[Expression]:
        """Every atom of the model, each after the atoms in its operands."""
        return atoms_of([self.objective, *(c._expression for c in self.constraints), *self.lookups])

    @functools.cached_property
    def guards(self) -> dict[Expression, Guard]:
        """The switches of each atom that occurs only in switched constraints."""
        return guards_of([self.objective, *self.lookups], self.constraints, self.atoms)

    @functools.cached_property
    def _bounds(self) -> Array:
        return np.reshape(self.ranges, (-1, 2)).T

    @functools.cached_property
    def _is_integer(self) -> Mask:
        return np.array([variable.integer for variable in self.variables], dtype=bool)

    def __getstate__(self) -> dict[str, Any]:
        # Inner atoms first, so that pickle never has to recurse through deep nesting.
        return {"atoms": self.atoms, **vars(self), "named": {}}  # A worker only checks points.

    def starting_from(self, result: Any) -> "Snapshot":
        """Return a snapshot that warm-starts from an earlier result of the same model, if any."""
        if result is None:
            return self
        if not isinstance(result, Result):
            raise OptionError(
                f"start= takes a result of this model, not {type(result).__name__}. "
                "For a first guess of your own, assign to each variable: x.start = 3."
            )
        point = result._point
        if point is not None and not point.is_of(self.variables):
            raise OptionError(
                "start= is a result of another model. Give one of this model, or none."
            )
        return replace(self, earlier=point)

    def lower(self, check_time: Callable[[], None] = lambda: None) -> Problem:
        """Return the lowered problem, which always minimises."""
        return self.lower_with_meanings(check_time)[0]

    def lower_with_meanings(
        self, check_time: Callable[[], None] = lambda: None
    ) -> tuple[Problem, Meanings]:
        """Return the lowered problem, and the column that stands for each atom."""
        objective = self.sign * self.objective
        model = self.variables, self.ranges, self.constraints, objective, self.atoms
        return lower(*model, check_time, self.unconfiner(check_time))

    def unconfiner(self, check_time: Callable[[], None] = lambda: None) -> Unconfiner:
        """Return what rewrites the atoms that count only in switched constraints."""
        return Unconfiner(self.guards, self._ranges(check_time))

    def _ranges(self, check_time: Callable[[], None]) -> dict[Expression, Interval]:
        """Return the variables' ranges. For a guarded function, the constraints narrow them."""
        from pwnl.presolve.bounds import implied_bounds
        from pwnl.presolve.intervals import Infeasible

        ranges: dict[Expression, Interval] = dict(zip(self.variables, zip(*self._bounds.tolist())))
        cache = dict(ranges)  # It will hold ranges that are too narrow once a guard is off.
        if any(isinstance(atom, Call) and can_confine(atom, cache) for atom in self.guards):
            unswitched = replace(self, constraints=[c for c in self.constraints if c._on is None])
            with contextlib.suppress(Infeasible):
                low, high = implied_bounds(unswitched.lower(check_time), check_time)
                return dict(zip(self.variables, zip(low[1:].tolist(), high[1:].tolist())))
        return ranges

    def start(self) -> Array:
        """Return the variables' first guesses, with NaN for none."""
        earlier = self.earlier._by_key if self.earlier else {}
        return np.array([earlier.get(v._key, v.start) for v in self.variables], dtype=float)

    def own_names(self) -> set[str]:
        """Return the names of the user's continuous variables and named expressions."""
        names = {variable.name for variable in self.variables if not variable.integer}
        return names | named_expressions(self.named).keys()

    def with_names(self, point: Point | None) -> Point | None:
        """Return a point that also answers for the names of arrays, families and expressions."""
        if point is not None:
            point.named = self.named
        return point

    def evaluate(self, values: Mapping[Variable, float]) -> Evaluation:
        """Return what some values cost and break. What depends on other variables is not judged."""
        return evaluate(values, self.objective, self.constraints, self.atoms, self.guards)

    def notes_on_the_start(self, has_failed: bool) -> list[str]:
        """Return a note if the start is not feasible, or if no point was found near it.

        An earlier result is expected to break a changed model, so it gets one only if it failed.
        """
        if self.earlier and not has_failed:
            return []
        given = zip(self.variables, self.start().tolist())
        broken = [*self.evaluate({v: x for v, x in given if not math.isnan(x)}).violations.items()]
        more = [f"{len(broken) - _MOST_NAMED:,} more"] * (len(broken) > _MOST_NAMED)
        breaks = ", ".join([*map(describe, broken[:_MOST_NAMED]), *more])
        if has_failed:
            return [
                "no feasible point was found near the start"
                + f", which breaks {breaks}" * bool(broken)
            ]
        return [f"the start is not feasible: it breaks {breaks}"] * bool(broken)

    def notes(self, point: Point | None) -> list[str]:
        """Return a note for each fitted table that the point looks up far from its data."""
        if point is None:
            return []
        lookups: dict[Table, list[Lookup]] = {}
        for atom in self._atoms_at(point):
            if (
                isinstance(atom, Lookup)
                and atom._table._evidence
                and (atom._on is None or point[atom._on])
            ):
                lookups.setdefault(atom._table, []).append(atom)
        notes = []
        for table, table_lookups in lookups.items():
            assert table._evidence
            at = point[[lookup._arguments for lookup in table_lookups]].T
            notes += table._evidence.doubts(table.name, table.names, at, point[table_lookups])
        return notes

    def _atoms_at(self, point: Point) -> list[Expression]:
        """Return the atoms that count at a point: all but those whose guard is off."""
        if not self.guards:
            return self.atoms
        switches = {key: switch for guard in self.guards.values() for key, switch in guard.items()}
        are_on = {key for key, switch in switches.items() if point[switch] > 0.5}
        guards = self.guards
        return [a for a in self.atoms if a not in guards or not are_on.isdisjoint(guards[a])]

    def check(self, x: Array) -> Solution | None:
        """Return a lowered point with its objective, if the user's own constraints accept it."""
        values = np.clip(x[1 : 1 + len(self.variables)], *self._bounds)
        if not np.isfinite(values).all() or (values[self._is_integer] % 1).any():
            return None
        return self._solution(x, Point(self.variables, values.tolist()))

    def inside_domains(self, found: Solution) -> Iterator[Solution]:
        """Yield feasible points beside a solution on the edge of a root's domain, safest first."""
        ranges = dict(zip(self.variables, self.ranges))
        for point in points_inside(found.point, self._atoms_at(found.point), ranges):
            if moved := self._solution(found.x, point):
                yield moved

    def _solution(self, x: Array | None, point: Point) -> Solution | None:
        value = point.objective_if_feasible(self.objective, self.constraints, self._atoms_at(point))
        return None if value is None else Solution(self.sign * value, x, point)
