"""The model: variables, constraints and an objective."""

from __future__ import annotations

import contextlib
import math
import os
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pwnl import labels, markup
from pwnl.dsl.evaluation import Evaluation
from pwnl.dsl.expression import Constraint, Expression, Owner, as_expression
from pwnl.dsl.family import Family
from pwnl.dsl.indexed import indexed_name, indexed_names, make_family
from pwnl.dsl.lookup import as_switch
from pwnl.dsl.names import (
    find,
    items_by_name,
    leaves,
    members_by_name,
    named_atoms,
    named_expressions,
    unknown_name,
)
from pwnl.dsl.plans import values_of
from pwnl.dsl.printing import LATEX, TEXT, Notation
from pwnl.dsl.sameness import say_the_same
from pwnl.dsl.settings import as_objects, check_model_attribute
from pwnl.dsl.snapshot import Snapshot
from pwnl.dsl.variable import Variable
from pwnl.errors import ModelError, UnknownKeyError, UsageError
from pwnl.search.options import Options, refusing_unknown_options
from pwnl.search.report.result import Result
from pwnl.tables.formats.text import FilePath

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pwnl.dsl.conflict import Conflict

Item = TypeVar("Item")


class Model:
    """An optimisation model. It can be changed and solved again."""

    _first_number = 0  # A copy numbers its new constraints apart from the original's.

    def __init__(self, name: str = "model") -> None:
        self._owner = Owner(str(name))
        self._variables: list[Variable] = []
        self._names: set[str] = set()
        self._constraints: dict[Constraint, None] = {}
        self._constraints_added = 0
        self._named: dict[str, Constraint] = {}  # the latest under each name that the user gave
        self._items: dict[str, Any] = {}  # likewise for variables and expressions
        self._objective: Expression | None = None
        self._sign = 1.0  # The solver minimises sign * objective.

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is Model:  # A subclass may have settings of its own.
            check_model_attribute(name, value)
        super().__setattr__(name, value)

    def variable(
        self,
        name: str,
        lb: float | None = -math.inf,
        ub: float | None = math.inf,
        *,
        binary: bool = False,
        integer: bool = False,
        start: float | None = None,
    ) -> Variable:
        """Add a variable, free by default. `start` is a first guess, which seeds the search."""
        variable = Variable(self._owner, _checked_name(name), lb, ub, binary, integer, start)
        self._adopt([variable])
        self._items[name] = variable
        return variable

    def variables(
        self,
        name: str,
        *index_sets: int | Iterable[Any],
        lb: Any = -math.inf,
        ub: Any = math.inf,
        binary: Any = False,
        integer: Any = False,
        start: Any = None,
    ) -> Any:
        """Add a variable for each index.

        Integers as index sets give a NumPy-style array. Other iterables give a family: a mapping
        by key, which computes too. Each setting is one value, an array that broadcasts, or labelled
        data.
        """
        settings = {"lb": lb, "ub": ub, "binary": binary, "integer": integer, "start": start}
        family = make_family(self._owner, _checked_name(name), index_sets, settings)
        self._adopt(np.asarray(family).flat)
        self._items[name] = family
        return family

    def expression(self, expression: Item, name: str) -> Item:
        """Give a name to an expression, or to an array or a family of them."""
        if not isinstance(name, str) or isinstance(expression, str | Iterator):
            raise UsageError(
                "m.expression takes an expression, an array or a family, and then its name: "
                'm.expression(force * speed, "power").'
            )
        members = members_by_name(expression, name)
        for member in members.values():
            self._own(member)
        for text, member in members.items():
            member._set_name(text)
        self._items[name] = expression
        return expression

    def __getitem__(self, name: str) -> Any:
        """Return the variable, array, family or named expression of a name."""
        if not isinstance(name, str):
            raise UsageError(f'm[...] takes a name, not {type(name).__name__}: m["flow"].')
        if (found := self._find(name)) is None:
            raise unknown_name(name, self._items)
        return found

    def __contains__(self, name: object) -> bool:
        """Return whether a variable, an array, a family or an expression has this name."""
        return isinstance(name, str) and self._find(name) is not None

    __iter__ = None

    def _find(self, name: str) -> Any:
        if name in self._names and name not in self._items:
            return next(variable for variable in self._variables if variable.name == name)
        return find(name, self._items)

    def constraint(
        self, constraint: Constraint, name: str | None = None, *, on: Any = None
    ) -> Constraint:
        """Add one constraint, such as ``x + y <= 1``. Return it, for `remove` and for results.

        With `on=b`, for a binary `b` (or `1 - b`), it holds only while that is 1. A look-up or a
        function that occurs only in switched constraints confines its arguments only while one of
        those is on. A name can be used again only for the same constraint, which adds nothing.
        """
        self._check_constraint(constraint)
        switch = self._switch(constraint, on)
        self._refuse_namesakes(name, [name], [constraint], [switch])
        return self._add(constraint, name, switch)

    def constraints(
        self, constraints: Any, name: str | None = None, *, on: Any = None
    ) -> list[Constraint]:
        """Add an array, a mapping or any iterable of constraints. Return them as a flat list.

        `on` is one binary for all, or one for each.
        """
        keys: list[tuple[Any, ...]] = []
        if isinstance(constraints, Family):
            listed = constraints._array.ravel().tolist()
            names: list[Any] = (
                indexed_names(name, constraints._sets) if name else [name] * len(listed)
            )
        else:
            keyed = list(leaves(constraints))
            keys = [key for key, _ in keyed]
            listed = [constraint for _, constraint in keyed]
            names = [name and (indexed_name(name, key) if key else name) for key in keys]
        for constraint in listed:
            self._check_constraint(constraint)
        each = _one_for_each(on, constraints, keys) if np.iterable(on) else [on] * len(listed)
        switches = list(map(self._switch, listed, each))
        self._refuse_namesakes(name, names, listed, switches)
        added = list(map(self._add, listed, names, switches))
        data = labels.labelled(constraints)
        if data is not None and data.array.size == len(added):
            sets = labels.as_sets(data.sets)
            for position, constraint in enumerate(added):
                constraint._place = sets, position
        return added

    def remove(self, constraints: Constraint | str | Iterable[Constraint | str]) -> None:
        """Remove constraints, as they were returned or by name. A family's name removes it all."""
        doomed = []
        for _, item in leaves(constraints):
            if isinstance(item, str):
                found = [c for c in self._constraints if c.name.startswith(f"{item}[")]
                found = [c for c in self._constraints if c.name == item] or found
            else:
                found = [item] if isinstance(item, Constraint) and item in self._constraints else []
            if not found:
                raise UnknownKeyError(
                    f"the model has no constraint {item!r}. Give a constraint's name, or what "
                    "m.constraint returned."
                )
            doomed += found
        for constraint in doomed:
            self._constraints.pop(constraint, None)
            if self._named.get(constraint.name) is constraint:
                del self._named[constraint.name]

    def minimize(self, objective: Expression | float) -> None:
        """Set the objective to minimise, in place of any earlier one."""
        self._objective = self._own(as_expression(objective, "the objective"))
        self._sign = 1.0

    def maximize(self, objective: Expression | float) -> None:
        """Set the objective to maximise, in place of any earlier one."""
        self.minimize(objective)
        self._sign = -1.0

    @refusing_unknown_options
    def optimize(
        self,
        *,
        method: str = "auto",
        gap: float = 1e-4,
        abs_gap: float = 1e-6,
        time_limit: float | None = None,
        work_limit: float | None = None,
        stall_limit: float | None = None,
        iteration_limit: int | None = None,
        milp_solver: str | None = None,
        global_solver: str = "auto",
        formulation: str | None = None,
        presolve: bool = True,
        refine: bool = True,
        tighten: bool = True,
        joint: bool = True,
        start: Result | None = None,
        workers: int | Executor | None = None,
        verbose: bool | None = None,
        callback: Callable[[Any], Any] | None = None,
        without: Collection[str] = (),
    ) -> Result:
        """Find the global optimum, with a bound that proves it. The model stays as it was.

        `work_limit` counts work, of which a unit is about a second on one core, so it gives the
        same result on every run. `stall_limit` stops the search once it has a plan, and has found
        none that is better by the gap for so many seconds.
        `joint=False` relaxes each factor of a formula by itself, and not together with its table.
        `start` seeds the search with an earlier result of this model.
        By default a long solve shows one live line; `verbose` is True for more and False for none.
        The search stops, as `interrupted`, when `callback` returns a true value for a `Step`.
        """
        started = time.perf_counter()
        options = Options.checked(
            method=method,
            gap=gap,
            abs_gap=abs_gap,
            time_limit=time_limit,
            work_limit=work_limit,
            stall_limit=stall_limit,
            iteration_limit=iteration_limit,
            milp_solver=milp_solver,
            global_solver=global_solver,
            formulation=formulation,
            presolve=presolve,
            refine=refine,
            tighten=tighten,
            joint=joint,
            workers=workers,
            verbose=verbose,
            callback=callback,
            without=without,
        )
        from pwnl.search.solve import solve

        return solve(self._snapshot().starting_from(start), options, started)

    def evaluate(self, plan: Mapping[Any, Any]) -> Evaluation:
        """Return what a plan of your own costs, and what it breaks. Nothing is solved."""
        stated = self._snapshot()
        return stated.evaluate(values_of(plan, self.__getitem__, stated))

    def to_pyomo(self) -> Any:
        """Return the exact model as a Pyomo `ConcreteModel`."""
        from pwnl.dsl.exact import exact_model

        return exact_model(self._snapshot(), self._owner.name)

    def relaxation(
        self,
        *,
        formulation: str | None = None,
        milp_solver: str | None = None,
        presolve: bool = False,
        joint: bool = False,
    ) -> Any:
        """Return the MILP relaxation as a `mip.Model`, in the model's own sense and units.

        Every breakpoint has its binary, and a product is relaxed on its factors' stated bounds,
        unless `presolve` tightens them first. With `joint`, a formula around a look-up is relaxed
        together with its table, as `optimize` does. That is tighter than factor by factor.
        """
        from pwnl.relax.milp.export import as_mip_model, named_milp

        options = Options.checked(
            formulation=formulation, milp_solver=milp_solver, presolve=presolve, joint=joint
        )
        problem = self._snapshot().lower()
        formulation = options.formulation or "cc"
        milp = named_milp(problem, self._sign, formulation, options.presolve, bool(joint))
        return as_mip_model(milp, options.milp_solver)

    def write_relaxation(self, path: FilePath, *, formulation: str | None = None) -> None:
        """Write the MILP relaxation to an .lp or .mps file."""
        from pwnl.relax.milp.export import named_milp, write

        formulation = Options.checked(formulation=formulation).formulation or "cc"
        write(named_milp(self._snapshot().lower(), self._sign, formulation, presolve=False), path)

    def explain_infeasibility(self, *, time_limit: float = 60.0) -> Conflict:
        """Return a small set of constraints, bounds and table ranges that cannot hold together."""
        from pwnl.dsl.conflict import find_conflict

        return find_conflict(self._snapshot(), Options.checked(time_limit=time_limit).time_limit)

    def _snapshot(self) -> Snapshot:
        objective = as_expression(0 if self._objective is None else self._objective, "")
        ranges = [variable._range() for variable in self._variables]
        return Snapshot(
            [*self._variables],
            ranges,
            [*self._constraints],
            objective,
            self._sign,
            named={**self._items},
        )

    def _adopt(self, variables: Iterable[Variable]) -> None:
        for variable in variables:
            # A notebook cell that is run again repeats its names.
            if variable.name in self._names:
                variable._name = f"{variable.name}#{len(self._variables)}"
            self._names.add(variable.name)
            self._variables.append(variable)

    def _switch(self, constraint: Constraint, on: Any) -> Expression | None:
        if on is None:
            return constraint._on
        if constraint._on is not None:
            raise UsageError(f"{constraint} already has a switch. Write it again without one.")
        switch = as_switch(on)
        return switch if switch is None else self._own(switch)

    def _add(self, constraint: Constraint, name: str | None, on: Expression | None) -> Constraint:
        if (same := self._namesake(name)) is not None:  # A notebook's cell has been run again.
            if not constraint.name:
                constraint._name = same.name
                constraint._on = on
                constraint._number = same._number
            return same
        self._constraints_added += 1
        if constraint.name:  # It is, or was, in the model already.
            constraint = Constraint(constraint._expression, constraint._sense)
        constraint._name = f"c{self._constraints_added}" if name is None else str(name)
        constraint._on = on
        constraint._number = self._first_number + self._constraints_added
        if name:
            self._named[constraint._name] = constraint
        self._constraints[constraint] = None
        return constraint

    def _namesake(self, name: Any) -> Constraint | None:
        """Return the constraint of the model that the user has given this name."""
        old = self._named.get(str(name)) if name else None
        return old if old in self._constraints else None

    def _refuse_namesakes(
        self, name: Any, names: list[Any], new: list[Constraint], switches: list[Expression | None]
    ) -> None:
        for given, constraint, switch in zip(names, new, switches):
            if (old := self._namesake(given)) is not None and not say_the_same(
                old, constraint, switch
            ):
                raise ModelError(
                    f"the model already has another constraint named {str(given)!r}. "
                    f"To replace it, call m.remove({str(name)!r}) first. "
                    "To keep both, give them different names."
                )

    def _check_constraint(self, constraint: Any) -> None:
        if isinstance(constraint, bool | np.bool_):
            raise UsageError(
                f"the constraint is a plain {constraint}: it compares numbers, and no variable. "
                "Write one such as m.constraint(x + y <= 1), and leave out sums with no terms."
            )
        if not isinstance(constraint, Constraint):
            advice = "For several, use m.constraints(...)." if np.iterable(constraint) else ""
            raise UsageError(
                f"expected a constraint such as x + y <= 1, not {type(constraint).__name__}. "
                + (advice or "Compare with <=, >= or ==.")
            )
        if constraint._was_tested:
            raise UsageError(
                f"{constraint} was used as true or false, as in the chain x == y == z, which "
                "drops a part. Write m.constraint(x == y) and m.constraint(y == z)."
            )
        self._own(constraint._expression)

    def _own(self, expression: Expression) -> Expression:
        if expression._owner is not None and expression._owner is not self._owner:
            raise ModelError(
                f"'{expression}' belongs to a different model ({expression._owner.name!r}) than "
                f"this one ({self._owner.name!r}). Use this model's variables; in a notebook, "
                "run the cells that make them again."
            )
        # Collect the terms now, so that an overflow is reported on the user's own line.
        expression._linear()
        return expression

    def __copy__(self) -> Model:
        """Return a model with its own constraints and objective, on the same variables."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _first_number=int.from_bytes(os.urandom(7)))
        for name in ("_variables", "_names", "_constraints", "_named", "_items"):
            vars(twin)[name] = vars(self)[name].copy()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        # Inner atoms first, so that pickle never has to recurse through deep nesting.
        return {"_atoms": [self._snapshot().atoms, named_atoms(self._items)], **self.__dict__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({key: value for key, value in state.items() if key != "_atoms"})
        for number, constraint in enumerate(self._constraints, 1):
            constraint._number = constraint._number or -number  # The first release had none.
        vars(self).setdefault("_named", {c.name: c for c in self._constraints})
        if "_items" not in state:
            self._items = items_by_name(self._variables)

    def _lines(self, notation: Notation) -> list[tuple[str, str]]:
        goal = ("find", [notation.name("any feasible point")])
        if self._objective is not None:
            sense = "minimize" if self._sign > 0 else "maximize"
            goal = (sense, [notation.expression(self._objective)])
        gap = f"{notation.ellipsis} {notation.name('(COUNT more)')}".replace("COUNT", "{}")
        named = [*named_expressions(self._items).items()]
        return markup.labelled(
            goal,
            ("subject to", markup.shorten(list(self._constraints), notation.constraint, 12, gap)),
            ("where", markup.shorten(named, lambda pair: notation.definition(*pair), 12, gap)),
            ("with", markup.shorten(self._variables, notation.declaration, 12, gap)),
        )

    def __repr__(self) -> str:
        sizes = [(len(self._variables), "variable"), (len(self._constraints), "constraint")]
        title = f"Model {self._owner.name!r}: {', '.join(markup.count(*size) for size in sizes)}"
        return markup.text_table(title, self._lines(TEXT))

    def _repr_latex_(self) -> str:
        return markup.latex_lines(self._lines(LATEX))


def _checked_name(name: Any) -> str:
    if not isinstance(name, str):
        raise UsageError(f'a variable needs a name first, not {name!r}: m.variable("x", 0, 5).')
    return name


def _one_for_each(on: Any, constraints: Any, keys: list[tuple[Any, ...]]) -> list[Any]:
    """Return a switch for each constraint: by broadcasting for arrays, and else by key."""
    if isinstance(constraints, Family):
        return constraints._spread(on, "the switch")
    if isinstance(constraints, np.ndarray) and not hasattr(on, "keys"):
        with contextlib.suppress(ValueError):
            return np.broadcast_to(as_objects(on), constraints.shape).ravel().tolist()
    by_key = dict(leaves(on))
    if by_key.keys() != set(keys):
        raise ModelError(
            f"on= has {len(by_key)} entries for {len(keys)} constraints, or has other keys than "
            "theirs. Give one binary for all, or one for each."
        )
    return [by_key[key] for key in keys]
