"""Find the header and the block of numbers among a sheet's titles, notes and blank cells."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import limits
from pwnl.errors import FileError
from pwnl.grid import Array, Indices
from pwnl.tables.formats import cells
from pwnl.tables.formats.delimited import Row

_ROWS_TO_STUDY, _CELLS_AT_ONCE = 1000, 200_000
_COMMENT = re.compile(r"(#(?![^\W_][\w/]*[!?]?$)|//|% )\s*")  # but not #N/A or #DIV/0!
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?|mean:?", re.IGNORECASE)
_TIME = re.compile(r"(\d+ days?, )?\d{1,2}:\d\d(:[\d.]+)?( ?[AP]M)?|\d{4}-\d\d-\d\d([ T].*)?")
_UNIT = re.compile(
    r"[\[(].*[\])]|[-%1]?|°?[CFK]|([kMGmch]?(W|Wh|Pa|m|g|s|J|N|V|A|Hz|l|L)|S?m|bar[ag]?|psi[ag]?|"
    r"rpm|deg|ft|bbl|stb|t)[23²³]?(/\w+)?"
)


class Sheet(NamedTuple):
    """Numbers, and what stands above them. A matrix's first row counts among the numbers."""

    header: list[str] | None
    corner: str | None  # the text before the breakpoints of a matrix's first row
    numbers: Array
    lines: Indices
    title: str


class Source(NamedTuple):
    """Where rows come from, and how their numbers are written."""

    place: str
    unit: str  # "line" or "row"
    delimiter: str | None
    decimal: str | None


class SheetReader:
    def __init__(self, source: Source) -> None:
        self._place, self._unit, self._delimiter, self._decimal = source
        self._unreadable: list[tuple[int, str] | None] = [None, None]  # by decimal mark
        self._ambiguous: tuple[int, str] | None = None

    def read(self, rows: Iterable[Row], axes: Sequence[str] | None, value: str | None) -> Sheet:
        """Read a whole sheet. With `axes`, read those columns, then `value` or all others."""
        rows = iter(rows) if axes is None else self._only(iter(rows), axes, value)
        head = list(itertools.islice(rows, _ROWS_TO_STUDY))
        first = 1 if axes else self._first_of_numbers(head)
        above, body = head[:first], [row for row in head[first:] if not _is_aside(row)]
        used = {k for row in body if not _is_note(row) for k, cell in enumerate(row.cells) if cell}
        header, corner = None, None
        if label_row := self._label_row(above, used):
            used |= {k for k, cell in enumerate(label_row.cells) if cell}
            labels = [_cell(label_row, k) for k in sorted(used)]
            labels[0] = _COMMENT.sub("", labels[0]) if _is_comment(label_row) else labels[0]
            if axes is None and len(labels) > 2 and all(map(_TIME.fullmatch, labels[1:])):
                problem = f"the headings are times, such as {labels[1]}, and must be numbers"
                raise self.error(label_row.line, f"{problem}. Write them as hours or seconds.")
            if axes is None and 2 * sum(map(cells.is_number, labels[1:])) > len(labels[1:]):
                corner = labels[0]
                if above[-1] is not label_row and (down := _cell(above[-1], min(used))):
                    corner = f"{down}\\{corner}"  # as pandas names both axes
                blanked = ["" if k == min(used) else c for k, c in enumerate(label_row.cells)]
                body.insert(0, Row(label_row.line, blanked))
            else:
                header = labels
        data = self._data_rows(itertools.chain(body, rows), sorted(used), label_row)
        titles = (
            title_of(row)
            for row in reversed(above)
            if (not label_row or row.line < label_row.line) and any(row.cells[: min(used) + 1])
        )
        return Sheet(
            header, corner, *self._numbers(data, len(used)), next(filter(None, titles), "")
        )

    def bare_numbers(self, rows: list[Row]) -> Array:
        used = sorted({k for row in rows for k, cell in enumerate(row.cells) if cell})
        return self._numbers(self._data_rows(rows, used, None), len(used))[0]

    def error(self, line: int, problem: str) -> FileError:
        return FileError(f"{self._place}, {self._unit} {line}: {problem}")

    def _only(self, rows: Iterator[Row], axes: Sequence[str], value: str | None) -> Iterator[Row]:
        wanted = [*axes] if value is None else [*axes, value]
        for header in rows:
            labels = (
                [_COMMENT.sub("", header.cells[0], 1), *header.cells[1:]]
                if _is_comment(header) and header.cells[0] not in wanted
                else header.cells
            )
            if all(labels.count(name) == 1 for name in wanted):
                break
        else:
            raise self.error(1, f"no header names each of {wanted} once. Check the spelling.")
        points = (row for row in rows if not _is_aside(row) and not _is_note(row))
        head = list(itertools.islice(points, _ROWS_TO_STUDY))
        columns = list(map(labels.index, wanted))
        if value is None:
            others = (k for k, label in enumerate(labels) if label and k not in columns)
            columns += [k for k in others if any(cells.is_number(_cell(row, k)) for row in head)]
        yield Row(header.line, [labels[k] for k in columns])
        for row in itertools.chain(head, points):
            if len(row.cells) <= max(columns) or any(row.cells[len(labels) :]):
                raise self._ragged(row, len(labels))
            yield Row(row.line, [row.cells[k] for k in columns])

    def _first_of_numbers(self, rows: list[Row]) -> int:
        counts = [
            0 if any(map(cells.is_text, row.cells)) else sum(map(cells.is_number, row.cells))
            for row in rows
        ]
        for index, (row, count) in enumerate(zip(rows, counts)):
            # One number alone is a title, unless it starts a row of holes in a run of numbers.
            is_in_run = all(counts[index : index + 2]) and len(row.cells) > 1
            if count > 1 or (is_in_run and index and not _is_note(rows[index - 1], 1)):
                return index
            filled = [cell for cell in row.cells if cell]
            if not count and len(filled) > 1 and cells.is_number(filled[0]):
                text = next(filter(cells.is_text, filled))
                if sum(map(cells.is_number, filled)) > 1 or len(filled) == 2:
                    raise self._not_a_number(row.line, text)
        raise self.error(
            rows[-1].line if rows else 1,
            "the file ends without a row of two or more numbers. A table has a row per point with "
            "the value last, or is a matrix; if the cells are there, pass delimiter=, or choose "
            "the columns with axes= and value=.",
        )

    def _label_row(self, above: list[Row], used: set[int]) -> Row | None:
        """Return the nearest row above that labels the columns, passing over units and notes."""
        if not used:
            raise self.error(above[-1].line, "no numbers follow this header. Add the points.")
        spanning = [row for row in above if all(_cell(row, k) for k in sorted(used)[1:])]
        if not spanning or len(used) < 2:
            return None
        *earlier, nearest = spanning
        if earlier and earlier[-1] is above[above.index(nearest) - 1]:
            labels = [_cell(nearest, k) for k in sorted(used)]
            if len(labels) > 2 and all(map(cells.is_number, labels[1:])) and labels[0]:
                if all(cells.is_text(_cell(earlier[-1], k)) for k in used):
                    raise self._not_a_number(nearest.line, labels[0])  # a slip in the first point
            elif all(map(_UNIT.fullmatch, labels)) and all(_cell(earlier[-1], k) for k in used):
                return earlier[-1]
        return nearest

    def _data_rows(self, rows: Iterable[Row], used: list[int], labels: Row | None) -> Iterator[Row]:
        note, is_packed = None, used == list(range(len(used)))
        for row in rows:
            texts = row.cells
            is_plain = is_packed and len(texts) == len(used) and texts[0][:1].isdigit()
            if not is_plain:
                if _is_aside(row) or (labels and texts == labels.cells and texts[used[0]]):
                    continue
                if _is_note(row):
                    note = note or row
                    continue
                kept = [texts[k] for k in used if k < len(texts)]
                if len(kept) < len(used) or sum(map(bool, kept)) < sum(map(bool, texts)):
                    raise self._ragged(row, used[-1] + 1)
                row = Row(row.line, kept)
            if note:
                raise self.error(
                    note.line,
                    f"the text '{next(filter(None, note.cells))[:40]}' stands between rows of "
                    "numbers. Start a note with #, and give a further table a header of its own.",
                )
            yield row

    def _numbers(self, rows: Iterator[Row], width: int) -> tuple[Array, Indices]:
        """Read every cell with both decimal marks, and choose once the whole file has spoken."""
        chunks, lines, count = [], [], 0
        while chunk := list(itertools.islice(rows, _CELLS_AT_ONCE // width + 1)):
            count += len(chunk)
            limits.check_grid([count], self._place)
            texts = [cell for row in chunk for cell in row.cells]
            is_open = self._decimal == "," or (self._delimiter == ";" and not self._unreadable[1])
            both = cells.read_all(texts, may_be_comma=is_open)
            unreadable = np.isinf(both)

            for k in np.flatnonzero(unreadable.all(axis=0))[:1]:
                raise self._not_a_number(chunk[k // width].line, texts[k])
            for mark in (0, 1):
                for k in np.flatnonzero(unreadable[mark])[:1]:
                    found = chunk[k // width].line, texts[k]
                    self._unreadable[mark] = self._unreadable[mark] or found
            for k in np.flatnonzero((both[0] != both[1]) & np.isfinite(both).all(axis=0))[:1]:
                self._ambiguous = self._ambiguous or (chunk[k // width].line, texts[k])
            chunks.append(both)
            lines.append(np.array([row.line for row in chunk]))
        mark = self._decimal_mark()
        return np.concatenate([c[mark] for c in chunks]).reshape(-1, width), np.concatenate(lines)

    def _decimal_mark(self) -> int:
        """Return 0 for a point and 1 for a comma."""
        with_point, with_comma = self._unreadable
        if self._decimal:
            mark = ".,".index(self._decimal)
            if found := self._unreadable[mark]:
                problem = f"'{found[1]}' is no number with decimal={self._decimal!r}. Correct it."
                raise self.error(found[0], problem)
            return mark
        if with_point and with_comma:
            raise self.error(
                with_point[0],
                f"'{with_point[1]}' has a decimal comma, but '{with_comma[1]}' on line "
                f"{with_comma[0]} has a decimal point. Use one of them throughout.",
            )
        if with_point or with_comma or not self._ambiguous:
            return int(bool(with_point))
        # Programs write semicolons because their decimal mark is a comma.
        line, text = self._ambiguous
        if ("," in text) == (self._delimiter == ";"):
            return int("," in text)
        raise self.error(
            line,
            f"'{text}' is ambiguous: its mark may be a decimal or a thousands separator. "
            "Pass decimal='.' or decimal=','.",
        )

    def _not_a_number(self, line: int, text: str) -> FileError:
        return self.error(
            line,
            f"'{text[:40]}' is not a number. Correct it, write #N/A for a hole, or choose the "
            "columns to read with axes= and value=.",
        )

    def _ragged(self, row: Row, width: int) -> FileError:
        return self.error(
            row.line,
            f"this row has {len(row.cells)} cells where the table has {width}. Look for a "
            "truncated file or an unquoted decimal comma; for a hole, write an empty cell or #N/A.",
        )


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _is_comment(row: Row) -> bool:
    return bool(_COMMENT.match(row.cells[0]))


def _is_aside(row: Row) -> bool:
    """Whether the row is a comment or a total."""
    return _is_comment(row) or bool(_TOTAL.fullmatch(next(filter(None, row.cells), "")))


def is_words(row: Row) -> bool:
    """Whether the row is a title, a header or a note, and so neither points nor breakpoints."""
    filled = [cell for cell in row.cells if cell]
    return _is_comment(row) or (
        cells.is_text(filled[0])
        and 2 * sum(map(cells.is_number, filled)) <= len(filled)
        and not _is_aside(row)
    )


def title_of(row: Row) -> str:
    return " ".join(" ".join(row.cells).split()).strip("#%/-=*: ")


def _is_note(row: Row, most_cells: int | None = None) -> bool:
    """Whether the row is only words, and not too many cells of them."""
    filled = [cell for cell in row.cells if cell]
    if most_cells is not None and len(filled) > most_cells:
        return False
    has_words = any(map(cells.is_text, filled)) and not filled[0].lstrip("+-.")[:1].isdigit()
    return has_words and not any(map(cells.is_number, filled))
