"""Print the scoreboard: its runs, its totals, and how it compares with an earlier one."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.score import figures
from benchmarks.score.instances import HELD_OUT
from benchmarks.score.runs import Run

WORSE = 1.5  # times the earlier work or gap
_LINE = "{:<48} {:<11} {:>6} {:>7} {:>14} {:>8}  {}"
HEADER = _LINE.format("instance", "status", "work", "seconds", "objective", "gap", "")


def line(run: Run) -> str:
    gap = "" if run.is_closed else f"{figures.gap(run):.3%}"
    remarks = ["outside solver"] * run.had_an_outside_solver + run.faults[:2]
    numbers = f"{run.work:.2f}", f"{run.seconds:.2f}", f"{run.sign * run.objective:.8g}", gap
    return _LINE.format(run.name, run.status, *numbers, "; ".join(remarks)).rstrip()


def is_held_out(run: Run) -> bool:
    return run.instance.kind in HELD_OUT


@dataclass
class Report:
    runs: list[Run]
    best: dict[str, float]  # the least objective of each model
    limit: float
    shows_held_out: bool

    def totals(self) -> Iterator[str]:
        yield f"All {len(self.runs)}: {self._figures(self.runs)}"
        if held_out := list(filter(is_held_out, self.runs)):
            yield f"The {len(held_out)} held out: {self._figures(held_out)}"

    def activities(self) -> Iterator[str]:
        """Say what share of all the work each method and heuristic took, and its plans."""
        work, plans = defaultdict[str, float](float), Counter[str]()
        for row in (row for run in self.runs for row in run.statistics):
            work[row["name"]] += row["work"]
            plans[row["name"]] += row["plans"]
        for name in sorted(work, key=work.__getitem__, reverse=True):
            share = work[name] / sum(work.values())
            yield f"{name:<16} {share:6.1%} of the work, {plans[name]:4} plans"

    def spread(self) -> Iterator[str]:
        """Say how far the work to close differs between the statements of one model."""
        by_model, ratios = defaultdict[str, list[float]](list), []
        for run in self.runs:
            by_model[run.instance.original].append(figures.work_to_close(run, self.limit))
        for name, works in by_model.items():
            if len(works) > 1:
                ratios.append(max(works) / min(works))
                yield f"{name:<40} {min(works):6.2f} to {max(works):6.2f}, {ratios[-1]:.2f} times"
        if ratios:
            mean = statistics.geometric_mean(ratios)
            yield f"The spread is {mean:.2f} times in the mean, and at most {max(ratios):.2f}."

    def against(self, earlier: list[Run]) -> Iterator[str]:
        """Compare the instances that both have."""
        by_name = {run.name: run for run in earlier}
        pairs = [(by_name[run.name], run) for run in self.runs if run.name in by_name]
        if not pairs:
            yield "The earlier run has none of these instances."
            return
        yield f"Earlier: {self._figures([old for old, _ in pairs])}"
        yield f"Now:     {self._figures([new for _, new in pairs])}"
        differing = [(old, new) for old, new in pairs if _outcome(old) != _outcome(new)]
        outside = sum(
            old.had_an_outside_solver or new.had_an_outside_solver for old, new in differing
        )
        yield (
            f"{len(pairs) - len(differing)} of {len(pairs)} agree exactly. "
            f"An outside solver had a turn in {outside} of the others."
        )
        worse = [(old, new) for old, new in pairs if self._is_worse(old, new)]
        shown = [pair for pair in worse if self.shows_held_out or not is_held_out(pair[1])]
        yield (
            f"{len(worse)} are over {WORSE} times worse in work or in gap, "
            f"of which {sum(is_held_out(new) for _, new in worse)} are held out."
        )
        for old, new in shown:
            mark = "; outside solver" * (old.had_an_outside_solver or new.had_an_outside_solver)
            yield (
                f"{new.name}: work {old.work:.2f} to {new.work:.2f}, "
                f"gap {figures.gap(old):.3%} to {figures.gap(new):.3%}{mark}"
            )

    def _is_worse(self, old: Run, new: Run) -> bool:
        is_slower = min(new.work, self.limit) > WORSE * min(old.work, self.limit)
        return is_slower or figures.gap(new) > WORSE * figures.gap(old)

    def _figures(self, runs: list[Run]) -> str:
        proofs, plans = figures.proofs(runs, self.limit), figures.plans(runs, self.best, self.limit)
        return (
            f"proofs {proofs:.3f}, plans {plans:.4f}, {sum(run.is_closed for run in runs)} closed"
        )


def _outcome(run: Run) -> tuple[object, ...]:
    return run.status, run.work, run.objective, run.bound, run.plans
