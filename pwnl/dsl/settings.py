"""Set bounds, starts and fixings for many variables, and refuse other libraries' setting names."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pwnl import labels
from pwnl.dsl.readonly import read_only
from pwnl.errors import ModelError, PwnlError, UnknownKeyError, UsageError
from pwnl.numeric import as_written

_OPTIONS = {
    "time_limit=60": "timelimit maxseconds maxtime",
    "gap=1e-4": "gap mipgap maxgap maxmipgap relgap gaprel",
    "abs_gap=1e-6": "absgap gapabs mipgapabs maxmipgapabs",
    "iteration_limit=1000": "iterationlimit maxnodes nodelimit maxiter",
    "verbose=True": "verbose outputflag logtoconsole silent",
    "workers=2": "workers threads",
    "presolve=False": "presolve preprocess",
    'milp_solver="cbc"': "solver solvername milpsolver",
    'method="tree"': "method",
}
_AIM = "m.minimize(expression) or m.maximize(expression)"
_MODEL_SETTINGS = {
    **{name: f"m.optimize({how})" for how, names in _OPTIONS.items() for name in names.split()},
    **dict.fromkeys(["sense", "modelsense", "objsense", "objectiveconst", "objcon"], _AIM),
    **dict.fromkeys(["cutoff", "objbound"], "a constraint on the objective's expression"),
}
_VARIABLE_SETTINGS = {
    **dict.fromkeys(["lb", "lower", "lowbound", "lowerbound"], "x.lb = ..."),
    **dict.fromkeys(["ub", "upper", "upbound", "upperbound"], "x.ub = ..."),
    **dict.fromkeys(["bounds"], "x.lb, x.ub = ..."),
    **dict.fromkeys(["start", "value", "initialize"], "x.start = ... or x.fix(...)"),
    **dict.fromkeys(["fix", "fixed"], "x.fix(...)"),
    **dict.fromkeys(["integer", "binary", "vtype", "vartype"], "m.variables(..., integer=True)"),
    "obj": _AIM,
}


def check_model_attribute(name: str, value: Any) -> None:
    """Raise if a model is assigned another library's setting, which would have no effect."""
    plain = _plain(name)
    if plain in ("objective", "minimize", "maximize") and not callable(value):
        raise _no_effect(f"m.{name}", _AIM)
    if plain in _MODEL_SETTINGS and isinstance(value, numbers.Real | str):
        raise _no_effect(f"m.{name}", _MODEL_SETTINGS[plain])
    is_pairs = isinstance(value, list) and all(isinstance(pair, tuple) for pair in value)
    if plain == "start" and is_pairs and any(hasattr(x, "unfix") for pair in value for x in pair):
        raise _no_effect("m.start", "x.start = value for each variable")


def spread(value: Any, sets: Sequence[Any], has_keys: bool, what: str) -> list[Any]:
    """Return a value for each index: one for all, or by label, or else by position."""
    shape = tuple(map(len, sets))
    data = labels.labelled(value)
    if data is not None and (has_keys or isinstance(value, Mapping)):
        try:
            value = labels.aligned(data, sets, what)
        except (ModelError, UnknownKeyError):
            keys = labels.keys_of(sets)
            # A series also finds its dates by their text, and a dict may mix kinds of key.
            is_flat = data.array.ndim == 1 and hasattr(value, "keys")
            if is_flat and all(key in value and not np.ndim(value[key]) for key in keys):
                return [value[key] for key in keys]
            raise
    elif data is not None:
        labels.refuse_if_shuffled(data, what)
    try:
        return np.broadcast_to(as_objects(value), shape).ravel().tolist()
    except ValueError:
        raise ModelError(
            f"{what} has shape {np.asarray(value, dtype=object).shape}. "
            f"Give one number, or an array that broadcasts to {shape}."
        ) from None


def as_objects(value: Any) -> np.ndarray:
    """Return a plain array that NumPy will not hand back to an expression's own operators."""
    if getattr(getattr(value, "dtype", None), "kind", "") in ("f", "m", "M"):
        value = as_written(value if isinstance(value, np.ndarray) else np.asarray(value))
    if hasattr(value, "mask") and isinstance(value, np.ndarray):
        value = value.astype(object).filled(np.nan)  # type: ignore[attr-defined]
    array = np.asarray(value, None if isinstance(value, np.generic) else object)
    return array.astype(object, copy=False)


def _setting(name: str, meaning: str) -> property:
    def get(self: "Settings") -> Any:
        values = [getattr(variable, name) for variable in self._only_variables(name)]
        return read_only(self._shaped(values))

    def assign(self: "Settings", value: Any) -> None:
        self._set_all(name, value, lambda variable, entry: setattr(variable, name, entry))

    doc = (
        f"Each variable's {meaning}, as a read-only array or dict.\n\n"
        "To change them all, assign one value, an array that broadcasts, or labelled data.\n"
        f"To change one, write ``x[key].{name} = 1``."
    )
    return property(get, assign, doc=doc)


class Settings:
    """A mixin that gives arrays and families of variables `lb`, `ub`, `start` and `fix`."""

    lb = _setting("lb", "lower bound")
    ub = _setting("ub", "upper bound")
    start = _setting("start", "first guess")

    def fix(self, value: Any) -> None:
        """Hold each variable at a value, in place of its bounds, until `unfix`.

        Parameters
        ----------
        value : float, array_like or labelled data
            One value for all, an array that broadcasts, or data that are matched by key.

        Raises
        ------
        UsageError
            If a member is no variable.
        ModelError
            If the values have the wrong shape, or a variable cannot take its value. No variable is
            changed then.

        Examples
        --------
        >>> m = Model()
        >>> p = m.variables("p", ["a", "b"], lb=0, ub=5)
        >>> p.fix({"a": 1, "b": 2})
        >>> m.optimize()[p]
        {'a': 1.0, 'b': 2.0}
        """
        self._set_all("fixed value", value, lambda variable, entry: variable.fix(entry))

    def unfix(self) -> None:
        """Undo `fix`, so that each variable has its bounds again.

        Raises
        ------
        UsageError
            If a member is no variable.

        Examples
        --------
        >>> m = Model()
        >>> p = m.variables("p", ["a", "b"], lb=0, ub=5)
        >>> m.maximize(p.sum())
        >>> p.fix(1)
        >>> p.unfix()
        >>> m.optimize().objective
        10.0
        """
        for variable in self._only_variables("fixed value"):
            variable.unfix()

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ("lb", "ub", "start") and _plain(name) in _VARIABLE_SETTINGS:
            raise _no_effect(f"x.{name}", _VARIABLE_SETTINGS[_plain(name)])
        super().__setattr__(name, value)

    def _variable_name(self) -> str:
        first: Any = next(np.asarray(self).flat, None)
        return first._variable_name() if hasattr(first, "_variable_name") else ""

    def _spread(self, value: Any, what: str) -> list[Any]:
        raise NotImplementedError

    def _shaped(self, values: list[Any]) -> Any:
        raise NotImplementedError

    def _only_variables(self, role: str) -> list[Any]:
        members = np.asarray(self).ravel().tolist()
        for member in members:
            if not hasattr(member, "unfix"):
                raise _NotVariables(
                    f"only variables have a {role}, and {member} is none. To limit expressions, "
                    "write m.constraints(e <= 2)."
                )
        return members

    def _set_all(self, role: str, value: Any, assign: Callable[[Any, Any], None]) -> None:
        variables = self._only_variables(role)
        values = self._spread(value, f"the {role}")
        before = [(v._lb, v._ub, v._start, v._fixed) for v in variables]
        try:
            for variable, entry in zip(variables, values):
                assign(variable, entry)
        except PwnlError:
            for v, state in zip(variables, before):
                v._lb, v._ub, v._start, v._fixed = state
            raise


class _NotVariables(UsageError, AttributeError):
    """Raised when a variable's setting is asked of other expressions.

    It is an `AttributeError` too, so that `hasattr` and a notebook's completion work.
    """


def _plain(name: str) -> str:
    return name if name.startswith("_") else name.lower().replace("_", "")


def _no_effect(target: str, remedy: str) -> UsageError:
    return UsageError(f"assigning to {target} would have no effect in pwnl. Write {remedy}.")
