"""Run each case with each method in a process of its own, check the answers, and report."""

import argparse
import csv
import json
import math
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks import minlplib, report
from benchmarks.one import METHODS, SCENARIOS, WITHOUT
from pwnl.search.options import SWITCHES

GENERAL = [
    *(f"hydro_{hours}" for hours in (6, 12, 24, 48)),
    *(f"haverly_{case}" for case in (1, 2, 3)),
    *(f"pooling_{pools}" for pools in (3, 5)),
    *(f"storage_{hours}" for hours in (100, 1000)),
    *(f"knapsack_{items}" for items in (60, 70, 80)),
    "slider_10",
]
SCHEDULES = [
    *(f"{name}_{hours}" for name in ("chillers", "cold_store") for hours in (24, 168)),
    *("oil_90", "oil_450", "battery_168", "battery_8760", "hybrid_200", "hybrid_1800"),
    *("hydro_168", "inverter_24", "pumps_24", "cruise_6", "tariff_96"),
]
SIZING = ["scenarios_50", "separator_30", "station_48"]
HEADLINE = [  # on invented data
    *("heat_pump:168:False", "heat_pump_plus:pump_size", "heat_pump_plus:battery"),
    *("pumped_hydro:168", "oil_90"),
]
BEST = Path(__file__).parent / "cases" / "best.csv"
KNOWN = {"haverly_1": 400.0, "haverly_2": 600.0, "haverly_3": 750.0}
BASELINES = ("algorithm1", "scip")
_ONLY_FOR = {
    "python-mip": "knapsack",
    "by-hand": "tariff",
    "dp": r"heat_pump:|pumped_hydro|heat_pump_plus:pump_size(:|$)",
}
_GRACE = 30  # seconds past the limit, for reading tables and for an overrun


def main() -> int:
    if sys.argv[1:2] == ["score"]:
        from benchmarks.score import command

        return command.main(sys.argv[2:])
    options = (parser := _parser()).parse_args()
    options.limit = options.limit or (30.0 if options.suite == "headline" else 60.0)
    if options.suite == "real":
        from benchmarks.cases import sources

        if not (options.folder and sources.Data(options.folder).has_any()):
            parser.error(sources.where_to_get_them())
    if options.suite == "minlplib" and not options.folder:
        parser.error("the instances of minlplib.org are not shipped: give their --folder")
    known = KNOWN | (_best_plans(BEST) if options.suite == "real" else {})
    if options.expected:
        known |= _best_plans(options.expected)
    if options.suite == "minlplib":
        known = {name: own["optimum"] for name, own in minlplib.read(options.folder).items()}
    rivals = {"oil": BASELINES, "schedules": [], "sizing": []}
    rivals |= dict.fromkeys(("real", "headline"), ("dp", "scip"))
    without = [WITHOUT + name for name in options.without]
    default = ["default", *(without or rivals.get(options.suite, ["scip"]))]
    runs = []
    print(report.HEADER)
    for case in _cases(options):
        is_sampled = options.suite != "oil" or re.match(options.sample, case)
        methods = [m for m in options.methods or default if is_sampled or m not in BASELINES]
        methods = [m for m in methods if re.match(_ONLY_FOR.get(m, ""), case)]
        own = [_run(case, method, options) for method in methods]
        _cross_check(own, known.get(case))
        for run in own:
            print(report.line(run), flush=True)
        runs += own
    print(report.summary(runs))
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / f"{options.suite}.json").write_text(json.dumps(runs, indent=1))
    plot = report.plot_growth if options.suite == "schedules" else report.plot
    plot(runs, options.limit, options.out / f"{options.suite}.png")
    return int(any(run["faults"] for run in runs if run["method"] != "scip"))


def _best_plans(path: Path) -> dict[str, float]:
    with open(path) as file:
        rows = [row for row in csv.DictReader(file) if row["best"]]
    return {row.get("instance") or row["case"]: float(row["best"]) for row in rows}


def _cases(options: argparse.Namespace) -> list[str]:
    if options.cases:
        cases = options.cases
    elif options.suite == "minlplib":
        instances = minlplib.read(options.folder).items()
        cases = [name for name, own in instances if not (options.polynomial and own["functions"])]
    elif options.suite == "real":
        cases = [row["case"] for row in csv.DictReader(BEST.read_text().splitlines())]
    elif options.suite != "oil":
        suites = {
            "general": GENERAL,
            "schedules": SCHEDULES,
            "sizing": SIZING,
            "headline": HEADLINE,
        }
        cases = suites[options.suite]
    elif options.folder:
        cases = sorted(path.stem for path in Path(options.folder).glob("*.json"))
    else:
        cases = [f"{name}_{k}" for name in SCENARIOS for k in range(1, 5 if name == "L" else 9)]
    return [case for case in cases if re.match(options.only, case)]


def _run(case: str, method: str, options: argparse.Namespace) -> dict[str, Any]:
    request = json.dumps([case, method, vars(options)], default=str)
    run = {"case": case, "method": method, "seconds": options.limit, "faults": []}
    try:
        child = subprocess.run(
            [sys.executable, "-m", "benchmarks.one", request],
            capture_output=True,
            text=True,
            timeout=(1 + options.warm) * options.limit + _GRACE,
        )
    except subprocess.TimeoutExpired:
        return {**run, "status": "killed"}
    if child.returncode:
        last_words = child.stderr.strip().splitlines()[-1:] or [f"exit code {child.returncode}"]
        return {**run, "status": "crashed", "faults": last_words}
    return {**run, **json.loads(child.stdout.splitlines()[-1])}


def _cross_check(runs: list[dict[str, Any]], known: float | None) -> None:
    """No bound may pass any checked objective."""
    sign = next((run["sign"] for run in runs if "sign" in run), -1)
    values = [run.get("objective") for run in runs if not run["faults"]]
    best = min((sign * value for value in [*values, known] if value is not None), default=math.inf)
    for run in runs:
        if "bound" in run and sign * run["bound"] > best + 5e-6 * max(abs(best), 1):
            run["faults"].append(f"bound {run['bound']:.8g} passes the known {sign * best:.8g}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="`python -m benchmarks score` is the scoreboard, which has its own --help.",
    )
    add = parser.add_argument
    add(
        "suite",
        nargs="?",
        choices=["headline", "oil", "general", "schedules", "sizing", "minlplib", "real"],
        default="oil",
    )
    add("--only", default="", metavar="REGEX", help="the cases to run")
    add("--cases", nargs="+", metavar="FAMILY_SIZE", help="cases in place of the suite's own")
    add("--polynomial", action="store_true", help="only MINLPLib's polynomial instances")
    add("--gap", type=float, default=1e-4, help="pwnl's gap (default: 1e-4)")
    add("--methods", nargs="+", choices=METHODS)
    add("--without", nargs="+", default=[], choices=SWITCHES, help="heuristics, off in turn")
    add("--limit", type=float, help="seconds for each run (default: 60; 30 for the headline)")
    add("--sample", default="S[3-6]_1", metavar="REGEX", help="the oil cases that baselines run")
    add("--warm", type=int, default=0, metavar="N", help="report the median of N further solves")
    add("--folder", help="a folder of MINLPLib instances, oil instances or real cases' data")
    add("--tables", help="their lift tables (default: the same folder)")
    add("--expected", metavar="CSV", help="known plans, in columns instance (or case) and best")
    add("--lift-gas", type=float, metavar="SM3", help="the platform's lift gas, per well")
    add("--depth", type=float, default=1, help="generate tables with this factor on the depth")
    add("--width", type=float, default=1, help="... on the pipes' diameters")
    add("--density", type=float, default=1, help="... on the number of grid points")
    add("--out", type=Path, default=Path("benchmarks/results"))
    return parser


if __name__ == "__main__":
    sys.exit(main())
