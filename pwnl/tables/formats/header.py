"""Find the row that labels a block's columns, without matching words to columns by chance."""

import re
from collections.abc import Sequence

from pwnl.tables.formats import cells
from pwnl.tables.formats.delimited import Row
from pwnl.tables.formats.rows import COMMENT, cell, is_comment, is_rule

_MARK = re.compile(r"#+|%+|!+|//+|;+|\*+|'|[cC]")  # that can begin a comment, as a word of its own
UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]?|°?[CFK]|([kMGmch]?(W|Wh|Pa|m|g|s|J|N|V|A|Hz|l|L)|S?m|bar[ag]?|psi[ag]?|"
    r"rpm|deg|ft|bbl|stb|t)[23²³]?(/\w+)?"
)


def lined_up(row: Row, width: int) -> Row:
    """Return a row with `width` cells, if it has more only for a comment mark or for spaces."""
    if len(row.cells) <= width:
        return row
    for texts in (row.cells, row.spaced):
        if len(texts) == width + 1 and _MARK.fullmatch(texts[0]):
            texts = [f"# {texts[1]}", *texts[2:]]
        if len(texts) == width:
            return Row(row.line, list(texts))
    return row


def labels_of(row: Row) -> list[str]:
    """Return a row's cells without its comment mark."""
    first = row.cells[0]
    if is_comment(row):
        first = COMMENT.sub("", first, 1)
    elif re.match(r"[#%][^\W\d_]{2}", first) and not cells.is_hole(first):
        first = first if first[1:].isupper() and first[0] == "%" else first[1:]
    return [first, *row.cells[1:]]


def label_rows(above: Sequence[Row], used: Sequence[int]) -> list[Row]:
    """Return the rows that have a cell over each column, and are no rule and no point."""
    figures = [index for index, row in enumerate(above) if _is_a_figure(row)]
    below = above[max(figures, default=-1) + 1 :]
    spanning = [row for row in below if all(cell(row, k) for k in used[1:]) and not is_rule(row)]
    return [row for row in spanning if not (is_comment(row) and cells.is_number(labels_of(row)[0]))]


def _is_a_figure(row: Row) -> bool:
    """Whether it is a line of a preamble, such as "0.006 Least drag". No header stands above it."""
    first, *rest = row.cells
    return bool(row.spaced and rest) and cells.is_number(first) and cells.is_text(rest[0])


def is_units(row: Row, used: Sequence[int]) -> bool:
    """Return whether a row holds only units, or nothing, in the used columns."""
    labels = Row(row.line, labels_of(row))
    return all(UNIT.fullmatch(cell(labels, k)) for k in used)
