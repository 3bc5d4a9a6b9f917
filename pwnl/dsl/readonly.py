"""What `x.lb`, `x.ub` and `x.start` return for many variables: copies that refuse to be changed."""

from typing import Any, NoReturn

import numpy as np

from pwnl.dsl.index_sets import ByKey
from pwnl.errors import UsageError


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise UsageError(
        "x.lb, x.ub and x.start are copies, so changing an entry would change no variable. To "
        "set one variable's, write x[key].ub = 1, and to set them all, x.ub = values. For values "
        "of your own to change, take x.ub.copy()."
    )


class ReadOnlyArray(np.ndarray):
    """An array of settings. Its copies and the results of its arithmetic can be changed."""

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.flags.writeable:
            _refuse()
        super().__setitem__(key, value)

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return NotImplemented  # Python then computes a new array, so that x.ub *= 2 works.

    __isub__ = __imul__ = __itruediv__ = __ifloordiv__ = __ipow__ = __iadd__

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(array)[()]

    def copy(self, order: Any = "C") -> Any:
        """Return a plain array with the same values, which can be changed."""
        return np.array(self, order=order)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.array, (self.copy(),)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class ReadOnlyDict(ByKey):
    """A dict of settings by key, which refuses to be changed."""

    __setitem__ = __delitem__ = update = setdefault = pop = popitem = clear = _refuse

    def __ior__(self, other: Any) -> Any:  # type: ignore[misc]
        return NotImplemented  # Python then computes a new dict, so that x.ub |= {...} works.

    def __reduce__(self) -> Any:
        return dict, (dict(self),)


def read_only(values: np.ndarray | dict[Any, Any]) -> Any:
    """Return an array or a dict in a form that refuses to be changed."""
    if isinstance(values, dict):
        return ReadOnlyDict(values)
    values.flags.writeable = False
    return values.view(ReadOnlyArray)
