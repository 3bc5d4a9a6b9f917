"""What `method="auto"` does. docs/benchmarks.rst has the measurements behind the rule."""

from pwnl import markup
from pwnl.problem import Problem
from pwnl.search.options import Options

_MOST_INTEGERS = 80
_SPARE_INTEGERS = 12  # beyond two per block
_MOST_BLOCKS = 150


def choose_method(problem: Problem, options: Options) -> tuple[str, str]:
    """Return the method and the reason for it."""
    if options.milp_solver or not options.refine:
        return "milp", "an option that only it has was set"
    integers = int((problem.integer & (problem.lower < problem.upper)).sum())
    blocks = len(problem.blocks)
    shape = f"{markup.count(blocks, 'block')} and {markup.count(integers, 'integer')}"
    if integers > min(_MOST_INTEGERS, 2 * blocks + _SPARE_INTEGERS):
        return "milp", f"{shape} need a MILP solver's cuts and heuristics"
    if blocks > _MOST_BLOCKS:
        return "milp", f"{shape} are too many to branch on one at a time"
    return "tree", f"{shape} are few enough for one tree"
