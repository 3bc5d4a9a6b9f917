"""Tell the user what would finish a solve that has reached a limit."""

import math
from collections.abc import Collection, Mapping, Sequence

from pwnl.lowered.problem import Problem
from pwnl.search.options import Options
from pwnl.search.report.history import relative_gap

_WIDEST_USEFUL_GAP = 0.2  # The advice suggests accepting no wider gap than this.
_MOST_NAMED = 6  # variables in the advice


def sources(blamed: Mapping[str, tuple[Problem, int]], own: Collection[str]) -> list[str]:
    """Trace some columns back to the user's `own` names, which are all that a user can bound."""
    found: dict[str, None] = {}
    for problem, first in [*blamed.values()][:_MOST_NAMED]:
        results, operands = problem.derivations
        columns = [first]
        for column in columns:  # The list grows, so that operands are traced back in their turn.
            if problem.lower[column] == problem.upper[column] or len(found) >= _MOST_NAMED:
                continue
            if problem.names[column] in own:
                found[problem.names[column]] = None
            else:
                columns += [j for j in operands[results == column].tolist() if j not in columns]
    return list(found)


def what_would_help(
    objective: float,
    bound: float,
    has_start: bool,
    options: Options,
    blamed: Sequence[str] = (),
    spent: str = "time",
) -> str:
    """Return the advice for a solve that has reached a limit of time or work."""
    if not math.isfinite(objective):
        start = "a start that is feasible" if has_start else "the variables a feasible start"
        return f"{spent} ran out with no point: allow more, or give {start}"
    gap = relative_gap(objective, bound)
    ways = [f"accept gap={1.06 * gap:.2g}"] * (gap <= _WIDEST_USEFUL_GAP)
    ways += [f"allow more {spent}"]
    ways += ['let method="auto" choose'] * (options.method != "auto")
    wide = "tables' arguments and products"
    if blamed:
        wide = f"{', '.join(map(repr, blamed))}, whose ranges keep the gap open"
    return (
        f"to finish: {'; '.join(ways)}; or tighten the bounds on {wide}. A new solve with "
        "start=result keeps this plan, but begins the proof again"
    )
