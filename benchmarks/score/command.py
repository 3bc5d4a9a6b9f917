"""Solve many instances to a limit of counted work, and give a figure for proofs and for plans."""

import argparse
import csv
import dataclasses
import json
import re
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.score import figures, report
from benchmarks.score.instances import all_instances
from benchmarks.score.runs import Run, run_apart
from pwnl.search.options import CHOICES, SWITCHES

_BEST = Path(__file__).with_name("best.csv")
_BEST_OF_REAL_CASES = Path(__file__).parents[1] / "cases" / "best.csv"


def main(arguments: Sequence[str]) -> int:
    options = (parser := _parser()).parse_args(arguments)
    earlier = _read(options.against, options.limit, parser) if options.against else []
    if options.folder and not options.folder.is_dir():
        parser.error(f"{options.folder} is no folder. Without --folder, the invented ones run.")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    if not (runs := _run_all(options)):
        parser.error("no instance is left. Check --only, and what the --folder holds.")
    best = figures.best_plans([*runs, *earlier], known_plans())
    for run in runs:
        figures.check_bound(run, best[run.instance.original])
    stored = {"limit": options.limit, "without": options.without, "method": options.method}
    options.out.write_text(json.dumps({**stored, "runs": list(map(dataclasses.asdict, runs))}))

    board = report.Report(runs, best, options.limit, options.held_out)
    _section("Methods and heuristics", board.activities())
    _section("The work to close one model, shuffled or in other units", board.spread())
    _section("Totals, in which less is better", board.totals())
    if options.against:
        _section(f"Against {options.against}", board.against(earlier))
    _section("Faults", faults := [report.line(run) for run in runs if run.faults])
    return int(bool(faults))


def known_plans() -> dict[str, float]:
    """Return the value of each model's best known plan, in the model's own sense."""
    known = {}
    for prefix, path in (("real/", _BEST_OF_REAL_CASES), ("", _BEST)):
        rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
        known |= {prefix + row["case"]: float(row["best"]) for row in rows if row["best"]}
    return known


def _run_all(options: argparse.Namespace) -> list[Run]:
    instances = [
        own
        for own in all_instances()
        if re.search(options.only, own.name) and (options.folder or not own.needs_data)
    ]
    runs, settings = [], (options.folder, options.limit, options.without, options.method)
    print(report.HEADER)
    with ThreadPoolExecutor(options.jobs) as pool:
        for run in pool.map(lambda instance: run_apart(instance, *settings), instances):
            if run.status != "no data":
                runs.append(run)
                if options.held_out or not report.is_held_out(run):
                    print(report.line(run), flush=True)
    if len(runs) < len(instances):
        print(f"{len(instances) - len(runs)} were left out, since the --folder lacks their data.")
    return runs


def _read(path: Path, limit: float, parser: argparse.ArgumentParser) -> list[Run]:
    try:
        stored = json.loads(path.read_bytes())
        its_limit, runs = stored["limit"], [Run(**run) for run in stored["runs"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"--against takes a file that --out has written, and {path} is none: {error}")
    if its_limit != limit:
        parser.error(f"{path} was run to another work limit. Give --limit {its_limit:g}.")
    return runs


def _section(title: str, lines: Iterable[str]) -> None:
    if lines := list(lines):
        print(f"\n{title}", *lines, sep="\n  ")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks score", description=__doc__)
    add = parser.add_argument
    add("--folder", type=Path, help="the data, in its subfolders cases, minlplib and oil/authors")
    add("--limit", type=float, default=10.0, help="units of work for each instance (default: 10)")
    add("--against", type=Path, metavar="FILE", help="compare with what an earlier run wrote")
    add(
        "--without",
        nargs="+",
        default=[],
        choices=SWITCHES,
        metavar="NAME",
        help="switch off some of: %(choices)s",
    )
    add("--method", default="auto", choices=CHOICES["method"], help="in place of auto")
    add("--held-out", action="store_true", help="show the held-out instances too")
    add("--only", default="", metavar="REGEX", help="the instances to run")
    add("--jobs", type=int, default=2, help="instances at a time, on a core each (default: 2)")
    add("--out", type=Path, metavar="FILE", default=Path("benchmarks/results/score.json"))
    return parser
