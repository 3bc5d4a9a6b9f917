"""Compare the names of a table's arguments with those of its axes, without case or units."""

import functools
import re
from collections.abc import Sequence

from pwnl.errors import UsageError

_IN_BRACKETS_OR_AFTER_A_MARK = re.compile(r"\s*([(\[].*|[,/#].*| in .*)")
_UNIT = r"[kmg]?(wh?|pa|j|m[23]?|g|v)|m3[hsd]|nm|rpm|bar[ag]?|psi[ag]?|hz|deg[cf]?|pct|kg[hs]|[lm]s"
_AS_A_LAST_WORD = re.compile(rf"(?<=\w)[ _]({_UNIT}|l|c|k|h|s)([ _](per[ _])?(s|h|d|min))?$")


@functools.lru_cache(maxsize=1024)
def stem(name: str) -> str:
    """Return a name without its case and its unit: "Flow [m3/h]" and "flow_m3h" are "flow"."""
    bare = _IN_BRACKETS_OR_AFTER_A_MARK.sub("", name.casefold()).strip()
    return re.sub(r"[\s_-]+", "_", _AS_A_LAST_WORD.sub("", bare))


def axis_named(name: str, axes: Sequence[str]) -> int | None:
    """Return the position of the one axis that has this name, with or without its case and unit."""
    for form, wanted in ((str, name), (str.casefold, name.casefold()), (stem, name.casefold())):
        found = [position for position, axis in enumerate(axes) if form(axis) == wanted]
        if name and len(found) == 1:
            return found[0]
    return None


def refuse_crossed(names: Sequence[str], axes: Sequence[str], positional: int) -> None:
    """Refuse an argument that is given in one axis's place, and bears the name of another.

    `names` has one for each axis, which is empty if the argument has none.
    """
    if len(axes) < 2 or axes[0] == "x0":
        return
    named = [axis_named(name, axes) for name in names]
    named = [
        axis_named(stem(n), axes) if position is None else position
        for n, position in zip(names, named)
    ]
    for place, other in enumerate(named[:positional]):
        if other is not None and other != place and named[other] != other:
            keywords = [_as_a_keyword(axis, axes) for axis in axes]
            raise UsageError(
                f"'{names[place]}' stands in the place of the axis '{axes[place]}', but is named "
                f"like the axis '{axes[other]}'. To say which is meant, pass the arguments by "
                f"name: {', '.join(keywords)}."
            )


def _as_a_keyword(axis: str, axes: Sequence[str]) -> str:
    for name in (axis, stem(axis)):
        if name.isidentifier() and axis_named(name, axes) == axes.index(axis):
            return f"{name}=..."
    return f"**{{{axis!r}: ...}}"
