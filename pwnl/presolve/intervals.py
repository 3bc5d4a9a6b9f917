"""Bound propagation, by the kernel: through linear rows alone, or through the blocks too."""

import math
from collections.abc import Callable

import numpy as np

from pwnl import limits
from pwnl.errors import LimitError
from pwnl.grid import Array, Mask
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.tolerances import INTEGRALITY


class Infeasible(Exception):
    """Raised when no point satisfies the bounds, rows and blocks, or none beats the cutoff."""


def sweep(problem: Problem, lower: Array, upper: Array) -> None:
    """Tighten the bounds in place, by all the rows."""
    with np.errstate(all="ignore"):
        if not problem.rows.flat.sweep(lower, upper, problem.integer):
            raise Infeasible
    settle(lower, upper, problem.integer)


def tree_of(problem: Problem, check_time: Callable[[], None]) -> Tree:
    """Return the kernel's search of a problem. Nothing is propagated before it is started."""
    if max(problem.slots.flat.points, default=0) * 2**limits.DIMENSIONS > limits.CELL_CORNERS:
        for block in problem.blocks:
            if math.prod(2 * max(len(axis) - 1, 1) for axis in block.axes) > limits.CELL_CORNERS:
                raise LimitError(
                    f"the cells of {block.name} have over {limits.CELL_CORNERS:,} corners, too "
                    "many to search. Bound its arguments more tightly, or use fewer breakpoints."
                )
    return Tree(problem.program(), check_time)


def rooted(problem: Problem, check_time: Callable[[], None], tightens: bool = True) -> Tree:
    """Return the kernel's search, with its whole domain propagated. May raise `Infeasible`."""
    tree = tree_of(problem, check_time)
    if not tightens:
        tree.switch_off_extras()
    if not tree.restart(False):
        raise Infeasible
    return tree


def settle(lower: Array, upper: Array, integer: Mask) -> None:
    """Round the integers' bounds inward, and raise if any bounds cross."""
    if integer.any():
        np.ceil(lower - INTEGRALITY, out=lower, where=integer)
        np.floor(upper + INTEGRALITY, out=upper, where=integer)
    if (lower > upper).any():
        raise Infeasible


def has_shrunk(lower: Array, upper: Array, before: tuple[Array, Array], share: float) -> bool:
    """Whether some bound has become finite, or some range has lost the given share."""
    old_lower, old_upper = before
    if (upper - lower < (1 - share) * (old_upper - old_lower)).any():
        return True
    return bool(np.isinf(before).sum() > np.isinf([lower, upper]).sum())
