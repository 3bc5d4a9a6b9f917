"""Size limits. Each is checked before the memory is taken."""

import math
from collections.abc import Sequence

from pwnl.errors import LimitError

TABLE_POINTS = 50_000_000
DIMENSIONS = 12
CELL_CORNERS = 400_000_000
MILP_WEIGHTS = 2_000_000
DEGREE = 64
DEPTH = 10_000
VARIABLES = 10_000_000
FILE_BYTES = 1_000_000_000
FIT_BYTES = 2_000_000_000  # for the equations of `Table.fit`
KEPT_BYTES = 300_000_000  # for all the data that a solve keeps but could do without
SEARCH_BYTES = 8_000_000_000  # in one working array


def check_grid(shape: Sequence[int], what: str = "the table") -> None:
    """Refuse a grid with too many axes or points."""
    if len(shape) > DIMENSIONS:
        raise LimitError(
            f"{what} has {len(shape)} axes, and the limit is {DIMENSIONS}. "
            "Fix some axes, or split it into several tables."
        )
    if math.prod(shape) > TABLE_POINTS:
        raise LimitError(
            f"{what} has {' x '.join(map(str, shape))} points, and the limit is "
            f"{TABLE_POINTS:,}. Use fewer breakpoints."
        )
