"""Write a MILP in the LP and MPS formats, in the part of each that all solvers read alike.

The solvers' own writers will not do. Each uses headings or names that another solver misreads,
rounds its numbers, or cannot open every path.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pwnl.lowered.block import ONE
from pwnl.lowered.problem import MilpData

_LONGEST_NAME = 80
_LONGEST_LINE = 200  # Some readers stop at 255 characters.

# Names that some reader would take for a number or a keyword, or that the files use themselves.
_MISREAD = re.compile(
    r"[\d.(),]|e\d|inf|nan|(min|max)(imi[sz]e|imum)?$|(s\.?t\.?|subject|such|to|that|bounds?|free"
    r"|bin(ary|aries)?|gen(erals?)?|int(egers?)?|semis?|sos\d?|s[12]|lazy|user|end(ata)?"
    r"|obj(sense|name)?|name|rows|columns|rhs|ranges|marker|usercuts|lazycons|indicators|quadobj"
    r"|qmatrix|qcmatrix|[qc]section|delayedrows|modelcuts|sets|gencons|pwl(obj|nam|con)?)$",
    re.IGNORECASE,
)


class NamedMilp(NamedTuple):
    """A MILP whose rows each are an equation or have one finite side."""

    data: MilpData
    maximises: bool
    columns: list[str]  # their names
    rows: list[str]


def portable(names: Iterable[str]) -> list[str]:
    """Return distinct names that LP and MPS files can hold."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names):
        plain = unicodedata.normalize("NFKD", name).translate(str.maketrans("[]", "()"))
        plain = re.sub(r"[^A-Za-z0-9_.(),]+", "_", re.sub("[\u0300-\u036f]", "", plain))
        plain = plain[:_LONGEST_NAME]
        plain = "_" + plain if not plain or _MISREAD.match(plain) else plain
        while plain in taken:
            plain = f"{plain}_{number}"
        taken[plain] = None
    return list(taken)


def lp_lines(milp: NamedMilp) -> Iterator[str]:
    """Yield the lines of a file in CPLEX's LP format."""
    data = milp.data
    names = milp.columns

    def terms(entries: Iterable[tuple[int, float]]) -> list[str]:
        return [f"{'-' if a < 0 else '+'} {_number(abs(a))} {names[j]}" for j, a in entries]

    # A column exists only if the objective or a row has it.
    is_listed = (data.cost != 0) | (np.bincount(data.rows.column, minlength=len(names)) == 0)
    is_listed[ONE] = True
    yield "Maximize" if milp.maximises else "Minimize"
    yield from _wrapped(
        ["obj:", *terms((j, data.cost[j]) for j in np.flatnonzero(is_listed).tolist())]
    )
    yield "Subject To"
    for row, (name, sense, side) in enumerate(_senses(milp)):
        relation = {"E": "=", "L": "<=", "G": ">="}[sense]
        yield from _wrapped([f"{name}:", *terms(data.rows.terms(row)), f"{relation} {side}"])
    yield "Bounds"
    for name, lower, upper in zip(names, data.lower.tolist(), data.upper.tolist()):
        if lower == upper:
            yield f" {name} = {_number(lower)}"
        elif lower == -math.inf and upper == math.inf:
            yield f" {name} free"
        elif upper == math.inf:
            yield f" {name} >= {_number(lower)}"
        else:
            yield f" {_number(lower)} <= {name} <= {_number(upper)}"
    if data.integer.any():
        yield "Generals"
        yield from _wrapped(names[j] for j in np.flatnonzero(data.integer))
    yield "End"


def mps_lines(milp: NamedMilp) -> Iterator[str]:
    """Yield the lines of a file in free MPS format."""
    data = milp.data
    senses = list(_senses(milp))
    yield "NAME pwnl FREE"
    if milp.maximises:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", " N obj")
    yield from (f" {sense} {name}" for name, sense, _ in senses)
    yield "COLUMNS"
    entries, counts = data.rows.entries_of(np.arange(len(milp.columns)))
    for j, of_column in enumerate(np.split(entries, counts.cumsum()[:-1])):
        name = milp.columns[j]
        if data.integer[j]:
            yield "    MARKER 'MARKER' 'INTORG'"
        if data.cost[j] or not len(of_column):
            yield f"    {name} obj {_number(data.cost[j])}"
        for row, coefficient in zip(data.rows.row[of_column], data.rows.coefficient[of_column]):
            yield f"    {name} {milp.rows[row]} {_number(coefficient)}"
        if data.integer[j]:
            yield "    MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (f"    RHS {name} {side}" for name, _, side in senses)
    yield "BOUNDS"
    # Both bounds are always written, since readers differ on an integer's default ones.
    for name, lower, upper in zip(milp.columns, data.lower.tolist(), data.upper.tolist()):
        yield f" MI BOUND {name}" if lower == -math.inf else f" LO BOUND {name} {_number(lower)}"
        yield f" PL BOUND {name}" if upper == math.inf else f" UP BOUND {name} {_number(upper)}"
    yield "ENDATA"


def _senses(milp: NamedMilp) -> Iterator[tuple[str, str, str]]:
    """Yield each row's name, its sense as MPS writes it, and its side."""
    rows = milp.data.rows
    for name, lower, upper in zip(milp.rows, rows.lower.tolist(), rows.upper.tolist()):
        if upper == math.inf:
            yield name, "G", _number(lower)
        else:
            yield name, "E" if lower == upper else "L", _number(upper)


def _number(value: float) -> str:
    """Return the shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _wrapped(items: Iterable[str]) -> Iterator[str]:
    line = ""
    for item in items:
        if line and len(line) + len(item) > _LONGEST_LINE:
            yield line
            line = ""
        line += f" {item}"
    yield line
