"""Find a user's expressions among the columns of the exported relaxation, for `milp[x]`."""

from collections.abc import Mapping
from typing import Any

from pwnl.dsl.expression import Expression, as_expression, atoms_of
from pwnl.dsl.names import find, unknown_name
from pwnl.dsl.sameness import Numbering
from pwnl.dsl.snapshot import Snapshot
from pwnl.dsl.variable import Variable
from pwnl.errors import ModelError
from pwnl.lowered.block import ONE
from pwnl.lowered.problem import Problem


class Columns:
    """Lowers a model, and then translates expressions. One that is written again is found too."""

    def __init__(self, stated: Snapshot) -> None:
        self._stated = stated
        self.problem, meanings = stated.lower_with_meanings()
        self._numbering = Numbering()
        self._numbering.add([*stated.variables, *stated.atoms])
        self._meanings = {
            self._numbering.numbers[atom]: meaning
            for atom, meaning in meanings.items()
            if atom in self._numbering.numbers and self._has_a_value(atom, meaning[0])
        }

    def _has_a_value(self, atom: Expression, column: int) -> bool:
        """Return False for a product that lowering has left out, since nothing reads it."""
        is_zero = self.problem.lower[column] == self.problem.upper[column] == 0
        return isinstance(atom, Variable) or not is_zero or bool(self.problem.in_block[column])

    def named(self, name: str) -> Any:
        """Return the variable, array, family or named expression of a name."""
        variables: Mapping[str, Any] = {v.name: v for v in self._stated.variables}
        if (found := find(name, named := {**variables, **self._stated.named})) is None:
            raise unknown_name(name, named)
        return found

    def terms(self, item: Any, relaxed: Problem) -> tuple[dict[int, float], float]:
        """Return an expression as a weight for each column of `relaxed`, and a constant."""
        expression = as_expression(item, "what milp[...] is asked for")
        self._numbering.add(atoms_of([expression]))
        terms, constant = expression._linear()
        weights: dict[int, float] = {}
        for atom, weight in terms.items():
            if (meaning := self._meanings.get(self._numbering.numbers[atom])) is None:
                raise ModelError(
                    f"the relaxation has no column for '{atom}'. Use it in a constraint or in the "
                    "objective, before you call m.relaxation()."
                )
            column, scale = meaning
            if relaxed.names[column] != self.problem.names[column]:
                raise ModelError(
                    f"'{atom}' is relaxed as a part of a larger formula, and has no column of its "
                    "own. Call m.relaxation(joint=False)."
                )
            weights[column] = weights.get(column, 0.0) + weight * scale
        return weights, constant + weights.pop(ONE, 0.0)
