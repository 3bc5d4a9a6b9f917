"""The options of `Model.optimize`."""

from __future__ import annotations

import difflib
import functools
import inspect
import math
import numbers
import sys
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, ParamSpec, TypeVar

from pwnl.errors import OptionError

Given = ParamSpec("Given")
Value = TypeVar("Value")

MAIN_GUARD = 'In a script, put the solve under `if __name__ == "__main__":`.'
CHOICES = {
    "method": ("auto", "milp", "parts", "tree"),
    "milp_solver": ("cbc", "highs", "gurobi"),
    "global_solver": ("auto", "couenne", "scip"),
    "formulation": ("cc", "log", "incremental"),
}
# What `without` can switch off, to measure what it earns. `docs/algorithms.rst` describes each.
SWITCHES = (
    *("column-generation", "benders", "fix-and-optimise", "sequential-lp", "milp", "cases"),
    *("tree-dive", "clipping", "reduced-costs", "ratio-bounds", "norm-tangents", "knapsack-chain"),
    *("centre", "interior-point", "guided-horizon", "terminal-penalty"),
    *("repair", "local-repair", "incumbent-duals"),
    *("initial-slopes", "benders-multipliers", "beam-search", "rollout"),
)


@dataclass(frozen=True)
class Options:
    """The options of one solve. `Model.optimize` explains each."""

    method: str = "auto"
    gap: float = 1e-4
    abs_gap: float = 1e-6
    time_limit: float = math.inf
    work_limit: float = math.inf
    stall_limit: float = math.inf
    iteration_limit: float = math.inf
    milp_solver: str | None = None
    global_solver: str = "auto"
    formulation: str | None = None
    presolve: bool = True
    refine: bool = True
    tighten: bool = True
    joint: bool = True
    workers: Any = None  # a count, or an executor; else `parallel.py` decides
    verbose: bool | None = None
    callback: Callable[[Any], Any] | None = None
    without: Collection[str] = ()  # names from `SWITCHES`

    def uses(self, name: str) -> bool:
        """Return whether an algorithm or a heuristic is switched on."""
        assert name in SWITCHES
        return name not in self.without

    @property
    def executor(self) -> Any:
        """The user's executor, or None if `workers` is a count of threads."""
        return self.workers if hasattr(self.workers, "submit") else None

    @property
    def is_by_the_book(self) -> bool:
        """Whether the tree runs as a textbook has it, with no tightening of its own."""
        return self.method == "tree" and not self.tighten

    @property
    def joins(self) -> bool:
        """Whether formulas are relaxed together with their tables. The textbook modes do not."""
        return self.joint and self.presolve and self.tighten

    @property
    def has_margins(self) -> bool:
        """Whether joined blocks may have margins. The MILP method's subsolvers need exact ones."""
        return not self.runs_milp_alone

    @property
    def runs_milp_alone(self) -> bool:
        """Whether the MILP method was named, or an option that only it has was set."""
        return self.method == "milp" or (self.method == "auto" and bool(self.for_milp_alone))

    @property
    def for_milp_alone(self) -> list[str]:
        """The names of the options that were set, and that only the MILP method has."""
        names = ("milp_solver", "global_solver", "formulation", "refine")
        return [name for name in names if getattr(self, name) != getattr(Options, name)]

    def unused(self) -> list[str]:
        """Say which options were set that the chosen method does not have."""
        names = self.for_milp_alone if self.method in ("tree", "parts") else []
        if self.workers not in (None, 1) and self.method in ("milp", "tree"):
            names.append("workers")
        if not self.tighten and self.method in ("parts", "milp"):
            names.append("tighten")
        by_the_book = " and tighten=False" if self.is_by_the_book else ""
        return [f'{name}= has no effect with method="{self.method}"{by_the_book}' for name in names]

    @classmethod
    def checked(cls, **given: Any) -> Options:
        """Build from a user's arguments, where None asks for the default."""
        for name, value in given.items():
            if value is not None and (wanted := _fault(name, value)):
                raise OptionError(f"{name}={value!r} is not possible. Give {wanted}.")
        options = cls(**{name: value for name, value in given.items() if value is not None})
        if options.executor and _is_a_starting_process():
            raise OptionError(f"a new worker process is running this script again. {MAIN_GUARD}")
        if options.tighten or options.method in ("parts", "milp"):
            return options
        return replace(options, method="tree", presolve=False)


def refusing_unknown_options(method: Callable[Given, Value]) -> Callable[Given, Value]:
    """Wrap a method, so that an unknown keyword raises an error that suggests a known one."""
    _, *known = inspect.signature(method).parameters

    @functools.wraps(method)
    def checked(*arguments: Given.args, **options: Given.kwargs) -> Value:
        for name in (name for name in options if name not in known):
            close = difflib.get_close_matches(name, known, 1)
            hint = f"Did you mean '{close[0]}'? " if close else ""
            raise OptionError(f"unknown option '{name}'. {hint}There are: {', '.join(known)}.")
        return method(*arguments, **options)

    return checked


def _is_a_starting_process() -> bool:
    """Whether this is a spawned process that is still importing its parent's script."""
    module = sys.modules.get("multiprocessing")
    return bool(module and getattr(module.current_process(), "_inheriting", False))


def _fault(name: str, value: Any) -> str | None:
    """Say what the option takes, if it does not take this value."""
    if name in CHOICES:
        is_known = isinstance(value, str) and value in CHOICES[name]
        return None if is_known else "one of " + ", ".join(map(repr, CHOICES[name]))
    if name == "workers":
        is_count = (
            isinstance(value, numbers.Integral) and not isinstance(value, bool) and int(value) > 0
        )
        is_fine = is_count or (
            hasattr(value, "submit")
            and hasattr(value, "shutdown")
            and not hasattr(value, "get_executor")
        )
        return (
            None
            if is_fine
            else "a count of 1 or more, or an executor such as Dask's client.get_executor()"
        )
    if name == "without":
        is_known = isinstance(value, list | tuple | set) and all(item in SWITCHES for item in value)
        return None if is_known else "a list of some of " + ", ".join(map(repr, SWITCHES))
    if name == "callback":
        return None if callable(value) else "a function that takes one history record"
    if name in ("presolve", "refine", "tighten", "joint", "verbose"):
        return None if value in (True, False) else "True or False"
    if not isinstance(value, numbers.Real) or not float(value) >= 0:
        return "a number, 0 or more"
    return "a whole number" if name == "iteration_limit" and float(value) % 1 > 0 else None
