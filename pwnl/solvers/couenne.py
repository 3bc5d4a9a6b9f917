"""Global solves with Couenne: Pyomo writes the .nl file, and the executable runs beside it."""

import contextlib
import math
import os
import re
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from pwnl.grid import Array
from pwnl.solvers import worker
from pwnl.solvers.claims import Claim, Request
from pwnl.solvers.subproblem import Subproblem

_STATUS = {0: "optimal", 2: "infeasible", 4: "limit"}  # by the hundreds of AMPL's result code
_LOWER_BOUND = re.compile(r"^Lower bound:\s+(\S+)", re.MULTILINE)
_DIGITS = 6  # in the log


def solve(executable: str, subproblem: Subproblem, request: Request, timeout: float) -> Claim:
    """Run Couenne, and kill it after `timeout` seconds. May raise `SolverFailure`."""
    deadline = time.perf_counter() + timeout
    try:
        # Couenne reads its options from its current directory, and writes its solution there.
        with tempfile.TemporaryDirectory(prefix="pwnl-") as name:
            folder = Path(name)
            writer = "pwnl.solvers.couenne:write_nl"
            order = worker.call(writer, subproblem, folder / "cell.nl", seconds=timeout)
            (folder / "couenne.opt").write_text(options(request))
            _run([executable, "cell.nl", "-AMPL"], folder, deadline - time.perf_counter())
            log, sol = ((folder / f).read_text(errors="replace") for f in ("cell.log", "cell.sol"))
    except OSError as error:
        raise worker.SolverFailure(error.strerror) from None
    status, bound, values = read_answer(log, sol)
    if values is None:
        return Claim(status, bound, None)
    if len(values) != len(order):
        raise worker.SolverFailure("its solution has the wrong length")
    point = np.clip(0.0, subproblem.lower, subproblem.upper)  # for columns that no row holds
    point[order] = values
    return Claim(status, bound, point)


def options(request: Request) -> str:
    """Return the text of couenne.opt for a request."""
    settings = {
        "time_limit": min(request.seconds, 1e9),
        "allowable_fraction_gap": request.gap,
        "allowable_gap": request.abs_gap,
        "node_limit": int(min(request.nodes, 2**31 - 1)),
        "feas_tolerance": 1e-7,
        "use_auxcons": "no",  # With it, Couenne crashes on some cells, and breaks rows in others.
    }
    return "".join(f"{name} {value}\n" for name, value in settings.items())


def write_nl(subproblem: Subproblem, path: Path) -> list[int]:
    """Write the subproblem as an .nl file, and return its columns in the file's order.

    It is written as a minimisation, since Couenne negates the bounds of a maximisation.
    """
    import pyomo.environ as pyomo
    from pyomo.repn.plugins.nl_writer import NLWriter

    model = pyomo.ConcreteModel()
    model.u = pyomo.Var(
        range(len(subproblem.cost)),
        domain=lambda _, j: pyomo.Integers if subproblem.integer[j] else pyomo.Reals,
        bounds=lambda _, j: (float(subproblem.lower[j]), float(subproblem.upper[j])),
    )
    u = list(model.u.values())
    for curve in subproblem.curves:  # Couenne would start at 0, and stop if a root has no slope.
        u[curve.input].set_value(sum(u[curve.input].bounds) / 2, skip_validation=True)
    model.rows = pyomo.ConstraintList()
    for row in subproblem.inequalities(u):
        model.rows.add(row)
    for output, polynomial in subproblem.equations(u, pyomo):
        model.rows.add(output == polynomial)
    model.objective = pyomo.Objective(expr=subproblem.objective(u))
    with path.open("w", newline="") as file:
        written = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
    return [variable.index() for variable in written.variables]


def read_answer(log: str, sol: str) -> tuple[str, float, Array | None]:
    """Return the status, the lower bound and the point, in the .nl file's order."""
    try:
        count, *words = sol[sol.index("\nOptions") :].split()[1:]
        _, duals, _, primals, *words = words[int(count) :]
        values = np.array(words[int(duals) : int(duals) + int(primals)], dtype=float)
        _, _, code = words[int(duals) + int(primals) :][:3]
        status = _STATUS[int(code) // 100]
        bound = float(_LOWER_BOUND.findall(log)[-1])
    except (ValueError, IndexError, KeyError):
        raise worker.SolverFailure("its output cannot be read, or reports an error") from None
    if not abs(bound) < 1e20:
        bound = -math.inf
    elif bound:  # Round outward, by the last digit shown.
        bound -= 10.0 ** (math.floor(math.log10(abs(bound))) + 1 - _DIGITS)
    return status, bound, values if len(values) else None


def _run(command: list[str], folder: Path, seconds: float) -> None:
    with (folder / "cell.log").open("wb") as log:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        if process.wait(max(seconds, 0.0)):
            raise worker.SolverFailure(f"it crashed with exit code {process.returncode}")
    except subprocess.TimeoutExpired:
        raise worker.SolverFailure("it overran its time") from None
    finally:
        if process.poll() is None:
            with contextlib.suppress(AttributeError, OSError):  # A wrapper script has children.
                os.killpg(process.pid, signal.SIGKILL)
            process.kill()
            process.wait()
