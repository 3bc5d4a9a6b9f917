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

    A table is immutable, and copies its input. Call it to interpolate at numbers, or pass it to
    :func:`interp` to look it up in a model. Tables take ``+``, ``-``, ``*``, ``/``, ``**`` and
    NumPy's functions, which act on the values at the grid's points; see :doc:`/tables`.

    Parameters
    ----------
    axes : dict of str to array_like, or list of array_like
        The breakpoints of each axis, by name. The axes of a list are named "x0", "x1" and so on.
        An axis may have one point. It may descend, and is then flipped together with the values.
    values : array_like
        The value at each grid point, with one dimension per axis. NaN marks a hole, which is a
        point with no value. A Series, a DataFrame or a DataArray is arranged by its labels, where
        those are the breakpoints or bear the axes' names.
    name : str, default "table"
        The label of the values in plots and messages.

    Raises
    ------
    TableError
        If an axis is unsorted or repeats a breakpoint, if the values do not fit the axes, or if a
        value is infinite or all are holes.
    LimitError
        If the grid is too large.

    Examples
    --------
    >>> head = Table({"flow": [0, 10, 20], "speed": [1, 2]}, [[8, 32], [6, 28], [2, 20]], "head")
    >>> head
    Table of 3 x 2 points
      flow   0 to 20, 3 points
      speed  1 to 2, 2 points
      head   2 to 32, 0 holes
    >>> head(5, 1.5), (2 * head)(5, 1.5)
    (18.5, 37.0)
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
        """Build a table by sampling a function at every point of a grid.

        Parameters
        ----------
        function : callable
            It gets the axes by name if its parameters have those names, else in order. It may take
            arrays or only numbers. Where it returns NaN, the table has a hole.
        **axes : array_like
            The breakpoints of each axis, by name.

        Returns
        -------
        Table
            The samples, under the function's name if it has one.

        Raises
        ------
        UsageError
            If the function does not have one parameter for each axis.
        TableError
            If it does not return one number for each point, or the breakpoints are not sorted.

        Examples
        --------
        >>> square = Table.from_function(lambda x: x**2, x=[0, 1, 2])
        >>> square(2), square(1.5)
        (4.0, 2.5)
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
        """Build a table from a pandas frame that has a row per point, or that is a matrix.

        A frame whose column labels are numbers is a matrix, unless `axes` or `value` is given.
        Its index and its columns are then the breakpoints.

        Parameters
        ----------
        frame : pandas.DataFrame
            The data. The rows may come in any order.
        axes : str or list of str, optional
            The columns that are the axes. By default they are the index's levels, if those have
            names, and are otherwise detected as in a file.
        value : str, optional
            The column of the values. By default it is the only one that is not an axis.
        absent : {"holes", "interpolate"}, optional
            What a grid point with no row means, as in :func:`read_table`.

        Returns
        -------
        Table
            The table, named after the column of the values.

        Raises
        ------
        TableError
            If the column of the values is in doubt, if a point has two values, or if the points
            lie on no grid. Scattered points need :meth:`fit`.

        Examples
        --------
        >>> frame = pd.DataFrame({"flow": [0, 10, 20], "head": [8, 6, 2]})
        >>> Table.from_frame(frame, axes="flow", value="head")(15)
        4.0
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

        The same points give the same table, in any order. An optimiser seeks out a fit's errors,
        so state what you know of its shape. :ref:`scattered-points` explains the method.

        Parameters
        ----------
        frame : pandas.DataFrame
            The measurements, with a row per point.
        axes : dict of str to int or array_like
            For each of up to six columns, its breakpoints, which must span its data, or how many
            breakpoints to spread evenly over its data.
        value : str
            The column of the values.
        smoothing : float, optional
            The weight of the second derivatives against the residuals. It depends on no units:
            1e-8 follows the points closely, and 1e-2 leaves only the trend. By default it is
            chosen by generalised cross-validation.
        increasing : str or list of str, optional
            The axes along which the fit never falls.
        decreasing : str or list of str, optional
            The axes along which the fit never rises.
        bounds : (float or None, float or None), optional
            The least and the greatest value of the fit. None leaves an end open.
        domain : {"points", "hull"}, default "points"
            Where the table has values. With "points", only the cells that hold a point remain,
            and what they enclose. A cell whose corners all belong to such cells remains too.
            With "hull", a grid point is a hole if the points' convex hull reaches none of its
            cells. The cells on the hull's rim are then extrapolated, and so are hollows within it.

        Returns
        -------
        Table
            The fit. It keeps its points, so that a result's notes can name a look-up far from them.

        Raises
        ------
        TableError
            If the points are not finite, do not settle a fit, or reach beyond the breakpoints, or
            if all their values lie outside `bounds`.
        LimitError
            If there are more than six axes, or the grid is too large to fit.

        Examples
        --------
        >>> points = pd.DataFrame({"wind": [3, 4.5, 6, 8, 9], "power": [1, 4, 7, 11, 13]})
        >>> curve = Table.fit(points, {"wind": 3}, "power", increasing="wind")
        >>> curve.axes["wind"].tolist(), round(curve(5), 3)
        ([3.0, 6.0, 9.0], 5.0)
        """
        from pwnl.tables.fitting import fitted

        values, evidence = fitted(
            frame, axes, value, smoothing, domain, increasing, decreasing, bounds
        )
        return cls(evidence.axes, values, value)._resting_on(evidence)

    @classmethod
    def from_xarray(cls, array: Any) -> Table:
        """Build a table from an xarray `DataArray`.

        Parameters
        ----------
        array : xarray.DataArray
            The values, with numeric coordinates on every dimension, in any order.

        Returns
        -------
        Table
            A table with the array's name, and with an axis for each dimension.

        Raises
        ------
        UsageError
            If `array` is not a `DataArray`. From a `Dataset`, choose one.
        TableError
            If a dimension has no coordinates.

        Examples
        --------
        >>> import xarray as xr
        >>> array = xr.DataArray([8, 6, 2], coords={"flow": [0, 10, 20]}, name="head")
        >>> Table.from_xarray(array)(flow=15)
        4.0
        """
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
        """The values as a read-only array, with a dimension per axis and NaN for a hole."""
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
        """Interpolate the table at a point, or at arrays of points.

        Parameters
        ----------
        *point : float or array_like
            The coordinates, in the order of the axes. Arrays broadcast against each other.
        **named : float or array_like
            The remaining coordinates, by the names of their axes.

        Returns
        -------
        float or numpy.ndarray
            The interpolated values. A value is NaN if a hole has any weight in it.

        Raises
        ------
        DomainError
            If a point lies outside the grid. Nothing extrapolates; see :meth:`extend`.
        UsageError
            If an axis is left out or given twice, or gets something other than numbers. A model's
            variables need :func:`interp`.

        Examples
        --------
        >>> table = Table({"x": [0, 1], "y": [0, 1]}, [[0, 2], [4, 8]])
        >>> table(0.5, 0.5)
        3.5
        >>> table(x=[0, 0.5, 1], y=0)
        array([0., 2., 4.])
        """
        return self._at(self._in_order(point, named), grid.interpolate)

    def envelope(self, /, *point: ArrayLike, **named: ArrayLike) -> tuple[Any, Any]:
        """Return the least and the greatest value that the relaxation allows at a point.

        These are the lower and upper sides of the convex hull of the interpolant, over the cell
        that holds the point.

        Parameters
        ----------
        *point : float or array_like
            The coordinates, in the order of the axes. Arrays broadcast against each other.
        **named : float or array_like
            The remaining coordinates, by the names of their axes.

        Returns
        -------
        low : float or numpy.ndarray
            The lower envelope. It is NaN where the table is.
        high : float or numpy.ndarray
            The upper envelope.

        Raises
        ------
        DomainError
            If a point lies outside the grid.

        Examples
        --------
        >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]])
        >>> product(0.5, 0.5), product.envelope(0.5, 0.5)
        (0.25, (0.0, 0.5))
        """
        point = self._in_order(point, named)
        return self._at(point, envelope.lowest), self._at(point, envelope.highest)

    def widest_gap(self) -> Gap:
        """Find where the upper and the lower envelope are furthest apart.

        Returns
        -------
        Gap
            The greatest `width`, high - low, and a `point` at which the envelope has it.

        Examples
        --------
        >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]])
        >>> product.widest_gap()
        Gap(width=0.5, point=(0.5, 0.5))
        """
        return envelope.widest_gap(self._axes, self._values)

    def facets(self, /, *point: float, **named: float) -> list[Facet]:
        """Return the inequalities that bound the convex hull of the cell that holds a point.

        Parameters
        ----------
        *point : float
            A coordinate for each axis, in order.
        **named : float
            Coordinates by the names of their axes.

        Returns
        -------
        list of Facet
            The flat sides of the lower envelope, and those of the upper one.

        Raises
        ------
        TableError
            If the table has more than four axes, or an axis with one point.
        DomainError
            If the point lies outside the grid, or a corner of its cell is a hole.

        Examples
        --------
        >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], name="w")
        >>> product.facets(0.5, 0.5)
        [w >= 0, w >= x + y - 1, w <= x, w <= y]
        """
        if self.ndim > 4 or min(self.shape) < 2:
            raise TableError(
                f"facets takes up to four axes of two points or more, and this table is "
                f"{self.shape}. Reduce it first with table.fix(...)."
            )
        points, shape = self._points(self._in_order(point, named))
        if shape:
            raise UsageError("facets takes one point. Call it once for each cell.")
        return envelope.facets(self.axes, self._values, self._name, points)

    def fix(self, /, **at: float) -> Any:
        """Hold some axes at given values, and return the table over the remaining axes.

        Parameters
        ----------
        **at : float
            The value of each axis to hold, by name. It need not be a breakpoint.

        Returns
        -------
        Table or float
            The interpolated section, or a number if no axis is left.

        Raises
        ------
        TableError
            If the table has no such axis, or the section has only holes.
        DomainError
            If a value lies outside its axis.

        Examples
        --------
        >>> table = Table({"x": [0, 1], "y": [0, 1]}, [[0, 2], [4, 8]])
        >>> section = table.fix(y=0.5)
        >>> section.names, section.values.tolist()
        (('x',), [1.0, 6.0])
        """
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
        """Return the same interpolant on a finer grid, whose envelopes are tighter.

        Parameters
        ----------
        parts : int, optional
            Into how many equal parts to cut every interval. The default is 2, or 1 if
            breakpoints are given.
        **breakpoints : array_like
            Breakpoints to add, by the name of their axis.

        Returns
        -------
        Table
            The finer table.

        Raises
        ------
        TableError
            If `parts` is not a whole number of 1 or more, or the table has no such axis.
        DomainError
            If a breakpoint lies outside its axis.
        LimitError
            If the finer grid is too large.

        Examples
        --------
        >>> line = Table({"x": [0, 6]}, [0, 12])
        >>> line.refine(3).axes["x"].tolist()
        [0.0, 2.0, 4.0, 6.0]
        >>> line.refine(x=[1]).values.tolist()
        [0.0, 2.0, 12.0]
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
        """Return the table on wider axes, extrapolated in the way that you choose.

        Parameters
        ----------
        how : {"clamp", "linear"}, default "clamp"
            "clamp" repeats the outer values, and "linear" continues the slopes of the outer cells.
        **ranges : (float or None, float or None)
            The new lower and upper end of an axis, by its name. None leaves an end as it is, and
            so does an end that lies within the axis.

        Returns
        -------
        Table
            The wider table, which is unchanged on the old grid.

        Raises
        ------
        UsageError
            If no range is given, or `how` is unknown.
        TableError
            If the table has no such axis, if a range is reversed or infinite, or if "linear" is
            asked of an axis with one point.

        Examples
        --------
        >>> head = Table({"flow": [10, 20]}, [6, 2])
        >>> head.extend(flow=(0, None))(0), head.extend(flow=(0, None), how="linear")(0)
        (6.0, 10.0)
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
        """Convert the table to a pandas frame with a row per grid point.

        Returns
        -------
        pandas.DataFrame
            A column for each axis, and then the values, with NaN for a hole.

        Raises
        ------
        NotInstalledError
            If pandas is missing.

        Examples
        --------
        >>> Table({"flow": [0, 10]}, [8, 6], "head").to_frame()
           flow  head
        0   0.0   8.0
        1  10.0   6.0
        """
        mesh = np.meshgrid(*self._axes, indexing="ij")
        name = f"{self._name} value" if self._name in self._names else self._name
        columns = dict(zip([*self._names, name], (x.ravel() for x in [*mesh, self._values])))
        return optional_import("pandas", "data").DataFrame(columns)

    def to_xarray(self) -> Any:
        """Convert the table to an xarray `DataArray`.

        Returns
        -------
        xarray.DataArray
            A copy of the values, with the breakpoints as its coordinates.

        Raises
        ------
        NotInstalledError
            If xarray is missing.

        Examples
        --------
        >>> array = Table({"flow": [0, 10]}, [8, 6], "head").to_xarray()
        >>> array.name, float(array.sel(flow=10))
        ('head', 6.0)
        """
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
