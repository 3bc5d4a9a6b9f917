"""What a global solver is asked, and what it answers."""

from typing import NamedTuple

from pwnl.grid import Array


class Claim(NamedTuple):
    """What a global solver says of a subproblem. Nothing in it has been checked."""

    status: str  # "optimal", "infeasible" or "limit"
    bound: float
    point: Array | None


class Request(NamedTuple):
    """How far a global solver should go, in the subproblem's units."""

    gap: float
    abs_gap: float
    cutoff: float
    nodes: float
    seconds: float
