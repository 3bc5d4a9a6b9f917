"""Modelica's table files: matrices, each declared as `double name(rows, columns)`."""

import re
from collections.abc import Sequence

import numpy as np

from pwnl import limits
from pwnl.errors import TableError, warn
from pwnl.grid import Array
from pwnl.tables import validation
from pwnl.tables.formats.layouts import Request, tables_of
from pwnl.tables.formats.sheet import Sheet
from pwnl.tables.table import Table

_DECLARATION = re.compile(
    r"^[^\S\n]*(?:double|float)[^\S\n]+([^\s(]+) *\( *([0-9]{1,9}) *, *([0-9]{1,9}) *\)",
    re.MULTILINE,
)


def is_modelica(text: str) -> bool:
    """Return whether a text declares a Modelica matrix."""
    return bool(_DECLARATION.search(text, 0, 100_000))


def read(text: str, request: Request, is_for_one: bool) -> list[Table]:
    """Return the file's tables. A matrix that is no table is an error only if it is needed."""
    text = re.sub("#.*", "", text)
    matrices = []
    found = list(_DECLARATION.finditer(text))
    for declaration, end in zip(found, [*(later.start() for later in found[1:]), len(text)]):
        name = declaration[1]
        shape = (int(declaration[2]), int(declaration[3]))
        limits.check_grid(shape, f"the table {name!r}")
        items = re.findall(r"[^\s,;]+", text[declaration.end() : end])
        if len(items) != shape[0] * shape[1] or shape[0] < 1 or shape[1] < 2:
            raise TableError(
                f"the table {name!r} is declared as {shape[0]} by {shape[1]}, and has {len(items)} "
                "numbers. It needs that many, in two columns or more: correct the one or the other."
            )
        matrices.append((name, validation.floats(items, f"the entries of {name!r}").reshape(shape)))
    return tables_of_matrices(matrices, request, is_for_one)


def tables_of_matrices(
    matrices: Sequence[tuple[str, Array]], request: Request, is_for_one: bool
) -> list[Table]:
    """Return the tables of named matrices that hold their own breakpoints."""
    wanted = (request.value or "").partition("[")[0]
    tables = []
    faults = []
    for name, numbers in [
        matrix for matrix in matrices if matrix[0] in (wanted, request.value)
    ] or matrices:
        try:
            tables += _tables(name, numbers, request)
        except TableError as error:
            faults.append(f"in the table {name!r}, {error}")
    if faults and (is_for_one or not tables):
        raise TableError(
            faults[0] + " To read another table, choose it with value=." * bool(tables)
        )
    for fault in faults:
        warn(f"a table is left out: {fault}")
    return tables


def _tables(name: str, numbers: np.ndarray, request: Request) -> list[Table]:
    """Return a matrix's tables: one 2-D table, or curves over its first column.

    By default it is 2-D if it has 0 in its corner, and rising breakpoints along both edges.
    """
    height, width = numbers.shape
    rises = all((line[1:] > line[:-1]).all() for line in (numbers[0, 1:], numbers[1:, 0]))
    is_matrix = numbers[0, 0] == 0 and width > 2 and height > 1 and rises
    rows = np.arange(1, height + 1)
    axes = request.axes or []
    if (request.layout or ("matrix" if is_matrix else "long")) == "matrix":
        sheet = Sheet(None, "\\".join(axes) if len(axes) == 2 else None, numbers, rows, name)
        return tables_of(sheet, "row", request._replace(layout="matrix"))
    axis = axes[0] if len(axes) == 1 else "x0"
    outputs = [name] if width == 2 else [f"{name}[{k}]" for k in range(2, width + 1)]
    sheet = Sheet([axis, *outputs], None, numbers, rows, name)
    return tables_of(sheet, "row", request._replace(axes=[axis]))
