"""Fit a table to scattered points, by least squares on its own interpolant.

With each axis scaled to run from 0 to 1, the values v on the grid minimise

    mean((W v - y)**2) + smoothing * (sum over the axes of mean(second derivative**2))

where W holds each point's weights on its cell's corners. So the smoothing depends neither on units
nor on the counts of points and breakpoints, and a multilinear function costs nothing.
"""

import contextlib
import functools
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg, ndimage, optimize, sparse

from pwnl import grid, limits, markup
from pwnl.errors import LimitError, TableError, UsageError
from pwnl.grid import Array
from pwnl.tables import validation
from pwnl.tables.coverage import covered
from pwnl.tables.evidence import Evidence
from pwnl.tables.shape import Shape, Solver, differences
from pwnl.tolerances import ROUNDING

_MOST_AXES = 6
_FLAT = 1e-7  # of the largest singular value: points that spread less lie on a line or a surface
_LEAST_SMOOTHING = 1e-13  # A grid point that no data reach still needs a value.
_MOST_SMOOTHING = 1e6  # It leaves a multilinear function, and more would only lose digits.
_EXPONENTS = np.arange(-13.0, 2.0, 2.0)  # of the smoothings that are tried first
_NUDGES = (0.0, 1e-15, 1e-12)  # of the diagonal: rounding can leave an extreme matrix indefinite
_PROBES = 24
_MOST_FOR_AN_EXACT_TRACE = 300
_COST_OF_FREEDOM = 1.4  # Plain generalised cross-validation follows the noise of small samples.


def fitted(
    frame: Any, axes: Any, value: Any, smoothing: Any, domain: Any, *limits_of_shape: Any
) -> tuple[Array, Evidence]:
    """Return the values, and the axes with the points. The last arguments go to `Shape.of`."""
    if domain not in ("hull", "points"):
        raise UsageError(f'domain={domain!r} is not possible. Give "hull" or "points".')
    is_number = isinstance(smoothing, numbers.Real) and not isinstance(smoothing, bool)
    if smoothing is not None and not (is_number and 0 <= smoothing < math.inf):
        raise UsageError(f"smoothing={smoothing!r} is not possible. Give 0 or more, or None.")
    *points, values = _columns(frame, axes, value)
    named = {str(name): _breakpoints(name, axes[name], x) for name, x in zip(axes, points)}
    limits.check_grid([len(axis) for axis in named.values()])
    shape = Shape.of(list(named), *limits_of_shape)
    if ((values < shape.low) | (values > shape.high)).all():
        raise TableError(
            f"every value of {value!r} lies outside bounds=: they run from "
            f"{markup.number(values.min())} to {markup.number(values.max())}. Give the bounds in "
            "the values' units, or convert the values to those of the bounds."
        )
    # The longest axis goes first, which keeps the equations' band narrow.
    order = np.argsort([-len(axis) for axis in named.values()], kind="stable")
    grids = [[*named.values()][j] for j in order]
    _check_size([len(axis) for axis in grids])
    unit = np.array([(points[j] - axis[0]) / np.ptp(axis) for j, axis in zip(order, grids)])
    grids = [(axis - axis[0]) / np.ptp(axis) for axis in grids]
    trend, residuals = _multilinear_part(grids, unit, values, list(named))
    problem = _LeastSquares(grids, unit, residuals)
    smoothing = problem.best_smoothing() if smoothing is None else smoothing
    smoothing = min(max(smoothing, _LEAST_SMOOTHING), _MOST_SMOOTHING)
    table = trend + problem.solution(smoothing).reshape(trend.shape)
    shape = shape._replace(ways=[shape.ways[j] for j in order])
    table = shape.nearest(table, problem.norm(smoothing), problem.factorised)
    is_reached = problem.weights.sum(axis=0).reshape(trend.shape) > 0
    is_kept = covered(grids, unit) if domain == "hull" else ndimage.binary_fill_holes(is_reached)
    table = np.where(is_kept | is_reached, table, np.nan).transpose(order.argsort())
    return table, Evidence(named, np.array(points), values, {})


def _columns(frame: Any, axes: Any, value: Any) -> Array:
    """Return the axes' columns and then the values, with the rows in an order of their own."""
    if not hasattr(frame, "columns") or not hasattr(frame, "index"):
        raise UsageError(
            f"fit takes a pandas DataFrame, not a {type(frame).__name__}. Make one: "
            'pd.DataFrame({"flow": flows, "power": powers}).'
        )
    if not isinstance(axes, Mapping) or not axes:
        raise UsageError(
            'axes= gives each column its breakpoints, or how many: {"flow": 9, "head": [20, 45]}.'
        )
    if len(axes) > _MOST_AXES:
        raise LimitError(f"fit takes up to {_MOST_AXES} axes. Leave out those that matter least.")
    if value in axes:
        raise TableError(f"{value!r} is both an axis and the value. Take it out of axes=.")
    names = [*axes, value]
    columns = np.array([validation.frame_column(frame, name) for name in names])
    for name, is_bad in zip(names, ~np.isfinite(columns)):
        if is_bad.any():
            count = markup.count(int(is_bad.sum()), "row")
            raise TableError(
                f"column {name!r} is NaN or infinite in {count}, first at "
                f"{frame.index.tolist()[is_bad.argmax()]!r}. Correct it, or leave such rows "
                f"out: frame.replace([np.inf, -np.inf], np.nan).dropna(subset={names})."
            )
    if len(frame) < 2 ** len(axes):
        raise TableError(
            f"too few points: a fit on {len(axes)} {'axis' if len(axes) == 1 else 'axes'} needs at "
            f"least {2 ** len(axes)}, and the frame has {len(frame)}. Add more, or drop an axis."
        )
    return columns[:, np.lexsort(columns)]


def _breakpoints(name: Any, given: Any, x: Array) -> Array:
    if x.min() == x.max():
        raise TableError(f"every point has {name} = {markup.number(x[0])}. Leave out that axis.")
    if isinstance(given, numbers.Integral):
        limits.check_grid([max(int(given), 1)], f"axis '{name}'")
        given = np.linspace(x.min(), x.max(), max(int(given), 1))
    if not np.iterable(given) or len(axis := validation.named_axes({name: given})[str(name)]) < 2:
        raise TableError(f"axis '{name}' needs 2 breakpoints or more: a list, or a whole number.")
    low, high = axis.min(), axis.max()
    if outside := int(np.count_nonzero(abs(x - x.clip(low, high)) > ROUNDING * (high - low))):
        raise TableError(
            f"'{name}' runs from {markup.number(x.min())} to {markup.number(x.max())}, so its "
            f"breakpoints leave out {markup.count(outside, 'point')}. Widen them, or keep the "
            f"others: frame[frame[{name!r}].between({low.item()!r}, {high.item()!r})]."
        )
    return np.sort(axis)


def _check_size(shape: list[int]) -> None:
    """Raise if the banded normal equations, two steps of the first axis wide, are too large."""
    if 8 * math.prod(shape) * 2 * math.prod(shape[1:]) > limits.FIT_BYTES:
        raise LimitError(
            f"a fit on {' x '.join(map(str, shape))} points needs over {limits.FIT_BYTES:,} bytes. "
            "Use fewer breakpoints."
        )


def _multilinear_part(
    grids: Sequence[Array], unit: Array, values: Array, names: list[str]
) -> tuple[Array, Array]:
    """Return the best multilinear function on the grid, and what it leaves of the values."""
    ends = [np.array([x.min(), x.max()]) for x in unit]
    weights = _weights(ends, unit).toarray()
    corners, _, rank, _ = np.linalg.lstsq(weights, values, rcond=_FLAT)
    if rank < len(corners):
        raise TableError(
            f"the points lie on a line, or on a few lines or surfaces, which does not settle a "
            f"table over {names}. Add points beside those, or drop an axis that follows another."
        )
    trend = (_weights(ends, grid.all_points(grids)) @ corners).reshape(
        [len(axis) for axis in grids]
    )
    return trend, values - weights @ corners


def _weights(grids: Sequence[Array], points: Array) -> Any:
    """Return (points, grid points). Beyond the grid, the last cell goes on."""
    corners, _ = grid.cells_at(grids, points)
    low, high = (grid.coordinates(grids, corners[end]) for end in (0, -1))
    entries = grid.corner_weights((points - low) / (high - low))
    count = points.shape[1]
    places = np.tile(np.arange(count), len(corners)), corners.ravel()
    return sparse.csr_array((entries.ravel(), places), shape=(count, math.prod(map(len, grids))))


def _roughness(grids: Sequence[Array]) -> Any:
    """Return R, for which v @ R @ v adds up the mean squared second derivatives."""
    shares = [np.convolve(np.diff(axis), [0.5, 0.5]) for axis in grids]  # of the axis, by point
    total = 0
    for j, axis in enumerate(grids):
        slopes = sparse.diags_array(1 / np.diff(axis)) @ differences(len(axis))
        bends = differences(len(axis) - 1) @ slopes
        factors = [sparse.diags_array(axis_shares) for axis_shares in shares]
        factors[j] = bends.T @ sparse.csr_array(bends.multiply(1 / shares[j][1:-1, None]))
        total = total + functools.reduce(sparse.kron, factors)
    return sparse.csr_array(total)


class _LeastSquares:
    """The smoothed least-squares problem of a fit.

    Its normal equations are banded, and a banded Cholesky is five times as fast as SuperLU.
    """

    def __init__(self, grids: Sequence[Array], points: Array, values: Array) -> None:
        self.weights = _weights(grids, points)
        self._values = values
        count = len(values)
        self._closeness = sparse.csr_array(self.weights.T @ self.weights / count)
        self._roughness = _roughness(grids)

    def norm(self, smoothing: float) -> Any:
        """Return the matrix of the normal equations for a smoothing."""
        return self._closeness + smoothing * self._roughness

    def solution(self, smoothing: float) -> Array:
        """Return the fitted values on the flattened grid, for a smoothing."""
        if (solve := self.factorised(self.norm(smoothing))) is None:
            raise TableError("the fit's equations have no stable solution. Use fewer breakpoints.")
        return solve(self.weights.T @ self._values / len(self._values))

    def best_smoothing(self) -> float:
        """Minimise the generalised cross-validation score, which stands for leaving one out."""
        if not self._roughness.count_nonzero():
            return 0.0
        best = _EXPONENTS[np.argmin([self._score(exponent) for exponent in _EXPONENTS])]
        with np.errstate(invalid="ignore"):
            found = optimize.minimize_scalar(
                self._score, bounds=(best - 2, best + 2), options={"xatol": 0.2}
            )
        return float(10 ** (found.x if found.fun < math.inf else best))

    def _score(self, exponent: float) -> float:
        count = len(self._values)
        if (solve := self.factorised(self.norm(10**exponent), nudges=[0.0])) is None:
            return math.inf
        solved = solve(self.weights.T @ np.column_stack([self._values, self._probes]) / count)
        residuals = self.weights @ solved[:, 0] - self._values
        freedom = np.vdot(self._probes, self.weights @ solved[:, 1:])  # the trace, by Hutchinson
        left = count - _COST_OF_FREEDOM * freedom
        return float(residuals @ residuals / left**2) if left > 0 else math.inf

    @functools.cached_property
    def _probes(self) -> Array:
        if (count := len(self._values)) <= _MOST_FOR_AN_EXACT_TRACE:
            return np.eye(count)
        return np.random.default_rng(0).choice([-1, 1], (count, _PROBES)) / math.sqrt(_PROBES)

    def factorised(self, matrix: Any, nudges: Sequence[float] = _NUDGES) -> Solver | None:
        """Return a function that solves with a matrix by banded Cholesky, or None if that fails.

        The diagonal is increased by each of the relative `nudges` in turn, until one succeeds.
        """
        lower = sparse.coo_array(sparse.tril(matrix))
        for nudge in nudges:
            band = np.zeros((int((lower.row - lower.col).max()) + 1, lower.shape[0]), order="F")
            band[lower.row - lower.col, lower.col] = lower.data
            band[0] *= 1 + nudge
            with contextlib.suppress(linalg.LinAlgError):
                factor = linalg.cholesky_banded(band, True, lower=True, check_finite=False)
                return functools.partial(
                    linalg.cho_solve_banded, (factor, True), check_finite=False
                )
        return None
