"""A feasible point, and the check that a point must pass to be one."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from pwnl.grid import Array


class Solution(NamedTuple):
    """A point that has passed the check, with its objective. The default stands for none."""

    objective: float = math.inf
    x: Array | None = None
    point: Any = None  # as the user sees it


Check = Callable[[Array], Solution | None]  # gives None for a point that is not feasible
