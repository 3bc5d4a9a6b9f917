"""The record of a search, one step per iteration."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from pwnl import markup
from pwnl.errors import optional_import
from pwnl.grid import Array
from pwnl.lowered.block import ONE
from pwnl.lowered.problem import Cell

if TYPE_CHECKING:
    from pwnl.search.report.symbolic import SymbolicSubproblem

_FIGURES = ("iteration", "seconds", "bound", "objective", "gap", "relaxed", "solver", "action")


def relative_gap(objective: float, bound: float) -> float:
    """Return |objective - bound| / |objective|, or the absolute gap if the objective is 0."""
    distance = abs(objective - bound)
    if not math.isfinite(distance):
        return math.inf
    return distance / abs(objective) if objective else distance


@dataclass(frozen=True, eq=False, repr=False)
class Step:
    """One node of the tree, or one round of another method.

    Steps come from ``result.history``, and a solve's callback gets each as it ends. Their figures
    are in the model's own sense, so the bound of a maximum is an upper bound. To save memory, a
    long search keeps `point`, `cell` and `subproblem` for its early steps only.

    Attributes
    ----------
    iteration : int
        The number of this step.
    seconds : float
        The time from the start of the solve to the end of this step.
    bound : float
        The global bound after this step.
    objective : float
        The best objective after this step.
    relaxed : float
        The bound of this step's own relaxation.
    action : str
        What the step did. "exclude" closes a region, "split" refines the MILP's relaxation, and
        "branch" divides a node. "price" is a round of a decomposition, "merge" joins some of its
        subproblems, and "stop" ends a method.
    solver : str or None
        What closed the cell: "relaxation", "ipopt", "scipy", "couenne" or "scip".
    cut : str or None
        What was excluded, split or branched on, in words.
    branch : (str, float) or None
        In the tree, the name that this node was branched on, and at what value.
    parent : int or None
        In the tree, the `iteration` of the node that this one comes from.
    fixed_objective : float or None
        The objective of `fixed_point`.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> root = m.optimize(tighten=False).history[0]
    >>> round(root.relaxed, 3), root.action, root.branch
    (0.5, 'branch', ('x', 0.5))
    """

    iteration: int
    seconds: float
    bound: float
    objective: float
    relaxed: float
    action: str
    solver: str | None
    cut: str | None
    _sign: float
    _x: Array | None
    _cell: Cell | None
    branch: tuple[str, float] | None = None
    parent: int | None = None
    _is_upper: bool = False  # on which side of its parent's branch it lies
    fixed_objective: float | None = None
    _fixed_x: Array | None = None

    @property
    def gap(self) -> float:
        """The distance from objective to bound, as a share of the objective unless that is 0."""
        return relative_gap(self.objective, self.bound)

    @property
    def point(self) -> dict[str, float] | None:
        """The relaxation's solution by name: the variables, then the look-ups and products.

        A term that only occurs inside a jointly relaxed formula has no value of its own.
        """
        return self._by_name(self._x)

    @property
    def fixed_point(self) -> dict[str, float] | None:
        """The best point that the fix step found in this step's cell, by name as in `point`.

        It is None if no cell was fixed, or no point was found. The search in a cell ends once the
        cell is proved unable to beat the incumbent, so in such a cell this may be a local optimum.
        """
        return self._by_name(self._fixed_x)

    def _by_name(self, x: Array | None) -> dict[str, float] | None:
        if x is None or self._cell is None:
            return None
        pairs = zip(self._cell.problem.names[ONE + 1 :], (x[ONE + 1 :] + 0.0).tolist())
        return {name: value for name, value in pairs if name}

    @property
    def cell(self) -> dict[str, dict[str, tuple[float, float]]] | None:
        """For each look-up or product that is on, the range on each of its axes."""
        if self._cell is None:
            return None
        cells: dict[str, dict[str, tuple[float, float]]] = {}
        for index, (low, high) in self._cell.boxes.items():
            block = self._cell.problem.blocks[index]
            name = f"{block.name}#{index}" if block.name in cells else block.name
            cells[name] = dict(zip(block.axis_names, zip(low.tolist(), high.tolist())))
        return cells

    @property
    def subproblem(self) -> SymbolicSubproblem | None:
        """The cell's polynomial program in SymPy, or None if the step spans several cells."""
        from pwnl.search.report.symbolic import symbolic_subproblem

        if self._cell is None or not self._cell.is_single():
            return None
        return symbolic_subproblem(self._cell, self._sign)

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {getattr(self, name):.8g}" for name in _FIGURES[2:4])
        closer = f", closed by {self.solver}" if self.solver else ""
        return f"Step {self.iteration}: {figures}; {self.action}{closer}"


class PackedStep(Step):
    """A late step of a long search, kept in a fifth of the memory and unpacked when it is read."""

    __slots__ = ("_place", "_unpack")

    def __init__(self, unpack: Callable[[int], Step], place: int) -> None:
        self._unpack = unpack
        self._place = place

    def __reduce__(self) -> tuple[type[Step], tuple[Any, ...]]:
        return Step, tuple(getattr(self, field.name) for field in fields(Step))


def _read_when_asked(name: str) -> property:
    return property(lambda step: getattr(step._unpack(step._place), name))


for _field in fields(Step):
    setattr(PackedStep, _field.name, _read_when_asked(_field.name))


class History(list[Step]):
    """A list with the :class:`~pwnl.Step` of each iteration of a search, in order.

    Examples
    --------
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> history = m.optimize(tighten=False, iteration_limit=2).history
    >>> [round(step.relaxed, 3) for step in history]
    [0.5, 0.333]
    """

    def to_frame(self) -> Any:
        """Convert the history to a pandas frame with a row per step.

        Returns
        -------
        pandas.DataFrame
            The columns `iteration`, `seconds`, `bound`, `objective`, `gap`, `relaxed`, `solver`,
            `action` and `cut`.

        Raises
        ------
        NotInstalledError
            If pandas is missing.

        Examples
        --------
        >>> m = Model()
        >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
        >>> _ = m.constraint(x + y <= 1)
        >>> m.maximize(x * y)
        >>> frame = m.optimize(tighten=False, iteration_limit=2).history.to_frame()
        >>> frame["relaxed"].round(3).tolist()
        [0.5, 0.333]
        """
        columns = [*_FIGURES, "cut"]
        rows = [[getattr(step, name) for name in columns] for step in self]
        return optional_import("pandas", "data").DataFrame(rows, columns=columns)

    def __repr__(self) -> str:
        return "\n".join(markup.shorten(self, repr, 12, "... {} more")) or "No steps"
