"""The maps of GSP and GasTurb: titled blocks, whose first number gives their rows and columns.

15.010 is 15 rows of 10 numbers, itself included. A row may run over several lines. A block has a
row for each corrected speed and a column for each beta line; one of two rows is a curve.
"""

import re

import numpy as np

from pwnl.errors import TableError, warn
from pwnl.grid import Array
from pwnl.tables import validation
from pwnl.tables.formats.layouts import Request, tables_of
from pwnl.tables.formats.sheet import Sheet
from pwnl.tables.table import Table

_START = re.compile(r"\s*99\b.*\n\s*(reynolds\b|[a-z][a-z ]*\n\s*\d+\.0\d\d)", re.IGNORECASE)
_TITLE = re.compile(r"^[^\S\n]*([^\W\d].*)$", re.MULTILINE)


def is_a_map(text: str) -> bool:
    """Return whether a text begins like a GSP or GasTurb map."""
    return bool(_START.match(text, 0, 1000))


def read(text: str, request: Request) -> list[Table]:
    """Return a table for each block of a map."""
    _, *parts = _TITLE.split(text.lstrip().partition("\n")[2])
    tables = []
    unread = []
    for title, body in zip(map(str.strip, parts[::2]), parts[1::2]):
        if title.lower().startswith("reynolds"):
            if any(not re.fullmatch(r"1(\.0*)?", f) for f in re.findall(r"\bf=\s*(\S+)", title)):
                warn(f"the map's correction '{title}' is left out. Multiply the tables by it.")
        elif re.match(r"\s*\d+\.0\d\d0*\s", body):
            tables += _tables(
                title, validation.floats(body.split(), f"the entries of {title!r}"), request
            )
        else:
            unread.append(title)
    if not tables:
        raise TableError("it begins as a gas turbine's map, but has no block. Is it truncated?")
    if unread and request.value is None:
        warn(f"{unread[:8]} are no blocks of the map: left out. Choose a table with value=.")
    return tables


def _tables(title: str, numbers: Array, request: Request) -> list[Table]:
    height, width = divmod(round(1000 * numbers[0]), 1000)
    if len(numbers) != height * width or min(height, width) < 2:
        raise TableError(
            f"the block {title!r} begins with {numbers[0]:.3f}, for {height} rows of {width} "
            f"numbers, and has {len(numbers)}. Correct the one or the other."
        )
    numbers = numbers.reshape(height, width)
    axes = request.axes or []
    if height > 2:
        names = axes if len(axes) == 2 else ["speed", "beta"]
        sheet = Sheet(None, "\\".join(names), numbers, np.arange(1, height + 1), title)
        return tables_of(sheet, f"{title!r}, row", request._replace(layout="matrix"))
    axis = "Mass Flow" if "surge" in title.lower() else axes[0] if axes else "speed"
    sheet = Sheet([axis, title], None, numbers.T[1:], np.arange(2, width + 1), title)
    return tables_of(sheet, f"{title!r}, column", request._replace(layout="long", axes=[axis]))
