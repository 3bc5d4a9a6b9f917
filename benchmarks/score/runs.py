"""Solve one instance to the work limit, in a process of its own, and check its plan."""

import dataclasses
import json
import math
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.cases.sources import MissingData
from benchmarks.score import checking
from benchmarks.score.instances import Instance

_SECONDS_PER_UNIT, _SECONDS_TO_BUILD = 10, 120  # A run that takes longer has hung.


@dataclass
class Run:
    """Its objectives and bounds are turned, so that less is better."""

    name: str
    status: str
    work: float = 0.0
    seconds: float = 0.0
    objective: float = math.inf
    bound: float = -math.inf
    sign: float = 1.0  # of the model's own objective
    plans: list[list[float]] = field(default_factory=list)  # each as its work and its objective
    statistics: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def instance(self) -> Instance:
        return Instance.named(self.name)

    @property
    def is_closed(self) -> bool:
        return self.status == "optimal" and not self.faults

    @property
    def had_an_outside_solver(self) -> bool:
        """Its work is measured in seconds, so such a run may differ from the next."""
        return any(row["name"] == "milp" and row["work"] > 0 for row in self.statistics)


def run_apart(
    instance: Instance, folder: Path | None, limit: float, without: list[str], method: str = "auto"
) -> Run:
    """A crash or a hang is a fault of that run, and the others go on."""
    request = json.dumps([instance.name, folder and str(folder), limit, without, method])
    command = [sys.executable, "-m", __name__, request]
    try:
        timeout = _SECONDS_PER_UNIT * limit + _SECONDS_TO_BUILD
        child = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return Run(instance.name, "killed", faults=[f"it took over {timeout:g} s"])
    if child.returncode:
        last_words = child.stderr.strip().splitlines()[-1:] or [f"exit code {child.returncode}"]
        return Run(instance.name, "crashed", faults=last_words)
    return Run(**json.loads(child.stdout.splitlines()[-1]))


def _run(name: str, folder: str | None, limit: float, without: list[str], method: str) -> Run:
    try:
        model = Instance.named(name).build(Path(folder) if folder else None)
    except MissingData:
        return Run(name, "no data")
    result = model.optimize(
        method=method, work_limit=limit, workers=1, verbose=False, without=without
    )
    sign = model._sign
    return Run(
        *(name, result.status, result.work, result.seconds),
        *(sign * result.objective, sign * result.bound, sign),
        plans=[[own.work, sign * own.objective] for own in result.statistics.progress],
        statistics=[row._asdict() for row in result.statistics],
        faults=checking.faults(model, result) if math.isfinite(result.objective) else [],
    )


if __name__ == "__main__":
    print("\n" + json.dumps(dataclasses.asdict(_run(*json.loads(sys.argv[1])))))
