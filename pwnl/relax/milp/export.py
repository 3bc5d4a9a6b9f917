"""The relaxation in the user's own units, as a python-mip model or as a file."""

import contextlib
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pwnl.errors import FileError, ModelError
from pwnl.lowered.block import ONE, Box
from pwnl.lowered.problem import MilpData, Problem, Rows
from pwnl.lowered.scaling import Scaling
from pwnl.presolve import implications
from pwnl.presolve.bounds import implied_bounds, products_as_blocks, table_bounds
from pwnl.presolve.cropping import crop, drop_dead_cells
from pwnl.presolve.intervals import Infeasible
from pwnl.presolve.joining.join import joined, prepared
from pwnl.relax.milp import files
from pwnl.relax.milp.files import NamedMilp
from pwnl.relax.milp.relaxation import Milp
from pwnl.solvers import installed, python_mip
from pwnl.solvers.highs import leaving_no_pool
from pwnl.tables.formats.text import FilePath

# MILP solvers drop coefficients of 1e-9 and less, refuse those of 1e15, and take 1e20 for infinity.
_SMALLEST = 2e-9
_LARGEST = 1e14
_INFINITE = 1e20
_USUAL_LARGEST = (1e-4, 1e9)  # A row whose largest coefficient lies outside is rescaled too.
_TOLERANCE = 1e-7  # the tolerance within which MILP solvers hold a bound
_NEGLIGIBLE = 1e-10  # A term that stays below this is far inside every solver's tolerance.


def named_milp(problem: Problem, sign: float, formulation: str) -> NamedMilp:
    """Return the MILP relaxation of a `bounded` problem, in a form that every solver can hold."""
    builder = Milp(problem, Scaling.none(problem), formulation).builder
    for row, name in enumerate(problem.row_names):
        lower, upper = problem.rows.lower[row], problem.rows.upper[row]
        if not dict(problem.rows.terms(row)):
            builder.row(name, {ONE: 1.0}, lower + 1, upper + 1)
    data = builder.data(sign * problem.cost)
    names = list(builder.names())
    data.cost[ONE] = sign * problem.constant  # Files keep a constant best as a fixed column's cost.
    _check_large_columns(data, names)
    _check_small_columns(problem)
    data = data._replace(rows=_rescaled_rows(data, builder.row_names))
    # The user's own names come first, so that they are the ones that stay as they are.
    *columns, one = files.portable([*names[ONE + 1 :], names[ONE]])
    return NamedMilp(data, sign < 0, [one, *columns], files.portable(builder.row_names))


def as_mip_model(milp: NamedMilp, solver: str | None, translator: python_mip.Translator) -> Any:
    """Return the MILP as a `mip.Model` on a back end, which can be indexed by expressions."""
    installed.require(solver)
    solver = installed.milp_solvers(solver)[0]
    return python_mip.build(milp.data, solver, milp.maximises, milp.columns, milp.rows, translator)


def write(milp: NamedMilp, path: FilePath) -> None:
    """Write the MILP in the format that the path's suffix names."""
    file = Path(path).expanduser()
    if not (lines := {".lp": files.lp_lines, ".mps": files.mps_lines}.get(file.suffix.lower())):
        raise FileError(f"cannot tell the format of {path}. End its name with .lp or .mps.")
    try:
        with file.open("w", encoding="ascii", newline="\n") as stream:
            stream.writelines(f"{line}\n" for line in lines(milp))
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror}. Check the folder.") from None


def _check_large_columns(data: MilpData, names: list[str]) -> None:
    """Refuse a cost, or a bound on the far side of 0, that a solver would take for infinite."""
    sizes = np.max([abs(data.cost), data.lower, -data.upper], axis=0)
    if sizes[column := int(sizes.argmax())] >= _INFINITE:
        raise ModelError(
            f"the relaxation gives '{names[column]}' a cost or a bound of {sizes[column]:.3g}, "
            "which MILP solvers take for infinite. Change its units, or use m.optimize()."
        )


def _check_small_columns(problem: Problem) -> None:
    """Refuse a column that decides something, though a solver cannot tell its values from 0."""
    rows = problem.rows
    slots = problem.slots
    weights = abs(problem.cost)
    reach = Box(problem.lower, problem.upper).magnitude
    np.maximum.at(weights, rows.column, abs(rows.coefficient))
    is_small = (problem.lower < problem.upper) & (reach < _TOLERANCE)
    decides = weights * np.where(is_small, reach, 0.0) > 10 * _TOLERANCE
    decides[slots.columns[slots.is_table & slots.is_input]] = True
    for column in np.flatnonzero(is_small & decides):
        raise ModelError(
            f"'{problem.names[column]}' stays within {reach[column]:.3g} of 0, which is less than "
            "a MILP solver's tolerance. Change its units, or use m.optimize()."
        )


def _rescaled_rows(data: MilpData, names: list[str]) -> Rows:
    """Multiply each row that has extreme coefficients by a power of two, which changes no digit."""
    rows = data.rows
    sizes = abs(data.rows.coefficient)
    largest = rows.largest(sizes)
    reach = Box(data.lower, data.upper).magnitude[rows.column]
    matters = sizes * reach > _NEGLIGIBLE * np.minimum(largest, 1.0)[rows.row]
    smallest = largest.copy()
    np.minimum.at(smallest, rows.row[matters], sizes[matters])
    sides = abs(np.where(np.isinf(rows.upper), rows.lower, rows.upper))

    is_usual = (_USUAL_LARGEST[0] <= largest) & (largest <= _USUAL_LARGEST[1])
    stays = (is_usual & (smallest >= _SMALLEST) & (sides < _INFINITE)) | (largest == 0)
    factors = np.ones(len(rows))
    for row in np.flatnonzero(~stays).tolist():
        least = _SMALLEST / smallest[row]
        most = min(_LARGEST / largest[row], 0.1 * _INFINITE / max(sides[row], 1e-280))
        if most < 2 * least:
            raise ModelError(
                f"the relaxation's row '{names[row]}' has numbers from {smallest[row]:.3g} to "
                f"{max(largest[row], sides[row]):.3g}, and MILP solvers cannot hold both. Change "
                "the units of its variables, or use m.optimize(), which scales them itself."
            )
        centred = 1 / (math.sqrt(smallest[row]) * math.sqrt(largest[row]))
        factors[row] = 2.0 ** math.floor(math.log2(min(max(centred, 2 * least), most)))
    entries = rows.coefficient * factors[rows.row]
    scaled = replace(
        rows, coefficient=entries, lower=rows.lower * factors, upper=rows.upper * factors
    )
    return scaled.keeping(abs(entries) >= _SMALLEST)


def bounded(problem: Problem, presolve: bool = False, joint: bool = False) -> Problem:
    """Return a lowered problem in rows and bounded blocks alone. Its columns keep their numbers."""

    def no_clock() -> None:
        pass

    problem = implications.decided(prepared(problem, True, no_clock) if joint else problem)
    stated = implied = Box(problem.lower, problem.upper)
    # An infeasible model has a relaxation too; it then keeps what bounds were found.
    with contextlib.suppress(Infeasible), leaving_no_pool():
        stated = implied = table_bounds(problem)
        implied = implied_bounds(problem, no_clock)
        problem = implications.as_big_m_rows(problem, implied)
        if joint:
            bounds = implied if presolve else Box(*np.where(np.isinf(stated), implied, stated))
            problem, implied = joined(problem, bounds, True, no_clock)
            stated = table_bounds(problem)
        if presolve:
            return drop_dead_cells(crop(problem, implied, no_clock), no_clock)
    return products_as_blocks(implications.as_big_m_rows(problem, implied), stated, implied)
