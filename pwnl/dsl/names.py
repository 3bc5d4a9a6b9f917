"""Named expressions, and finding a model's variables and expressions by their names."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pwnl.dsl.expression import Expression, as_expression, atoms_of
from pwnl.dsl.family import Family
from pwnl.dsl.indexed import indexed_name, indexed_names
from pwnl.dsl.variable import Variable
from pwnl.errors import UnknownKeyError


def leaves(nested: Any, key: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Yield the items of nested arrays, mappings and iterables, each with its index."""
    if isinstance(nested, str) or not np.iterable(nested):
        yield key, nested
        return
    for index, item in nested.items() if hasattr(nested, "items") else enumerate(nested):
        yield from leaves(item, (*key, *index) if isinstance(index, tuple) else (*key, index))


def members_by_name(item: Any, name: str) -> dict[str, Expression]:
    """Return an expression under a name, or each member of a collection under name and index."""
    if isinstance(item, Family):
        members = dict(zip(indexed_names(name, item._sets), item._array.flat))
    else:
        members = {indexed_name(name, key) if key else name: leaf for key, leaf in leaves(item)}
    return {text: as_expression(member, f"'{text}'") for text, member in members.items()}


def find(name: str, named: Mapping[str, Any]) -> Any:
    """Return the item of a name, or the member that a name with an index stands for, or None."""
    if name in named:
        return named[name]
    stems = (stem for stem in named if name.startswith(f"{stem}["))
    members = (members_by_name(named[stem], stem).get(name) for stem in stems)
    return next((member for member in members if member is not None), None)


def named_atoms(named: Mapping[str, Any]) -> list[Expression]:
    """Return the atoms of some named items, each after those that it is made of."""
    return atoms_of(leaf for _, leaf in leaves(named) if isinstance(leaf, Expression))


def named_expressions(named: Mapping[str, Any]) -> dict[str, Expression]:
    """Return the members of some named items that print under a name, by that name."""
    members = (leaf for _, leaf in leaves(named) if isinstance(leaf, Expression))
    return {member._shown_as: member for member in members if isinstance(member._shown_as, str)}


def items_by_name(variables: Iterable[Variable]) -> dict[str, Any]:
    """Return the single variables by their latest names, for a model stored by version 0.1.0.

    That did not keep its arrays and families, so their members are found one by one.
    """
    return {
        re.sub(r"#\d+$", "", variable.name): variable
        for variable in variables
        if "[" not in variable.name
    }


def unknown_name(name: Any, known: Collection[str]) -> UnknownKeyError:
    """Return the error for a name that is not among the known ones."""
    members = [text for text in known if text.startswith(f"{name}[")]
    close = members[:1] or difflib.get_close_matches(str(name), known, 1)
    hint = f"Did you mean {close[0]!r}?" if close else "m.expression(e, name) names an expression."
    return UnknownKeyError(f"the model has no variable or expression named {name!r}. {hint}")
