"""The model: variables, constraints and an objective."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar, overload

import numpy as np

from pwnl import labels, markup
from pwnl.dsl.arrays import ExpressionArray
from pwnl.dsl.constraint_checks import check_constraint, one_for_each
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
from pwnl.dsl.settings import check_model_attribute
from pwnl.dsl.snapshot import Snapshot
from pwnl.dsl.variable import Variable
from pwnl.errors import ModelError, UnknownKeyError, UsageError
from pwnl.search.options import Options, refusing_unknown_options
from pwnl.search.report.history import Step
from pwnl.search.report.result import Result
from pwnl.tables.formats.text import FilePath

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from pwnl.dsl.conflict import Conflict

Item = TypeVar("Item")
# To a type checker, np.sqrt(x) is an array and Python's sum of expressions may be the number 0.
_ExpressionLike = Expression | float | np.number | np.ndarray
_ConstraintLike = Constraint | bool | np.bool_ | np.ndarray


class Model:
    """An optimisation model: variables, constraints and an objective.

    It can be changed and solved again, and it can be pickled. ``copy.copy(m)`` has constraints and
    an objective of its own, on the same variables.

    Parameters
    ----------
    name : str, default "model"
        The name under which the model prints.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 4), m.variable("y", 0, 4)
    >>> budget = m.constraint(x + 2 * y <= 4)
    >>> m.maximize(x * y)
    >>> round(m.optimize().objective, 3)
    2.0
    """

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
        lb: float | np.number | None = -math.inf,
        ub: float | np.number | None = math.inf,
        *,
        binary: bool = False,
        integer: bool = False,
        start: float | np.number | None = None,
    ) -> Variable:
        """Add a variable, which is continuous and free by default.

        Parameters
        ----------
        name : str
            Its name. One that is used again gets a suffix, such as ``x#2``.
        lb, ub : float or None, optional
            The lower and upper bounds. None is no bound, and neither is one of 1e20 or more.
        binary : bool, default False
            Whether it is 0 or 1.
        integer : bool, default False
            Whether it takes only whole values.
        start : float, optional
            A first guess, which seeds the search.

        Returns
        -------
        Variable
            The new variable.

        Raises
        ------
        ModelError
            If `lb` is above `ub`, or a setting is NaN.
        UsageError
            If the name is no string, or a setting is no number.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> x.lb, x.ub
        (0.0, 5.0)
        """
        variable = Variable(self._owner, _checked_name(name), lb, ub, binary, integer, start)
        self._adopt([variable])
        self._enter(name, variable)
        return variable

    @overload
    def variables(  # type: ignore[overload-overlap]  # The first that fits is meant.
        self,
        name: str,
        *index_sets: int | np.integer,
        lb: Any = ...,
        ub: Any = ...,
        binary: Any = ...,
        integer: Any = ...,
        start: Any = ...,
    ) -> ExpressionArray: ...
    @overload
    def variables(
        self,
        name: str,
        *index_sets: int | np.integer | Iterable[Any],
        lb: Any = ...,
        ub: Any = ...,
        binary: Any = ...,
        integer: Any = ...,
        start: Any = ...,
    ) -> Family[Variable]: ...
    def variables(
        self,
        name: str,
        *index_sets: int | np.integer | Iterable[Any],
        lb: Any = -math.inf,
        ub: Any = math.inf,
        binary: Any = False,
        integer: Any = False,
        start: Any = None,
    ) -> Any:
        """Add a variable for each index.

        Each setting is one value for all, an array that broadcasts, or labelled data such as a dict
        or a Series, which a family matches by key.

        Parameters
        ----------
        name : str
            The name of the whole. A member is named with its index, as in ``flow[north,3]``.
        *index_sets : int or iterable
            For each dimension, a size or the keys, such as a list, a range or a pandas index.
        lb, ub : float, array_like or labelled data, optional
            The lower and upper bounds. By default there are none.
        binary : bool, array_like or labelled data, default False
            Whether a variable is 0 or 1.
        integer : bool, array_like or labelled data, default False
            Whether a variable takes only whole values.
        start : float, array_like or labelled data, optional
            A first guess, which seeds the search.

        Returns
        -------
        ExpressionArray or Family
            A NumPy array if every index set is an integer, and otherwise a mapping by key.

        Raises
        ------
        ModelError
            If a setting has the wrong shape, or a lower bound is above its upper bound.
        KeyError
            If a labelled setting lacks a key.
        UsageError
            If there is no index set.
        LimitError
            If there would be too many variables.

        Examples
        --------
        >>> m = Model()
        >>> m.variables("stock", 3, lb=0)
        [stock[0], stock[1], stock[2]]
        >>> ship = m.variables("ship", ["north", "south"], ub={"south": 2, "north": 1})
        >>> ship["south"].ub
        2.0
        """
        settings = {"lb": lb, "ub": ub, "binary": binary, "integer": integer, "start": start}
        family = make_family(self._owner, _checked_name(name), index_sets, settings)
        self._adopt(np.asarray(family).flat)
        self._enter(name, family)
        return family

    def expression(self, expression: Item, name: str) -> Item:
        """Give a name to an expression, or to an array or a family of them.

        Printing, notes and conflicts use the name from then on, and ``m[name]`` and
        ``result[name]`` find it. A variable goes on printing under its own name.

        Parameters
        ----------
        expression : Expression, ExpressionArray or Family
            What to name.
        name : str
            The name. If it is used again, it stands for the latest.

        Returns
        -------
        Expression, ExpressionArray or Family
            The very object that was given.

        Raises
        ------
        UsageError
            If the arguments are not an expression and then a name.
        ModelError
            If the expression belongs to another model.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> drag = m.expression(0.5 * x**2, "drag")
        >>> drag <= 8
        drag <= 8
        """
        if not (isinstance(name, str) and name) or isinstance(expression, str | Iterator):
            raise UsageError(
                "m.expression takes an expression, an array or a family, and then its name: "
                'm.expression(force * speed, "power").'
            )
        members = members_by_name(expression, name)
        for member in members.values():
            self._own(member)
        self._enter(name, expression)
        for text, member in members.items():
            member._set_name(f"{text}#{len(self._variables)}" if text in self._names else text)
        return expression

    def __getitem__(self, name: str) -> Any:
        """Return the variable, array, family or named expression of a name.

        ``name in m`` tells whether there is one.

        Parameters
        ----------
        name : str
            The name, or that of one member, such as ``"flow[2]"``. If a name was used again, it
            stands for the latest.

        Returns
        -------
        Variable, Expression, ExpressionArray or Family
            The object that has the name.

        Raises
        ------
        KeyError
            If nothing has the name.
        UsageError
            If the name is no string.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m["x"] is x, "y" in m
        (True, False)
        """
        if not isinstance(name, str):
            raise UsageError(f'm[...] takes a name, not {type(name).__name__}: m["flow"].')
        if (found := self._find(name)) is None:
            raise unknown_name(name, self._items)
        return found

    def __contains__(self, name: object) -> bool:
        """Return whether a variable, an array, a family or an expression has this name."""
        return isinstance(name, str) and self._find(name) is not None

    __iter__ = None

    def _enter(self, name: str, item: Any) -> None:
        """Give a name to an item. An expression that had it prints as its formula again."""
        if name in self._items:
            for text, member in members_by_name(self._items[name], name).items():
                if member._shown_as == text:
                    member._set_name(None)
        self._items[name] = item

    def _find(self, name: str) -> Any:
        if name in self._names and name not in self._items:
            return next(variable for variable in self._variables if variable.name == name)
        return find(name, self._items)

    def constraint(
        self, constraint: _ConstraintLike, name: str | None = None, *, on: Any = None
    ) -> Constraint:
        """Add one constraint.

        Parameters
        ----------
        constraint : Constraint
            A comparison of expressions by ``<=``, ``>=`` or ``==``.
        name : str, optional
            Its name; by default ``c1``, ``c2`` and so on. A name can be used again only for the
            same constraint, which adds nothing.
        on : Expression, optional
            A binary ``b``, or ``1 - b``. The constraint then holds only while that is 1. A look-up
            or a function that occurs only in switched constraints confines its arguments only while
            one of those is on.

        Returns
        -------
        Constraint
            The model's constraint, which `remove` and `Result.shadow_price` take.

        Raises
        ------
        UsageError
            If it is not one constraint, or `on` is no binary.
        ModelError
            If another constraint has the name, or the variables belong to another model.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.constraint(2 * x <= 6, "limit")
        limit: 2*x <= 6
        """
        constraint = self._checked(constraint)
        switch = self._switch(constraint, on)
        self._refuse_namesakes(name, [name], [constraint], [switch])
        return self._add(constraint, name, switch)

    def constraints(
        self, constraints: Any, name: str | None = None, *, on: Any = None
    ) -> list[Constraint]:
        """Add several constraints.

        Parameters
        ----------
        constraints : ExpressionArray, Family, mapping or iterable
            The constraints. Containers may be nested.
        name : str, optional
            The name of the whole. Each is named with its index, as in ``tank[3]``.
        on : Expression, ExpressionArray, Family or iterable, optional
            One binary for all, or one for each; see `constraint`.

        Returns
        -------
        list of Constraint
            The model's constraints, as a flat list.

        Raises
        ------
        UsageError
            If an entry is no constraint, or a switch is no binary.
        ModelError
            If another constraint has one of the names, the switches do not match the constraints,
            or the variables belong to another model.

        Examples
        --------
        >>> m = Model()
        >>> p = m.variables("p", ["a", "b"], lb=0, ub=5)
        >>> m.constraints(p <= 4, "cap")
        [cap[a]: p[a] <= 4, cap[b]: p[b] <= 4]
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
            self._checked(constraint)
        each = one_for_each(on, constraints, keys) if np.iterable(on) else [on] * len(listed)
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
        """Remove constraints from the model.

        Parameters
        ----------
        constraints : Constraint, str or iterable of those
            The constraints as they were returned, or their names. The name that was given to
            `constraints` removes all of those.

        Raises
        ------
        KeyError
            If the model lacks one of them. Nothing is removed then.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> limit = m.constraint(x <= 3, "limit")
        >>> m.maximize(x)
        >>> m.remove("limit")
        >>> m.optimize().objective
        5.0
        """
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

    def minimize(self, objective: _ExpressionLike) -> None:
        """Set the objective to minimise, in place of any earlier one.

        Parameters
        ----------
        objective : Expression or float
            One expression. For the total of an array or a family, use its ``sum()``.

        Raises
        ------
        UsageError
            If it is not one expression or number.
        ModelError
            If it belongs to another model.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.minimize(x + 1)
        >>> m.optimize().objective
        1.0
        """
        self._objective = self._own(as_expression(objective, "the objective"))
        self._sign = 1.0

    def maximize(self, objective: _ExpressionLike) -> None:
        """Set the objective to maximise, in place of any earlier one.

        Parameters
        ----------
        objective : Expression or float
            One expression. For the total of an array or a family, use its ``sum()``.

        Raises
        ------
        UsageError
            If it is not one expression or number.
        ModelError
            If it belongs to another model.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.maximize(x + 1)
        >>> m.optimize().objective
        6.0
        """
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
        callback: Callable[[Step], Any] | None = None,
        without: Collection[str] = (),
    ) -> Result:
        """Find the global optimum, with a bound that proves it.

        The model stays as it was. At a limit, or after Ctrl-C, the result has the best plan so far,
        if any, and a valid bound. See :doc:`/solving` for more.

        Parameters
        ----------
        method : {"auto", "tree", "parts", "milp"}, default "auto"
            The algorithm: spatial branch and bound, decomposition into subproblems, or a sequence
            of MILP relaxations; see :doc:`/method`. "auto" shares the work among them, with most
            going to the one that gains most. Under "auto", setting `milp_solver`, `global_solver`,
            `formulation` or ``refine=False`` selects the MILP method.
        gap : float, default 1e-4
            The relative gap. Optimal means that objective and bound differ by at most
            ``max(abs_gap, gap * abs(objective))``.
        abs_gap : float, default 1e-6
            The absolute gap. Raise it if the optimum is near 0 and the terms are large.
        time_limit : float, optional
            The most seconds of wall clock, set-up included.
        work_limit : float, optional
            The most units of counted work, each about a second on one core. The result is the same
            on every run and for any `workers`, unless an outside solver ran, whose seconds count as
            its work. The search stops at its first pause after the limit.
        stall_limit : float, optional
            The seconds to wait for a plan that is better by the gap. The wait begins with the first
            plan, and again at each such improvement.
        iteration_limit : int, optional
            The most nodes of the tree, or rounds of another method.
        milp_solver : {"highs", "cbc", "gurobi"}, optional
            The MILP method's solver for its relaxations. The default is HiGHS; CBC and Gurobi are
            called through python-mip.
        global_solver : {"auto", "couenne", "scip"}, default "auto"
            The MILP method's solver for its nonlinear subproblems; see :doc:`/solvers`.
        formulation : {"cc", "log", "incremental"}, optional
            How the MILP method's binaries choose a table's cell. The default is "cc", the convex
            combination.
        presolve : bool, default True
            Whether to simplify the model and crop its tables first. The tree propagates bounds
            regardless.
        refine : bool, default True
            Whether the MILP method adds binaries only where they are needed.
        tighten : bool, default True
            False gives the textbook's spatial branch and bound, with no presolve: a node's bound is
            the LP of the envelopes on its box, and nothing else narrows that box. A node's plan is
            its relaxed point, and a local search runs only if that breaks a constraint.
        joint : bool, default True
            Whether to relax each formula together with its table. False relaxes factor by factor,
            as ``presolve=False`` and ``tighten=False`` do.
        start : Result, optional
            An earlier result of this model, feasible or not, which seeds the search. For a guess of
            your own, assign to a variable's `start`.
        workers : int or concurrent.futures.Executor, optional
            A number of threads, or an executor such as Dask's ``client.get_executor()``. By
            default, a solve that has lasted half a second uses up to four threads. The tree uses
            one. The result does not depend on the workers, unless the solve comes near its time
            limit.
        verbose : bool, optional
            True prints a table of progress, and False nothing. By default, a notebook or a terminal
            shows one live line after two seconds.
        callback : callable, optional
            A function that gets each `Step`. If it returns a true value, the search stops with the
            status ``interrupted``.

        Returns
        -------
        Result
            The status, the best plan and the bound. An infeasible or unbounded model has a status
            that says so, and raises no error.

        Other Parameters
        ----------------
        without : list of str, optional
            The names of algorithms and heuristics to switch off, to measure what they earn. The
            names may change between releases; :doc:`/method` lists them.

        Raises
        ------
        OptionError
            If an option is unknown, or has a value that it does not take.
        UnboundedFactorError
            If a variable in a product or a function needs bounds, and none can be found.
        NotInstalledError
            If a solver that was asked for is not installed.
        LimitError
            If the model is too large, or memory runs out before there is a plan.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.maximize(x * (4 - x))
        >>> result = m.optimize(gap=1e-6, time_limit=60)
        >>> result.status, round(result.objective, 3)
        ('optimal', 4.0)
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
        """Return what a plan of your own costs, and what it breaks. Nothing is solved.

        Parameters
        ----------
        plan : mapping
            The values, keyed by variables, arrays, families or their names. Every variable that
            takes part in the model needs one, unless it is fixed.

        Returns
        -------
        Evaluation
            The plan's objective, and each constraint, bound and domain that it breaks.

        Raises
        ------
        ModelError
            If a variable has no value or two, or belongs to another model.
        KeyError
            If a name is unknown.
        UsageError
            If the plan is no mapping, or gives a value to something that is no variable.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> limit = m.constraint(x <= 3, "limit")
        >>> m.evaluate({"x": 4}).violations
        {'limit': 1.0}
        """
        stated = self._snapshot()
        return stated.evaluate(values_of(plan, self.__getitem__, stated))

    def to_pyomo(self) -> Any:
        """Return the exact model in Pyomo, for another solver's opinion.

        It is written straight from the expressions, with no presolve, and with binaries that choose
        each table's cell. A switched condition becomes a big-M row if the stated bounds give one,
        and otherwise a product with its switch.

        Returns
        -------
        pyomo.environ.ConcreteModel
            A model with ``variables`` and ``constraints``, which are indexed by pwnl's names, and
            ``objective``.

        Raises
        ------
        NotInstalledError
            If Pyomo is not installed.

        Examples
        --------
        >>> m = Model()
        >>> p = m.variables("p", ["a", "b"], lb=0, ub=5)
        >>> m.minimize(p["a"] * p["b"])
        >>> list(m.to_pyomo().variables)
        ['p[a]', 'p[b]']
        """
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
        """Return the MILP relaxation, in the model's own sense and units.

        Each interval between two breakpoints has a binary, as in the paper, and a product is
        relaxed on its factors' bounds.

        Parameters
        ----------
        formulation : {"cc", "log", "incremental"}, optional
            How binaries choose a table's cell. The default is "cc", the convex combination.
        milp_solver : {"highs", "cbc", "gurobi"}, optional
            The solver that python-mip is to use.
        presolve : bool, default False
            Whether to tighten the stated bounds first.
        joint : bool, default False
            Whether to relax a formula around a look-up together with its table, as `optimize` does.
            That is tighter than factor by factor.

        Returns
        -------
        mip.Model
            The relaxation. Indexing it by a variable, a look-up, a product or a sum of those gives
            python-mip's expression for that, with which to write cuts. As with a result, the index
            may also be a name, an array or a family.

        Raises
        ------
        OptionError
            If an option has a value that it does not take.
        ModelError
            If a product lacks bounds, or the numbers are too extreme for a MILP solver.
        NotInstalledError
            If python-mip is not installed.

        Examples
        --------
        >>> m = Model()
        >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
        >>> _ = m.constraint(x + y <= 1)
        >>> m.maximize(x * y)
        >>> milp = m.relaxation()
        >>> _ = milp.optimize()
        >>> milp[x * y].x
        0.5
        >>> milp += milp[x * y] <= 0.25 * milp[x + y]
        >>> _ = milp.optimize()
        >>> milp.objective_value
        0.25
        """
        from pwnl.dsl.columns import Columns
        from pwnl.relax.milp.export import as_mip_model, bounded, named_milp
        from pwnl.solvers.python_mip import Translator

        options = Options.checked(
            formulation=formulation, milp_solver=milp_solver, presolve=presolve, joint=joint
        )
        columns = Columns(self._snapshot())
        problem = bounded(columns.problem, options.presolve, bool(joint))
        milp = named_milp(problem, self._sign, options.formulation or "cc")
        translator = Translator(columns.named, lambda item: columns.terms(item, problem))
        return as_mip_model(milp, options.milp_solver, translator)

    def write_relaxation(self, path: FilePath, *, formulation: str | None = None) -> None:
        """Write the MILP relaxation to an LP or MPS file.

        Names are reduced to what those formats allow, so ``flow[2]`` becomes ``flow(2)``. The fixed
        column ``one`` carries the objective's constant.

        Parameters
        ----------
        path : str or path-like
            The file, whose name ends with ``.lp`` or ``.mps``.
        formulation : {"cc", "log", "incremental"}, optional
            How binaries choose a table's cell. The default is "cc", the convex combination.

        Raises
        ------
        FileError
            If the name has another ending, or the file cannot be written.
        OptionError
            If an option has a value that it does not take.
        ModelError
            If a product lacks bounds, or the numbers are too extreme for a MILP solver.

        Examples
        --------
        >>> import tempfile
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.minimize(interp(Table({"x": [0, 2, 5]}, [3, 1, 4]), x))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     m.write_relaxation(f"{folder}/model.lp")
        """
        from pwnl.relax.milp.export import bounded, named_milp, write

        formulation = Options.checked(formulation=formulation).formulation or "cc"
        write(named_milp(bounded(self._snapshot().lower()), self._sign, formulation), path)

    def explain_infeasibility(self, *, time_limit: float = 60.0) -> Conflict:
        """Return a small set of constraints, bounds and table ranges that cannot hold together.

        Parameters
        ----------
        time_limit : float, default 60
            The most seconds to spend. If they run out, the set may hold more than it needs.

        Returns
        -------
        Conflict
            The set, which is proved infeasible.

        Raises
        ------
        ModelError
            If the model is feasible, or is not proved infeasible in time.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> demand = m.constraint(x >= 7, "demand")
        >>> conflict = m.explain_infeasibility()
        >>> conflict.constraints, conflict.bounds
        ((demand: x >= 7,), ('x <= 5',))
        """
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

    def _checked(self, constraint: Any) -> Constraint:
        check_constraint(constraint)
        self._own(constraint._expression)
        return constraint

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
