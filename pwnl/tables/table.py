"""The look-up table."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwnl import grid, labels, limits, markup
from pwnl.errors import DomainError, TableError, UsageError, optional_import
from pwnl.grid import Array
from pwnl.numeric import as_written
from pwnl.tables import arithmetic, axis_names, envelope, frames, validation
from pwnl.tables.envelope import Facet, Gap
from pwnl.tables.evidence import Evidence
from pwnl.tables.matching import by_breakpoint
from pwnl.tolerances import ROUNDING

_POINTS_AT_ONCE = 2**20


def _operators(function: np.ufunc) -> tuple[Callable[[Table, Any], Table], ...]:
    return (
        lambda table, other: table.__array_ufunc__(function, "__call__", table, other),
        lambda table, other: table.__array_ufunc__(function, "__call__", other, table),
    )


class Table:
    """Values on a rectilinear grid of any dimension, with multilinear interpolation between them.

    `axes` is a dict of name to breakpoints, or a list of breakpoints. `values` has one dimension
    per axis, with NaN for a hole; pandas and xarray data go by label. A descending axis is flipped
    together with the values.
    `name` labels the values in plots and messages. A table is immutable, and copies its input.
    Tables take ``+``, ``-``, ``*``, ``/`` and ``**``, which act on the values at the grid's points.
    """

    __slots__ = ("_axes", "_evidence", "_name", "_names", "_values")

    def __init__(
        self, axes: Mapping[str, ArrayLike] | Iterable[ArrayLike], values: Any, name: str = "table"
    ) -> None:
        axes = list(axes) if isinstance(axes, Iterator) else axes
        named = validation.named_axes(axes)
        array = validation.values_for(named, by_breakpoint(named, axes, values))
        descending = [j for j, axis in enumerate(named.values()) if axis[0] > axis[-1]]
        self._names = tuple(named)
        self._axes = tuple(_frozen(np.sort(axis)) for axis in named.values())
        self._values = _frozen(np.flip(array, tuple(descending)))
        self._name = str(name)
        self._evidence: Evidence | None = None

    @classmethod
    def from_function(cls, function: Callable[..., Any], /, **axes: ArrayLike) -> Table:
        """Sample a function on a grid: ``Table.from_function(f, x=xs, y=ys)``.

        The function gets the axes by name if its parameters have those names, else in order.
        """
        named = validation.named_axes(axes)
        name = getattr(function, "__name__", "")
        values = validation.sample(function, named)
        return cls(named, values, name if name.isidentifier() else "table")

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        axes: Sequence[str] | str | None = None,
        value: str | None = None,
        *,
        absent: str | None = None,
    ) -> Table:
        """Build from a pandas frame with a row per point, or from a matrix.

        In a matrix, the index and the columns are the breakpoints. `absent` is as in `read_table`.
        """
        breakpoints, values, name = frames.contents(frame, axes, value, absent)
        return cls(breakpoints, values, name)

    @classmethod
    def fit(
        cls,
        frame: Any,
        axes: Mapping[str, Any],
        value: str,
        smoothing: float | None = None,
        *,
        increasing: Sequence[str] | str = (),
        decreasing: Sequence[str] | str = (),
        bounds: tuple[float | None, float | None] | None = None,
        domain: str = "points",
    ) -> Table:
        """Fit a table to scattered or noisy points, by least squares on its own interpolant.

        `axes` gives each column its breakpoints, or how many to spread over its data. `smoothing`
        weighs the second differences along each axis, whatever the units; None chooses it by
        cross-validation. The fit never falls along the axes in `increasing`, never rises along
        those in `decreasing`, and stays within `bounds`, where None leaves an end open.

        With `domain="points"`, the cells that hold no point are left out, unless those that do
        enclose them. With "hull", only the cells outside the points' convex hull are.
        """
        from pwnl.tables.fitting import fitted

        values, evidence = fitted(
            frame, axes, value, smoothing, domain, increasing, decreasing, bounds
        )
        return cls(evidence.axes, values, value)._resting_on(evidence)

    @classmethod
    def from_xarray(cls, array: Any) -> Table:
        """Build from an xarray `DataArray` that has numeric coordinates on every dimension."""
        if not hasattr(array, "coords") or hasattr(array, "data_vars"):
            raise UsageError(
                f"from_xarray takes a DataArray, not a {type(array).__name__}. "
                "From a Dataset, choose one: dataset['name']."
            )
        for dimension in array.dims:
            if dimension not in array.coords:
                raise TableError(
                    f"dimension '{dimension}' has no coordinates. Give it its breakpoints: "
                    f"array.assign_coords({dimension}=...)."
                )
        array = array.sortby(list(array.dims))
        axes = {str(dimension): array[dimension].values for dimension in array.dims}
        return cls(axes, array.values, "table" if array.name is None else array.name)

    @property
    def name(self) -> str:
        """The label of the values."""
        return self._name

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the axes."""
        return self._names

    @property
    def axes(self) -> dict[str, Array]:
        """The ascending breakpoints of each axis, by name."""
        return dict(zip(self._names, self._axes))

    @property
    def values(self) -> Array:
        """The values, read-only."""
        return self._values

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of breakpoints on each axis."""
        return self._values.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self._axes)

    def __call__(self, /, *point: ArrayLike, **named: ArrayLike) -> Any:
        """Interpolate at numbers or arrays, in order or by axis name.

        A hole gives NaN. Outside the grid it raises.
        """
        return self._at(self._in_order(point, named), grid.interpolate)

    def envelope(self, /, *point: ArrayLike, **named: ArrayLike) -> tuple[Any, Any]:
        """Return (low, high): the convex hull of the cell that holds the point, at that point."""
        point = self._in_order(point, named)
        return self._at(point, envelope.lowest), self._at(point, envelope.highest)

    def widest_gap(self) -> Gap:
        """Return the envelope's greatest `width`, high - low, and a `point` where it has it."""
        return envelope.widest_gap(self._axes, self._values)

    def facets(self, *point: float) -> list[Facet]:
        """Return the inequalities that bound the hull of the cell that holds a point."""
        if self.ndim > 4 or min(self.shape) < 2:
            raise TableError(
                f"facets takes up to four axes of two points or more, and this table is "
                f"{self.shape}. Reduce it first with table.fix(...)."
            )
        points, shape = self._points(self._in_order(point, {}))
        if shape:
            raise UsageError("facets takes one point. Call it once for each cell.")
        return envelope.facets(self.axes, self._values, self._name, points)

    def fix(self, /, **at: float) -> Any:
        """Return the table with the named axes interpolated away; a number if none is left."""
        axes = self.axes
        values = self._values
        for name, value in at.items():
            x = self._on_axis(self._position(name), value)
            if x.ndim:
                raise UsageError(f"fix takes one number for axis '{name}', not an array.")
            position = list(axes).index(name)
            values = grid.resample(values, position, axes.pop(name), x[None]).squeeze(position)
        if not axes:
            return float(values)
        evidence = self._evidence and self._evidence._replace(fixed={**self._evidence.fixed, **at})
        return Table(axes, values, self._name)._resting_on(evidence)

    def refine(self, parts: int | None = None, /, **breakpoints: ArrayLike) -> Table:
        """Return the same interpolant on a finer grid.

        ``refine(3)`` cuts every interval in three, ``refine()`` in two, and
        ``refine(x=[0.25, 0.3])`` adds those breakpoints to one axis.
        """
        if parts is None:
            parts = 1 if breakpoints else 2
        if not isinstance(parts, numbers.Integral) or parts < 1:
            raise TableError(f"refine takes a whole number of parts, 1 or more, not {parts!r}.")
        added = {
            self._position(name): self._on_axis(self._position(name), extra).ravel()
            for name, extra in breakpoints.items()
        }
        sizes = [(n - 1) * int(parts) + 1 + len(added.get(j, ())) for j, n in enumerate(self.shape)]
        limits.check_grid(sizes, "the refined table")
        axes = {}
        values = self._values
        for j, (name, axis) in enumerate(self.axes.items()):
            steps = axis[:-1, None] + np.diff(axis)[:, None] * np.arange(parts) / parts
            axes[name] = np.unique(np.r_[steps.ravel(), axis[-1], added.get(j, [])])
            values = grid.resample(values, j, axis, axes[name])
        return Table(axes, values, self._name)._resting_on(self._evidence)

    def extend(self, /, *, how: str = "clamp", **ranges: Sequence[float | None]) -> Table:
        """Return the table on wider axes: ``extend(flow=(0, 500))``. None leaves an end as it is.

        "clamp" repeats the outer values, and "linear" continues the outer cells.
        """
        if how not in ("clamp", "linear") or not ranges:
            raise UsageError('write extend(axis=(low, high), how="clamp"), or how="linear".')
        axes = self.axes
        values = self._values
        for name, ends in ranges.items():
            j = self._position(name)
            low, high = validation.ends(name, ends, axes[name])
            old = axes[name]
            if how == "linear" and len(old) < 2:
                raise TableError(f"axis '{name}' has one point, and so no slope. Use how='clamp'.")
            axes[name] = new = np.unique(np.r_[min(low, old[0]), old, max(high, old[-1])])
            limits.check_grid([len(axis) for axis in axes.values()], "the extended table")
            nearest = np.minimum(old.searchsorted(new), len(old) - 1)
            values = np.moveaxis(values, j, -1)
            wider = values[..., nearest]
            for end, inner in ((0, 1), (-1, -2)) if how == "linear" else ():
                if new[end] != old[end]:
                    slope = (values[..., end] - values[..., inner]) / (old[end] - old[inner])
                    wider[..., end] += slope * (new[end] - old[end])
            values = np.moveaxis(wider, -1, j)
        return Table(axes, values, self._name)._resting_on(self._evidence)

    def to_frame(self) -> Any:
        """Return a pandas frame with a row per grid point, and the value as its last column."""
        mesh = np.meshgrid(*self._axes, indexing="ij")
        name = f"{self._name} value" if self._name in self._names else self._name
        columns = dict(zip([*self._names, name], (x.ravel() for x in [*mesh, self._values])))
        return optional_import("pandas", "data").DataFrame(columns)

    def to_xarray(self) -> Any:
        """Return an xarray `DataArray`, with the breakpoints as its coordinates."""
        xarray = optional_import("xarray", "data")
        return xarray.DataArray(self._values.copy(), self.axes, self._names, self._name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        """Compute at the grid's points. Axes match by name, and a hole in any operand is a hole."""
        if ufunc in (np.equal, np.not_equal):  # A table is equal only to itself.
            return getattr(ufunc, method)(
                *(
                    np.array(operand, object) if operand is self else operand
                    for operand in operands
                ),
                **options,
            )
        if method != "__call__" or options or ufunc.nout > 1 or ufunc.signature:
            raise UsageError(f"numpy.{ufunc.__name__} does not take a table so. Give table.values.")
        axes, values, name = arithmetic.computed(ufunc, operands)
        table = Table(axes, values, name)
        tables = [*filter(arithmetic.is_table, operands)]
        for evidence in (operand._evidence for operand in tables if operand._evidence):
            measured = None
            if len(tables) == 1 and evidence.values is not None:
                with np.errstate(all="ignore"):
                    measured = ufunc(
                        *(evidence.values if operand is self else operand for operand in operands)
                    )
            is_known = measured is not None and np.isfinite(measured).all()
            return table._resting_on(evidence._replace(values=measured if is_known else None))
        return table

    __add__, __radd__ = _operators(np.add)
    __sub__, __rsub__ = _operators(np.subtract)
    __mul__, __rmul__ = _operators(np.multiply)
    __truediv__, __rtruediv__ = _operators(np.divide)
    __pow__, __rpow__ = _operators(np.power)

    def __neg__(self) -> Table:
        return self.__array_ufunc__(np.negative, "__call__", self)

    def __abs__(self) -> Table:
        return self.__array_ufunc__(np.absolute, "__call__", self)

    def _resting_on(self, evidence: Evidence | None) -> Table:
        self._evidence = evidence
        return self

    def _position(self, name: str) -> int:
        if name not in self._names:
            raise TableError(f"the table has no axis '{name}'. Its axes are {self._ranges()}.")
        return self._names.index(name)

    def _range(self, position: int) -> str:
        ends = self._axes[position][[0, -1]]
        return f"'{self._names[position]}' from {' to '.join(map(markup.number, ends))}"

    def _ranges(self) -> str:
        return ", ".join(map(self._range, range(self.ndim)))

    def _in_order(self, point: Sequence[Any], named: Mapping[str, Any]) -> tuple[Any, ...]:
        """Return an argument for each axis, from some in order and the rest by name."""
        by_position = dict(enumerate(point))
        for name, value in named.items():
            position = axis_names.axis_named(name, self._names)
            if (position := self._position(name) if position is None else position) in by_position:
                raise UsageError(f"axis '{self._names[position]}' is given twice. Drop one.")
            by_position[position] = value
        if (given := len(by_position)) != self.ndim:
            raise UsageError(
                f"the table takes {markup.count(self.ndim, 'argument')} and got {given}. "
                f"Give one for each axis: {self._ranges()}."
            )
        arguments = tuple(by_position[position] for position in range(self.ndim))
        if self.ndim > 1 and point:
            axis_names.refuse_crossed([*map(_name_of, arguments)], self._names, len(point))
        return arguments

    def _on_axis(self, position: int, value: Any) -> Array:
        """Return the value as floats, having checked that they lie on the axis."""
        axis = self._axes[position]
        written = as_written(np.asarray(value)) if hasattr(value, "dtype") else value
        try:
            x = np.asarray(written, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise UsageError(
                f"axis '{self._names[position]}' needs numbers, not {type(value).__name__}. "
                "For a model's variables, write interp(table, ...)."
            ) from None
        inside = np.clip(x, axis[0], axis[-1])
        digit = 1e-7 if getattr(value, "dtype", None) == np.float32 else 1e-15
        outside = ~(abs(x - inside) <= ROUNDING * (axis[-1] - axis[0]) + digit * abs(inside))
        if outside.any():
            raise DomainError(
                f"{markup.number(x[outside].flat[0])} is outside the table, which has axis "
                f"{self._range(position)}. Nothing extrapolates: stay in range or use table.extend."
            )
        return grid.snap(axis, inside, 0.0)

    def _holds(self, position: int, value: float) -> bool:
        try:
            self._on_axis(position, value)
        except DomainError:
            return False
        return True

    def _points(self, point: Sequence[Any]) -> tuple[Array, tuple[int, ...]]:
        point = labels.in_one_order(point)[0]
        arrays = [self._on_axis(j, x) for j, x in enumerate(point)]
        try:
            mesh = np.broadcast_arrays(*arrays)
        except ValueError:
            shapes = ", ".join(str(array.shape) for array in arrays)
            raise TableError(
                f"arguments of shapes {shapes} do not broadcast. For a mesh, use numpy.meshgrid."
            ) from None
        return np.array(mesh).reshape(self.ndim, -1), mesh[0].shape

    def _at(self, point: Sequence[Any], function: Callable[..., Array]) -> Any:
        points, shape = self._points(point)
        result = np.empty(points.shape[1])
        size = _POINTS_AT_ONCE >> self.ndim
        for first in range(0, len(result), size):
            chunk = slice(first, first + size)
            result[chunk] = function(self._axes, self._values, points[:, chunk])
        return result.reshape(shape) if shape else float(result[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.axes, self._values, self._name), self._evidence

    def __setstate__(self, evidence: Evidence) -> None:
        self._evidence = evidence

    def _summary(self) -> tuple[str, list[tuple[str, str]]]:
        def span(values: Array) -> str:
            return f"{markup.number(np.nanmin(values))} to {markup.number(np.nanmax(values))}"

        rows = [(n, f"{span(x)}, {markup.count(len(x), 'point')}") for n, x in self.axes.items()]
        holes = markup.count(int(np.isnan(self._values).sum()), "hole")
        rows.append((self._name, f"{span(self._values)}, {holes}"))
        return f"Table of {' x '.join(map(str, self.shape))} points", rows

    def __repr__(self) -> str:
        return markup.text_table(*self._summary())

    def _repr_html_(self) -> str:
        return markup.html_table(*self._summary())


def _frozen(array: Array) -> Array:
    array = np.ascontiguousarray(array)
    array.flags.writeable = False
    return array.view()


def _name_of(argument: Any) -> str:
    """Return the name of a Series, of a DataArray, or of the variable that an argument holds."""
    name = (
        argument._variable_name()
        if hasattr(argument, "_variable_name")
        else getattr(argument, "name", "")
    )
    return name if isinstance(name, str) else ""
