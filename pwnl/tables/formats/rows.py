"""Tell a sheet's rows apart: points, titles, notes, comments and totals."""

import re

from pwnl.tables.formats import cells
from pwnl.tables.formats.delimited import Row

COMMENT = re.compile(r"(#(?![^\W_][\w/]*[!?]?$)#*|//+|%+(?= )|%+$|!+)\s*")  # not #N/A or #DIV/0!
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_RULE = re.compile(r"[#%!/ ]*[-=_:+*~ ]*[-=_*~]{3}[-=_:+*~ ]*")


def cell(row: Row, column: int) -> str:
    """Return the text in one column of a row, which is empty beyond the row's end."""
    return row.cells[column] if column < len(row.cells) else ""


def is_comment(row: Row) -> bool:
    """Return whether a row begins with a comment mark."""
    return bool(COMMENT.match(row.cells[0]))


def is_point(row: Row) -> bool:
    """Return whether a row has at least two numbers, and is no comment or total."""
    return not is_aside(row) and sum(map(cells.is_number, row.cells)) > 1


def is_aside(row: Row) -> bool:
    """Whether the row is a comment or a total."""
    return is_comment(row) or bool(_TOTAL.fullmatch(next(filter(None, row.cells), "")))


def is_rule(row: Row) -> bool:
    """Whether the row only draws a line, as under a header."""
    text = " ".join(row.cells)
    return not text.strip("#%!/-=_:+*~ ") and bool(_RULE.fullmatch(text[:200]))


def is_note(row: Row, most_cells: int | None = None) -> bool:
    """Whether the row is only words, and not too many cells of them."""
    filled = [text for text in row.cells if text]
    if most_cells is not None and len(filled) > most_cells:
        return False
    has_words = any(map(cells.is_text, filled)) and not filled[0].lstrip("+-.")[:1].isdigit()
    return has_words and not any(map(cells.is_number, filled))


def is_words(row: Row) -> bool:
    """Whether the row is a title, a header or a note, and so neither points nor breakpoints."""
    filled = [text for text in row.cells if text]
    return is_comment(row) or (
        cells.is_text(filled[0])
        and 2 * sum(map(cells.is_number, filled)) <= len(filled)
        and not is_aside(row)
    )


def title_of(row: Row) -> str:
    """Return a row's text as a title, without comment marks and decoration."""
    return " ".join(" ".join(row.cells).split()).strip("#%!/-=*: ")
