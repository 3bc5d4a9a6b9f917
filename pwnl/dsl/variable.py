"""Decision variables."""

import math
import os
from typing import Any

import numpy as np

from pwnl.dsl.expression import Expression, Owner, as_number
from pwnl.dsl.printing import Notation
from pwnl.dsl.settings import as_objects
from pwnl.errors import ModelError, UsageError

_NO_BOUND = 1e20  # As in most solvers, a bound this large is no bound.


class Variable(Expression):
    """A decision variable, which `Model.variable` makes.

    It is an `Expression`. Assign to `lb`, `ub` or `start` to change it between solves.

    Examples
    --------
    >>> m = Model()
    >>> x = m.variable("x", 0, 5)
    >>> x.ub = 3
    >>> m.maximize(x)
    >>> m.optimize()[x]
    3.0
    """

    __slots__ = ("_binary", "_fixed", "_integer", "_key", "_lb", "_name", "_start", "_ub")

    def __init__(
        self, owner: Owner, name: str, lb: Any, ub: Any, binary: bool, integer: bool, start: Any
    ) -> None:
        super().__init__(owner, degree=1, depth=0)
        self._key = os.urandom(12)  # Results find a variable by this, even in a pickled copy.
        self._name = name
        self._binary = bool(binary)
        self._integer = bool(binary or integer)
        self._fixed: float | None = None
        self.lb = lb
        self.ub = ub
        self.start = start
        if self._lb > self._ub:
            raise ModelError(
                f"variable '{name}' has lower bound {self._lb:g} above its upper bound "
                f"{self._ub:g}. The order is m.variable(name, lb, ub)."
            )

    @property
    def name(self) -> str:
        """The name, with the index if the variable is one of several."""
        return self._name

    @property
    def integer(self) -> bool:
        """Whether the variable takes only whole values. A binary does."""
        return self._integer

    @property
    def binary(self) -> bool:
        """Whether the variable was made with `binary=True`."""
        return self._binary

    @property
    def lb(self) -> float:
        """The lower bound. Assign to change it."""
        return self._lb

    @lb.setter
    def lb(self, value: Any) -> None:
        self._lb = max(self._bound(value, -1), 0.0 if self._binary else -math.inf)

    @property
    def ub(self) -> float:
        """The upper bound. Assign to change it."""
        return self._ub

    @ub.setter
    def ub(self, value: Any) -> None:
        self._ub = min(self._bound(value, 1), 1.0 if self._binary else math.inf)

    @property
    def start(self) -> float | None:
        """A first guess, which seeds the search. Assign to change it."""
        return self._start

    @start.setter
    def start(self, value: Any) -> None:
        self._start = None if value is None else self._number(value, "start")

    def fix(self, value: float | np.number) -> None:
        """Hold the variable at a value, in place of its bounds, until `unfix`.

        Parameters
        ----------
        value : float
            The value, which may lie outside the bounds.

        Raises
        ------
        ModelError
            If the value is not finite, not whole for an integer, or not 0 or 1 for a binary.
        UsageError
            If the value is no number.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> x.fix(2)
        >>> m.optimize()[x]
        2.0
        """
        number = self._number(value, "fixed value")
        if self._integer:
            if abs(number - round(number)) > 1e-6 or (self._binary and round(number) not in (0, 1)):
                kind = "0 or 1" if self._binary else "a whole number"
                raise ModelError(f"'{self._name}' can only be fixed at {kind}, not {number:g}.")
            number = float(round(number))
        self._fixed = number

    def unfix(self) -> None:
        """Undo `fix`, so that the variable has its bounds again.

        Examples
        --------
        >>> m = Model()
        >>> x = m.variable("x", 0, 5)
        >>> m.maximize(x)
        >>> x.fix(2)
        >>> x.unfix()
        >>> m.optimize()[x]
        5.0
        """
        self._fixed = None

    def _set_name(self, name: str | None) -> None:
        """Keep printing under the variable's own name."""

    def _show(self, notation: Notation, depth: int) -> str:
        return notation.name(self._name)

    def _range(self) -> tuple[float, float]:
        return (self._lb, self._ub) if self._fixed is None else (self._fixed, self._fixed)

    def _number(self, value: Any, role: str) -> float:
        try:
            number = as_number(value)
        except ModelError:
            raise ModelError(f"the {role} of '{self._name}' cannot be {value}.") from None
        if number is None:
            advice = "Convert it with float()."
            if not isinstance(value, str):
                advice = "For a bound that is an expression, write m.constraint(x <= y)."
            raise UsageError(
                f"the {role} of '{self._name}' must be a number, not {type(value).__name__}. "
                + advice
            )
        return number

    def _bound(self, value: Any, side: int) -> float:
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = as_objects(value).item()
        if value is None:
            return side * math.inf
        if isinstance(value, int | float) and side * value >= _NO_BOUND:
            return side * math.inf
        return self._number(value, "lower bound" if side < 0 else "upper bound")
