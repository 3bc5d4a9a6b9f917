"""A problem near a point, as an LP in the steps of its columns.

Each column has a step up and a step down, so that a table can slope differently to the two sides of
a breakpoint. A step of 1 is a millionth of the column's range, and rows keep their true slack.
"""

from dataclasses import replace

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.lowered.block import Block
from pwnl.lowered.problem import Problem, Rows
from pwnl.lowered.scaling import Scaling

LONGEST_STEP = 1e6
_BINDS = 1e-7  # A slack is 0 below this fraction of a row's terms or a column's value.
_NOISE = 1e-12  # the same in scaled units
_STEEPEST = 1e9  # the largest slope, in scaled units
_FLAT = 1e-3  # A smaller slope counts as 0.


class StepProgram:
    """Minimise `cost` @ steps over `rows` and 0 <= steps <= `longest`. The steps up come first."""

    def __init__(self, problem: Problem, scaling: Scaling, x: Array) -> None:
        self._scaling = scaling
        self._x = x
        width = len(x)
        self.cost = np.concatenate([scaling.cost, -scaling.cost])
        rooms = np.array([problem.upper - x, x - problem.lower])
        self.longest = np.minimum(_in_steps(rooms, abs(x), scaling.scale), LONGEST_STEP)
        self.is_kink = np.zeros(width, dtype=bool)
        self.is_steep = np.zeros(width, dtype=bool)  # the outputs of roots at 0
        self.flats: list[tuple[int, int]] = []  # an input and an output, where all slopes are 0
        graphs = [self._tangents(block) for block in problem.blocks if x[block.switch] > 0.5]
        rows = problem.rows
        used = rows.activity(x)
        sizes = rows.largest(abs(rows.coefficient * x[rows.column]))
        rooms = np.array([used - rows.lower, rows.upper - used])
        below, above = _in_steps(rooms, sizes, scaling.row_scale) * (rows.lower != rows.upper)
        linear = replace(scaling.rows, lower=-below, upper=above)
        self.rows = Rows.stack(_both_ways(linear, -linear.coefficient, width), *graphs)

    def _tangents(self, block: Block) -> Rows:
        """Return the rows that linearise a block at x, and record its kinks and extreme slopes."""
        inputs = block.inputs
        outputs = block.outputs
        scale = self._scaling.scale
        x = self._x
        slopes, rooms = _slopes(block, x[inputs], _BINDS * scale[inputs])
        self.is_steep[outputs] = np.isinf(slopes).any()
        slopes = (slopes * scale[inputs] / scale[outputs, None]).clip(-_STEEPEST, _STEEPEST)
        rooms = np.where(np.isnan(slopes).any(axis=1), 0.0, LONGEST_STEP * rooms / scale[inputs])
        self.longest[:, inputs] = np.minimum(self.longest[:, inputs], rooms)
        slopes = np.nan_to_num(slopes)
        self.is_kink[inputs[(abs(slopes[0] - slopes[1]) > _BINDS).any(axis=0)]] = True
        if not block.is_table and (abs(slopes) < _FLAT).all():
            self.flats += [(column, outputs[0]) for column in inputs.tolist()]
        # A block may take one column twice, and the LP wants each entry once.
        columns = np.unique(block.columns)
        up, down = slopes @ (inputs[:, None] == columns) - (outputs[:, None] == columns)
        row = np.arange(len(outputs)).repeat(len(columns))
        zeros = np.zeros(len(outputs))
        rows = Rows(row, np.tile(columns, len(outputs)), up.ravel(), zeros, zeros)
        return _both_ways(rows, -down.ravel(), len(x))


def _in_steps(rooms: Array, sizes: Array, scales: Array) -> Array:
    """Convert slacks to units of steps. A tiny slack becomes 0, since a solution is not exact."""
    binds = rooms <= np.maximum(_BINDS * np.minimum(sizes, scales), _NOISE * scales)
    return np.where(binds, 0.0, LONGEST_STEP * rooms / scales)


def _slopes(block: Block, point: Array, near: Array) -> tuple[Array, Array]:
    """Return a block's one-sided slopes, (above or below, outputs, inputs), and how far they hold.

    A slope is NaN where a step leaves the domain.
    """
    no_end = np.full((2, len(point)), np.inf)
    if block.function:
        with np.errstate(divide="ignore"):
            return np.array([[block.function.slope(point)]] * 2), no_end
    if block.is_product:
        return np.array([[[np.delete(point, j).prod() for j in range(len(point))]]] * 2), no_end
    point = point.copy()
    ends = np.empty((2, len(point)))
    for j, axis in enumerate(block.axes):
        if abs((nearest := axis[abs(axis - point[j]).argmin()]) - point[j]) <= near[j]:
            point[j] = nearest
        ends[0, j] = axis[min(axis.searchsorted(point[j] + near[j], "right"), len(axis) - 1)]
        ends[1, j] = axis[max(axis.searchsorted(point[j] - near[j]) - 1, 0)]
    here = grid.interpolate(block.axes, block.values, point[:, None])
    slopes = []
    for end in ends:
        probes = np.where(np.eye(len(point), dtype=bool), end, point).T
        rises = grid.interpolate(block.axes, block.values, probes) - here
        slopes.append(rises / np.where(abs(end - point) > near, end - point, np.nan))
    return np.array(slopes), abs(ends - point)


def _both_ways(up: Rows, down: Array, width: int) -> Rows:
    """Return rows on the steps up, with the given entries for the steps down."""
    columns = np.array([up.column, up.column + width])
    entries = np.array([up.coefficient, down])
    return Rows(up.row.repeat(2), columns.T.ravel(), entries.T.ravel(), up.lower, up.upper)
