"""A model as it stands, in the terms that the search asks about."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwnl.dsl.domain_edges import points_inside
from pwnl.dsl.evaluate import Point
from pwnl.dsl.expression import Constraint, Expression, atoms_of
from pwnl.dsl.lookup import Lookup
from pwnl.dsl.lowering import lower
from pwnl.dsl.ranges import confined_while_off
from pwnl.dsl.variable import Variable
from pwnl.errors import OptionError
from pwnl.grid import Array, Mask
from pwnl.lowered.problem import Problem
from pwnl.search.report.result import Result
from pwnl.search.solution import Solution
from pwnl.tables.table import Table


@dataclass(frozen=True, eq=False)
class Snapshot:
    variables: Sequence[Variable]
    ranges: Sequence[Sequence[float]]
    constraints: Sequence[Constraint]
    objective: Expression
    sign: float  # The search minimises sign * objective.
    lookups: Sequence[Expression] = ()  # in no constraint, yet confining their arguments
    earlier: Point | None = None  # to start from

    @functools.cached_property
    def atoms(self) -> list[Expression]:
        return atoms_of([self.objective, *(c._expression for c in self.constraints), *self.lookups])

    @functools.cached_property
    def _bounds(self) -> Array:
        return np.reshape(self.ranges, (-1, 2)).T

    @functools.cached_property
    def _is_integer(self) -> Mask:
        return np.array([variable.integer for variable in self.variables], dtype=bool)

    def starting_from(self, result: Any) -> "Snapshot":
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
        objective = self.sign * self.objective
        return lower(
            self.variables, self.ranges, self.constraints, objective, self.atoms, check_time
        )

    def start(self) -> Array:
        """Return the variables' first guesses, with NaN for none."""
        earlier = self.earlier._by_key if self.earlier else {}
        return np.array([earlier.get(v._key, v.start) for v in self.variables], dtype=float)

    def notes(self, point: Point | None) -> list[str]:
        fits = self._unsupported_fits(point) if point else []
        return [*self._idle_families(), *self._confinements(), *fits]

    def _unsupported_fits(self, point: Point) -> list[str]:
        lookups: dict[Table, list[Lookup]] = {}
        for atom in self.atoms:
            if (
                isinstance(atom, Lookup)
                and atom._table._evidence
                and (atom._on is None or point[atom._on])
            ):
                lookups.setdefault(atom._table, []).append(atom)
        notes = []
        for table, own in lookups.items():
            assert table._evidence
            at = point[[lookup._arguments for lookup in own]].T
            notes += table._evidence.doubts(table.name, table.names, at, point[own])
        return notes

    def _confinements(self) -> list[str]:
        stated: dict[Expression, tuple[float, float]] = {
            v: (low, high) for v, (low, high) in zip(self.variables, self.ranges)
        }
        found = confined_while_off(self.objective, self.constraints, stated)
        return [
            f"{call} confines its argument even while '{constraint.name}' is switched off. "
            "To free it then, give the function a variable of its own, and tie that to the "
            "argument by a constraint with the same switch"
            for constraint, call in itertools.islice(found, 1)
        ]

    def _idle_families(self) -> list[str]:
        """Name the families that take no part, as after Python's sum(p), which adds the keys."""
        switches = [c._on for c in self.constraints if c._on is not None]
        used, is_used = {*self.atoms, *atoms_of(switches)}, dict[str, bool]()
        for variable in self.variables:
            family, bracket, _ = variable.name.partition("[")
            if bracket:
                is_used[family] = is_used.get(family, False) or variable in used
        idle = [repr(family) for family in is_used if not is_used[family]]
        advice = "Python's sum(p) adds a family's keys: write p.sum()"
        return [f"no constraint and no objective has {', '.join(idle)}. {advice}"] if idle else []

    def check(self, x: Array) -> Solution | None:
        """Return a lowered point with its objective, if the user's own constraints accept it."""
        values = np.clip(x[1 : 1 + len(self.variables)], *self._bounds)
        if not np.isfinite(values).all() or (values[self._is_integer] % 1).any():
            return None
        point = Point(self.variables, values.tolist())
        value = point.objective_if_feasible(self.objective, self.constraints, self.atoms)
        return None if value is None else Solution(self.sign * value, x, point)

    def inside_domains(self, found: Solution) -> Iterator[Solution]:
        """Yield feasible points beside a solution on the edge of a root's domain, safest first."""
        for point in points_inside(found.point, self.atoms, dict(zip(self.variables, self.ranges))):
            value = point.objective_if_feasible(self.objective, self.constraints, self.atoms)
            if value is not None:
                yield Solution(self.sign * value, found.x, point)
