"""Solve one case with one method, in this process, and print its figures as JSON."""

import dataclasses
import functools
import json
import math
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import baselines, cases, families, minlplib, schedules, sizing
from benchmarks.memory import Peak
from pwnl import Model, oil, read_vfp
from pwnl.oil.instance import Platform, parse_instance
from pwnl.oil.synthetic import generate_instance, generate_table

# As (satellites, wells per manifold). S1 to S9 are the paper's.
SCENARIOS = {
    **{"S1": (1, ()), "S2": (2, ()), "S3": (3, ())},
    **{"S4": (2, (2,)), "S5": (2, (3,)), "S6": (3, (3,))},
    **{"S7": (3, (2, 2)), "S8": (2, (3, 3)), "S9": (3, (3, 3))},
    "L": (6, (3, 3, 3, 3)),
}
OPTIONS: dict[str, dict[str, Any]] = {
    "default": {},
    **{name: {"method": name} for name in ("tree", "parts", "milp")},
    "one-worker": {"workers": 1},
    "two-workers": {"workers": 2},
    "algorithm1": {"method": "milp", "formulation": "cc", "presolve": False, "refine": False},
    **{name: {"method": "milp", "formulation": name} for name in ("cc", "log", "incremental")},
    **{name: {"method": "milp", "milp_solver": name} for name in ("cbc", "highs")},
}
WITHOUT = "without-"  # and a heuristic's name: the default options, with that switched off
_NEAR = 0.002  # of the last plan's value
METHODS = [*OPTIONS, "scip", "python-mip", "by-hand", "dp"]


def _has_own_tables(settings: dict[str, Any]) -> bool:
    """Whether they are read from a folder, and not generated."""
    return bool(settings["folder"]) and all(settings[k] == 1 for k in ("depth", "width", "density"))


def platform_for(case: str, settings: dict[str, Any]) -> Platform:
    if settings["folder"]:
        instance = json.loads(Path(settings["folder"], f"{case}.json").read_text())
    else:
        scenario, number = case.split("_")
        instance = generate_instance(*SCENARIOS[scenario], seed=int(number))
    shape = settings["depth"], settings["width"], settings["density"]

    @functools.cache
    def table(name: str) -> Any:
        if _has_own_tables(settings):
            return read_vfp(Path(settings["tables"] or settings["folder"], name))
        return generate_table(name, *shape)

    platform = parse_instance(instance, table, case)
    if settings["lift_gas"] is None:
        return platform
    return dataclasses.replace(platform, most_lift_gas=settings["lift_gas"] * len(platform.wells))


def _data(settings: dict[str, Any]) -> Any:
    from benchmarks.cases.sources import Data  # Its pandas would count in the others' memory.

    return Data(settings["folder"]) if settings["suite"] == "real" else None


def _builder(case: str, settings: dict[str, Any]) -> Callable[[], Model]:
    """Do the imports that a model needs, which are no part of its solve."""
    if settings["suite"] == "minlplib":
        return functools.partial(minlplib.model, minlplib.read(settings["folder"])[case])
    family, _, size = case.rpartition("_")
    if settings["suite"] == "real" or ":" in case:
        build, arguments = cases.load(case)
        return functools.partial(build, _data(settings), *arguments)
    source = {"general": families, "sizing": sizing}.get(settings["suite"], schedules)
    return functools.partial(getattr(source, family), int(size))


def measure(case: str, method: str, settings: dict[str, Any]) -> dict[str, Any]:
    """The clock covers reading, building and solving, and the imports that those set off."""
    is_read = settings["suite"] == "oil" and _has_own_tables(settings)
    platform = platform_for(case, settings) if settings["suite"] == "oil" and not is_read else None
    build = None if settings["suite"] == "oil" else _builder(case, settings)
    size = case.rpartition("_")[2]
    durations, peak = [], Peak()
    for _ in range(1 + settings["warm"]):
        started = time.perf_counter()
        if method == "python-mip":
            figures, point = baselines.python_mip(int(size), settings["limit"]), None
        elif method == "by-hand":
            figures, point = baselines.incremental_tariff(int(size)), None
        elif method == "dp":
            from benchmarks import dynamic

            figures, point = dynamic.solve(_data(settings), case), None
        elif settings["suite"] == "minlplib" and method == "scip":
            instance = minlplib.read(settings["folder"])[case]
            figures, point = minlplib.scip(instance, settings["limit"]), None
        else:
            platform = platform_for(case, settings) if is_read else platform
            production = oil.build_model(platform) if platform else None
            model = production.model if production else build()
            building = time.perf_counter() - started
            limit = settings["limit"] - building
            figures, point = (
                baselines.scip(model, limit)
                if method == "scip"
                else _pwnl(model, method, limit, settings["gap"])
            )
            for key in ("first", "near"):
                figures[key] = figures.get(key) and figures[key] + building
        durations.append(time.perf_counter() - started)
    figures["megabytes"] = peak.megabytes()
    figures["seconds"] = statistics.median(durations[-max(settings["warm"], 1) :])
    if platform and production and point:
        from benchmarks.check_plan import faults

        figures["faults"] = faults(platform, production.plan(point), figures["objective"])
    return figures


def _pwnl(model: Model, method: str, limit: float, gap: float) -> tuple[dict[str, Any], Any]:
    has_a_switch = method.startswith(WITHOUT)
    options = {"without": [method.removeprefix(WITHOUT)]} if has_a_switch else OPTIONS[method]
    result = model.optimize(time_limit=limit, gap=gap, **options)
    is_solved = math.isfinite(result.objective)
    found = [step for step in [*result.history, result] if math.isfinite(step.objective)]
    near = [
        s for s in found if abs(s.objective - result.objective) <= _NEAR * abs(result.objective)
    ]
    return {
        "status": result.status,
        "objective": result.objective if is_solved else None,
        "bound": result.bound,
        "sign": model._sign,
        "ended_by": result.method,
        "nodes": len(result.history),
        "first": found[0].seconds if found else None,
        "near": near[0].seconds if near else None,
    }, result if is_solved else None


if __name__ == "__main__":
    print("\n" + json.dumps(measure(*json.loads(sys.argv[1]))))
