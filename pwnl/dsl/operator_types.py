"""The types of the operators of expressions and arrays, for editors and type checkers.

The result of `x + other` depends on what `other` is. Expressions and families are described here
by their methods, since their own modules import this one.

NumPy's type hints say that `np.sqrt(x)` is an array even for one expression. So an expression
combined with a plain array has the type Any.
"""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar, overload

import numpy as np

Single = TypeVar("Single", covariant=True)  # the result with a number or an expression
Several = TypeVar("Several", covariant=True)  # the result with an array
Arrays = TypeVar("Arrays", contravariant=True)  # the operands that are known to be arrays
Keyed = TypeVar("Keyed", covariant=True)  # the result with a family


class _Expression(Protocol):
    def _linear(self) -> Any: ...


class _Family(Protocol[Keyed]):
    def _like(self, sets: Sequence[Any], array: np.ndarray) -> Keyed: ...


class _ComparedFamily(_Family[Any], Protocol[Keyed]):
    def __le__(self, other: Any) -> Keyed: ...


class Arithmetic(Protocol[Single, Several, Arrays]):
    """A bound method such as `x.__add__`."""

    @overload
    def __call__(self, other: float | np.number | _Expression, /) -> Single: ...
    @overload
    def __call__(self, other: _Family[Keyed], /) -> Keyed: ...
    @overload
    def __call__(self, other: Arrays | list[Any], /) -> Several: ...
    @overload
    def __call__(self, other: Any, /) -> Any: ...


class Comparison(Protocol[Single, Several, Arrays]):
    """A bound method such as `x.__le__`."""

    @overload
    def __call__(self, other: float | np.number | _Expression, /) -> Single: ...
    @overload
    def __call__(self, other: _ComparedFamily[Keyed], /) -> Keyed: ...
    @overload
    def __call__(self, other: Arrays, /) -> Several: ...
    @overload
    def __call__(self, other: Any, /) -> Any: ...
