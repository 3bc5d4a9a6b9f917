"""Sheets whose rows mix words and numbers: a curve in each row, or a column of remarks."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwnl.errors import TableError
from pwnl.tables import ragged
from pwnl.tables.formats import cells
from pwnl.tables.formats.delimited import Row
from pwnl.tables.formats.header import UNIT
from pwnl.tables.formats.layouts import Request
from pwnl.tables.formats.rows import cell, is_aside, is_note, is_point
from pwnl.tables.formats.sheet import SheetReader, Source
from pwnl.tables.table import Table

_OF_REMARKS = re.compile(
    r"\b(notes?|[ck]omment\w*|remar\w+|bemerk\w+|source|quelle|checked|date|datum|time(stamp)?)\b",
    re.IGNORECASE,
)


def curves_by_row(rows: Sequence[Row], source: Source, request: Request) -> list[Table]:
    """Read rows that begin with a name. The first has the breakpoints, and the rest are curves."""
    body = [row for row in rows if not is_aside(row) and not is_note(row)]
    if len(body) < 2 or not (named := _named(body, source)):
        return []
    if (width := sum(map(bool, named[0][1].cells))) < 2:
        return []
    if any(len([*filter(None, row.cells)]) > width for row in rows if row.line < body[0].line):
        return []  # That is a header, so the names are a column.
    names = [name for name, _ in named]
    axis, *curves = SheetReader(source).bare_numbers([row for _, row in named])
    steps = np.diff(axis)
    if not ((steps > 0).all() or (steps < 0).all()):
        return []
    if request.axes and request.axes != names[:1]:
        raise TableError(f"the breakpoints are the first row, {names[0]!r}. Leave out axes=.")
    kept = [
        (name, curve)
        for name, curve in zip(names[1:], map(request.with_holes, curves))
        if not np.isnan(curve).all()
    ]
    if request.absent == "interpolate":
        kept = [
            (name, ragged.filled([axis], curve[None], ~np.isnan(curve[None]))[0])
            for name, curve in kept
        ]
    wanted = [curve for name, curve in kept if request.value in (None, name)]
    if not request.absent and any(ragged.lacks_inner_points(~np.isnan(curve)) for curve in wanted):
        raise TableError(
            "some curves have empty cells between their points. To join the points, pass "
            'absent="interpolate". If the cells are holes, pass absent="holes".'
        )
    return [Table({names[0] or "x0": axis}, curve, name) for name, curve in kept]


def _named(body: Sequence[Row], source: Source) -> list[tuple[str, Row]]:
    """Part each row into its name and its numbers. Return nothing if one has no name."""
    named = []
    first = min(next(k for k, text in enumerate(row.cells) if text) for row in body)
    for row in body:
        words = [cell(row, first)]
        if source.delimiter == " ":
            words = list(itertools.takewhile(cells.is_text, row.cells))
        rest = row.cells[first + len(words) :]
        is_named = any(map(cells.is_text, words)) or (row is body[0] and words == [""])
        if not is_named or not rest or any(map(cells.is_text, rest)):
            return []
        named.append((" ".join(words), Row(row.line, rest)))
    return named


class TextColumns(NamedTuple):
    """A sheet without its columns of words."""

    rows: list[Row]
    names: list[str]  # of those columns
    parting: list[str]  # the names of those that sort the rows into kinds, such as a unit or a mode


def without_text_columns(rows: Sequence[Row]) -> TextColumns:
    """Blank the columns under a header in which points have only words."""
    points = [row for row in rows if is_point(row)]
    above = [row for row in rows if points and row.line < points[0].line]
    if points and not cells.is_number(points[0].cells[0]) and cells.is_number(points[-1].cells[0]):
        header, *points = points  # a matrix's breakpoints
    elif above and sum(map(cells.is_text, above[-1].cells)) > 1:
        header = above[-1]
    else:
        return TextColumns([], [], [])
    columns = itertools.zip_longest(*(row.cells for row in points), fillvalue="")
    wordy = {
        k: [*filter(cells.is_text, texts)]
        for k, texts in enumerate(columns if len(points) > 1 else ())
        if any(map(cells.is_text, texts))
        and not any(map(cells.begins_with_a_number, texts))
        and not cells.is_number(cell(header, k))
    }
    blanked = [
        row
        if is_aside(row) and row is not header
        else Row(row.line, ["" if k in wordy else text for k, text in enumerate(row.cells)])
        for row in rows
    ]
    names = {k: cell(header, k) or f"column {k + 1}" for k in wordy}
    parting = [names[k] for k, texts in wordy.items() if _parts_the_rows(names[k], texts)]
    return TextColumns([row for row in blanked if any(row.cells)], [*names.values()], parting)


def _parts_the_rows(heading: str, texts: list[str]) -> bool:
    """Whether the texts are several units, or kinds that recur, and not names or remarks."""
    kinds = set(texts)
    if len(kinds) < 2 or _OF_REMARKS.search(heading):
        return False
    return len(kinds) < len(texts) or all(map(UNIT.fullmatch, kinds))
