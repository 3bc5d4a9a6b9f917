"""MILPs through python-mip. `solve` runs in a worker: no back end heeds Ctrl-C or every limit."""

import contextlib
import importlib.metadata
import math
import os
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import MilpData

_STATUS = {
    "OPTIMAL": "optimal",
    "INFEASIBLE": "infeasible",
    "INT_INFEASIBLE": "infeasible",
    "FEASIBLE": "limit",
    "TRUNCATED": "limit",
    "NO_SOLUTION_FOUND": "limit",
}
_HIGHS_VARIABLE = "PMIP_HIGHS_LIBRARY"
_LOOSEST_GAP = 0.5  # As CBC measures it, a gap of 1 proves nothing.
_CBC_PRUNING = 1e-5  # CBC drops nodes that are better than its incumbent by less.


class MilpRequest(NamedTuple):
    """A MILP to solve, with the back end, the gaps and a start."""

    data: MilpData
    solver: str
    gap: float
    abs_gap: float
    start: Mapping[int, float]
    is_mostly_weights: bool


class MilpAnswer(NamedTuple):
    """What a back end reports for a MILP: its status, a lower bound and its best point."""

    status: str  # "optimal", "infeasible", "limit" or "failed"
    bound: float
    solution: Array | None


class Translator(NamedTuple):
    """What `milp[...]` needs to know of the modelling language."""

    named: Callable[[str], Any]  # returns the variables or expressions of a name
    terms: Callable[[Any], tuple[dict[int, float], float]]  # weights by column, and a constant


def _library() -> Any:
    """Import python-mip with highsbox's HiGHS. By default it may load highspy's instead."""
    import highsbox

    chosen = os.environ.get(_HIGHS_VARIABLE)
    if not chosen:
        file = {"win32": "bin/highs.dll", "darwin": "lib/libhighs.dylib"}.get(sys.platform)
        os.environ[_HIGHS_VARIABLE] = str(
            Path(highsbox.highs_dist_dir(), file or "lib/libhighs.so")
        )
    try:
        importlib.import_module("mip.highs")
    finally:
        if not chosen:
            del os.environ[_HIGHS_VARIABLE]
    return importlib.import_module("mip")


def build(
    data: MilpData,
    solver: str,
    maximise: bool = False,
    names: Sequence[str] = (),
    row_names: Sequence[str] = (),
    translator: Translator | None = None,
) -> Any:
    """Return a MILP as a `mip.Model` on the given back end."""
    mip = _library()
    kind = _indexed_by(translator) if translator else mip.Model
    model = kind(sense=mip.MAXIMIZE if maximise else mip.MINIMIZE, solver_name=solver)
    model.verbose = 0
    if solver == "cbc" and _cbc_propagates():
        from mip.cbc import cbc_set_parameter

        # Its propagation takes slow convergence for a proof of infeasibility.
        cbc_set_parameter(model.solver, "boundPropLevel", "off")
        cbc_set_parameter(model.solver, "nodeBoundProp", "off")
    columns = zip(*(array.tolist() for array in (data.lower, data.upper, data.cost, data.integer)))
    variables = [
        model.add_var(names[j] if names else "", lower, upper, cost, "I" if integer else "C")
        for j, (lower, upper, cost, integer) in enumerate(columns)
    ]
    rows = data.rows
    members = [variables[column] for column in rows.column.tolist()]
    coefficients = rows.coefficient.tolist()
    starts = rows.starts.tolist()
    for row, (lower, upper) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist())):
        entries = slice(starts[row], starts[row + 1])
        sense, side = ("=", upper) if lower == upper else ("<", upper)
        sense, side = (">", lower) if upper == math.inf else (sense, side)
        expression = mip.LinExpr(members[entries], coefficients[entries], -side, sense)
        model.add_constr(expression, row_names[row] if row_names else "")
    return model


def _indexed_by(translator: Translator) -> Any:
    """Return a subclass of `mip.Model`, whose `milp[x]` translates pwnl's expressions."""
    mip = _library()
    base: Any = mip.Model

    class Relaxation(base):
        """A `mip.Model` in which `milp[x]` is python-mip's expression for one of pwnl's."""

        __iter__ = None

        def __getitem__(self, item: Any) -> Any:
            item = translator.named(item) if isinstance(item, str) else item
            if hasattr(item, "items"):
                return {key: self[member] for key, member in item.items()}
            if np.iterable(item):
                members = np.asarray(item, object)
                found = np.fromiter(map(self.__getitem__, members.flat), object)
                return found.reshape(members.shape).view(mip.LinExprTensor)
            weights, constant = translator.terms(item)
            variables = [self.vars[column] for column in weights]
            if not constant and list(weights.values()) == [1]:
                return variables[0]
            return mip.LinExpr(variables, list(weights.values()), constant)

    return Relaxation


def solve(request: MilpRequest, deadline: float) -> MilpAnswer:
    """Minimise until a gap is met or `time.time()` reaches the deadline."""
    data, solver, gap, abs_gap, start, is_mostly_weights = request
    model = build(data, solver)
    gap = min(gap, _LOOSEST_GAP)
    model.max_mip_gap = gap
    model.max_mip_gap_abs = abs_gap
    if solver == "highs" and is_mostly_weights:
        _skip_highs_extras(model)
    if start:
        model.start = [(model.vars[column], value) for column, value in start.items()]
    outcome = model.optimize(max_seconds=max(deadline - time.time(), 0.01))
    status = _STATUS.get(outcome.name, "failed")
    if status in ("infeasible", "failed"):
        return MilpAnswer(status, math.inf if status == "infeasible" else -math.inf, None)
    solution = None
    value = math.inf
    if model.num_solutions or status == "optimal":
        solution = np.array([variable.x for variable in model.vars], dtype=float)
        value = float(data.cost @ solution)
    if not data.integer.any():  # An LP has no MILP bound, whatever the back end reports.
        bound = value if status == "optimal" else -math.inf
    elif solver != "cbc":
        bound = model.objective_bound
    elif status == "optimal":  # CBC reports its incumbent as the bound, even on a limit.
        # Its gap is a share of the larger of the two, and that may be the bound.
        bound = value - max(abs_gap, gap / (1 - gap) * abs(value), _CBC_PRUNING)
    else:
        bound = -math.inf
    is_usable = bound is not None and abs(bound) < 1e30
    return MilpAnswer(status, min(bound, value) if is_usable else -math.inf, solution)


def _cbc_propagates() -> bool:
    """Return whether CBC has bound propagation. Builds for old Macs reject its options."""
    version = tuple(map(int, importlib.metadata.version("cbcbox").split(".")[:2]))
    return version >= (2, 937)


def _skip_highs_extras(model: Any) -> None:
    """Turn off HiGHS's presolve and sub-MIP heuristics, which are slow on dense columns."""
    with contextlib.suppress(Exception):  # python-mip has no public way; without it, HiGHS is slow.
        model.solver._set_string_option_value("presolve", "off")
        for heuristic in ("rins", "rens", "root_reduced_cost", "feasibility_jump"):
            model.solver._set_bool_option_value(f"mip_heuristic_run_{heuristic}", False)
