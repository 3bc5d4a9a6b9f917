"""The formulas of a joined block, as a list of steps that each use the results of earlier ones.

    READ        column or layer number `first`, where the layers of the grid follow the inputs;
                `parameter` is the size of the numbers that it was computed from
    SUM         parameter * first + weight * second + constant
    TIMES       first * second
    any other   that function from `curves.py`, with its parameter, at `first`

The last steps are the formulas themselves.
"""

import cython
import numpy as np

if not cython.compiled:
    from numpy import floor, inf

    from pwnl.kernel.model.curves import LOG, POWER, X_LOG

READ = -1  # the kind of a step that reads an input or a layer of the grid
SUM = -2  # the kind of a step that is a weighted sum of two others
TIMES = -3  # the kind of a step that is a product of two others
OPERATIONS = {"read": READ, "sum": SUM, "times": TIMES}
STEP = np.dtype(
    (
        np.record,
        [
            *[("kind", np.intp), ("first", np.intp), ("second", np.intp)],
            *[("parameter", float), ("weight", float), ("constant", float)],
        ],
    )
)
NO_STEPS = np.zeros(0, STEP)
_SMALLEST_LOGARITHM = 1e-300  # the least argument of a logarithm


def lowest_argument(kind: int, parameter: float) -> float:
    """Return where a function's domain begins. Below that, a step keeps the value there."""
    if kind == LOG or kind == X_LOG:  # noqa: SIM109
        return _SMALLEST_LOGARITHM
    return 0.0 if kind == POWER and parameter != floor(parameter) else -inf
