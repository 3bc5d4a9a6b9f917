"""The outputs of a joined block that are not multilinear on its grid."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl.kernel.model.steps import OPERATIONS, STEP
from pwnl.lowered.functions import Function


class Step(NamedTuple):
    """One operation of a formula. `kernel/model/steps.py` explains the fields."""

    operation: str | Function  # "read", "sum", "times" or a function
    first: int
    second: int = 0
    parameter: float = 0.0
    weight: float = 0.0
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class Formulas:
    """Steps that compute a block's last `count` outputs. The last steps are those outputs."""

    count: int
    steps: tuple[Step, ...]

    @functools.cached_property
    def for_kernel(self) -> Any:
        """The steps as an array of records."""
        records = [
            (OPERATIONS[operation], *rest)
            if isinstance(operation, str)
            else (operation.kind, rest[0], 0, operation.parameter, 0.0, 0.0)
            for operation, *rest in self.steps
        ]
        return np.array(records, STEP)

    def evaluate(
        self, given: Sequence[Any], library: Any, number: Callable[[float], Any] = float
    ) -> list[Any]:
        """Return the outputs for given inputs and layers, by NumPy's or SymPy's operations."""
        results: list[Any] = []
        for operation, first, second, *numbers in self.steps:
            if isinstance(operation, Function):
                function = replace(operation, parameter=number(operation.parameter))
                results.append(function.formula(results[first], library))
            elif operation == "read":
                results.append(given[first])
            elif operation == "sum":
                a, b, constant = map(number, numbers)
                results.append(a * results[first] + b * results[second] + constant)
            else:
                results.append(results[first] * results[second])
        return results[-self.count :]

    def __getstate__(self) -> dict[str, Any]:
        return {"count": self.count, "steps": self.steps}
