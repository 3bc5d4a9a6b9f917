"""Which outside solvers this machine has."""

import importlib.util
import os
import shutil

from pwnl.errors import NotInstalledError

_PACKAGES = {"highs": "highsbox", "cbc": "cbcbox", "gurobi": "gurobipy", "scip": "pyscipopt"}


def has_package(name: str) -> bool:
    """Return whether a package is installed, without importing it."""
    try:
        return importlib.util.find_spec(name) is not None
    except (ImportError, ValueError):
        return False


def couenne() -> str | None:
    """Return the path of Couenne's executable."""
    for candidate in (os.environ.get("PWNL_COUENNE"), "couenne"):
        if candidate and (found := shutil.which(candidate)):
            return os.path.abspath(found)
    return None


def milp_solvers(first: str | None) -> list[str]:
    """Return the back ends to try, in order. Gurobi needs a licence, so it must be asked for."""
    return list(dict.fromkeys([first or "highs", "highs", "cbc"]))


def global_solvers(choice: str) -> list[str]:
    """Return the global solvers to try, in order: Couenne if found and allowed, then SCIP."""
    return ["couenne", "scip"] if choice != "scip" and couenne() else ["scip"]


def require(*solvers: str | None) -> None:
    """Raise if a solver that was asked for by name is missing."""
    for solver in solvers:
        if solver == "couenne" and not couenne():
            raise NotInstalledError(
                "Couenne is not on PATH, nor at PWNL_COUENNE. Install it from "
                "https://github.com/coin-or/Couenne and set PWNL_COUENNE to the executable, "
                'or use global_solver="scip".'
            )
        if solver in _PACKAGES and not has_package(_PACKAGES[solver]):
            licence = ", and get a licence" if solver == "gurobi" else ""
            raise NotInstalledError(
                f"the solver '{solver}' is missing. Install it: pip install "
                f"{_PACKAGES[solver]}{licence}."
            )
