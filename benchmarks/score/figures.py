"""The scoreboard's measures of a run, and their means."""

import math
import statistics
from collections.abc import Iterable

from benchmarks.score.runs import Run

GAP = 1e-4  # pwnl's default, at which a run is closed
_WORK_SHIFT, _INTEGRAL_SHIFT = 1.0, 0.01  # They keep the easiest instances from ruling the means.
_BOUND_TOLERANCE = 5e-6  # of a known plan's value, which may be rounded


def gap(run: Run) -> float:
    """Return the gap at the end of a run, which is at least `GAP` and at most 1."""
    return GAP if run.is_closed else max(_distance(run.objective, run.bound), GAP)


def work_to_close(run: Run, limit: float) -> float:
    """An open run counts as the limit, and as much again for each factor of 10 left in its gap."""
    return run.work if run.is_closed else limit * (1 + math.log10(gap(run) / GAP))


def primal_integral(run: Run, best: float, limit: float) -> float:
    """Integrate the plan's distance from the best known over the work. With no plan it is 1."""
    plans = run.plans if run.plans and not run.faults else [[0.0, math.inf]]
    ends = [*(min(work, limit) for work, _ in plans[1:]), limit]
    return sum(
        max(end - start, 0.0) * _distance(objective, best)
        for (start, objective), end in zip(plans, ends)
    )


def proofs(runs: Iterable[Run], limit: float) -> float:
    return shifted_geometric_mean([work_to_close(run, limit) for run in runs], _WORK_SHIFT)


def plans(runs: Iterable[Run], best: dict[str, float], limit: float) -> float:
    integrals = [primal_integral(run, best[run.instance.original], limit) for run in runs]
    return shifted_geometric_mean(integrals, _INTEGRAL_SHIFT)


def shifted_geometric_mean(values: list[float], shift: float) -> float:
    return statistics.geometric_mean(value + shift for value in values) - shift


def best_plans(runs: Iterable[Run], known: dict[str, float]) -> dict[str, float]:
    """Return each model's least objective: of the known plans, and of the runs' checked ones."""
    best: dict[str, float] = {}
    for run in runs:
        name = run.instance.original
        values = [best.get(name, math.inf)]
        if run.plans and not run.faults:
            values += [run.objective, run.sign * known.get(name, run.sign * math.inf)]
        best[name] = min(values)
    return best


def check_bound(run: Run, best: float) -> None:
    """Note a fault if the run's bound passes a plan."""
    if run.bound > best + _BOUND_TOLERANCE * max(abs(best), 1):
        run.faults.append(f"the bound {run.sign * run.bound:.8g} passes {run.sign * best:.8g}")


def _distance(value: float, least: float) -> float:
    """Return how far a value is above another, as a share of the larger in size, up to 1."""
    if math.isinf(value) or math.isinf(least):
        return 1.0
    return min((value - least) / max(abs(value), abs(least)), 1.0) if value > least else 0.0
