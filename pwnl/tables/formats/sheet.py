"""Find the header and the block of numbers among a sheet's titles, notes and blank cells."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import limits, markup
from pwnl.errors import FileError
from pwnl.grid import Array, Indices
from pwnl.tables.formats import cells, header
from pwnl.tables.formats.delimited import Row
from pwnl.tables.formats.rows import cell, is_aside, is_note, is_point, is_rule, title_of
from pwnl.tables.formats.thousands import may_part_thousands

_ROWS_TO_STUDY = 1000
_ROWS_TO_MEASURE = 50
_CELLS_AT_ONCE = 200_000
_MISTYPED = re.compile(r"[-+]?[\dOolI.,]+|[-+]?\d.*")
_TIME = re.compile(r"(\d+ days?, )?\d{1,2}:\d\d(:[\d.]+)?( ?[AP]M)?|\d{4}-\d\d-\d\d([ T].*)?")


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
    """Reads rows of text as a `Sheet`, and works out their decimal mark."""

    def __init__(self, source: Source) -> None:
        self._place, self._unit, self._delimiter, self._decimal = source
        self._unreadable: list[tuple[int, str] | None] = [None, None]  # by decimal mark
        self._ambiguous: tuple[int, str] | None = None

    def read(self, rows: Iterable[Row], axes: Sequence[str] | None, value: str | None) -> Sheet:
        """Read a whole sheet. With `axes`, read those columns, then `value` or all others."""
        rows = iter(rows) if axes is None else self._only(iter(rows), axes, value)
        head = list(itertools.islice(rows, _ROWS_TO_STUDY))
        first = 1 if axes else self._first_of_numbers(head)
        above = head[:first]
        body = [row for row in head[first:] if not is_aside(row)]
        if not (used := _filled_columns(row for row in body if not is_note(row))):
            raise self.error(above[-1].line, "no numbers follow this header. Add the points.")
        width = max(len(row.cells) for row in body if not is_note(row))
        above = [header.lined_up(row, width) for row in above]
        label_row = self._label_row(above, used, value)
        labels = None
        corner = None
        if not axes and not label_row and self._lacks_its_corner(body, used):
            body[0] = Row(body[0].line, ["", *body[0].cells])
        if label_row:
            used = sorted({*used, *_filled_columns([label_row])})
            labels = [cell(Row(0, header.labels_of(label_row)), k) for k in used]
            if axes is None and self._are_breakpoints(labels[1:], label_row.line):
                corner = _corner(labels[0], label_row, above[-1], used[0])
                labels = None
                blanked = ["" if k == used[0] else text for k, text in enumerate(label_row.cells)]
                body.insert(0, Row(label_row.line, blanked))
        points = self._data_rows(itertools.chain(body, rows), used, label_row)
        title = _title(above, label_row, used[0])
        numbers, lines = self._numbers(points, len(used))
        return Sheet(header=labels, corner=corner, numbers=numbers, lines=lines, title=title)

    def bare_numbers(self, rows: list[Row]) -> Array:
        """Return the numbers of rows that have no header."""
        used = _filled_columns(rows)
        return self._numbers(self._data_rows(rows, used, None), len(used), by_row=True)[0]

    def error(self, line: int, problem: str) -> FileError:
        """Return an error that cites the file and a line."""
        return FileError(f"{self._place}, {self._unit} {line}: {problem}")

    def _lacks_its_corner(self, body: list[Row], used: list[int]) -> bool:
        """Whether the first row is one cell short, and it and the first column are breakpoints."""
        first, *rest = (row.cells for row in body if not is_note(row))
        across = [*filter(None, first)]
        down = [row_cells[0] for row_cells in rest]
        is_short = bool(rest and first[0]) and all(
            len(row_cells) > len(first) for row_cells in rest
        )
        if (
            not is_short
            or not 1 < len(across) == len(used) - 1
            or not all(map(cells.is_number, down))
        ):
            return False
        steps = (np.diff([min(cells.readings(text)) for text in line]) for line in (across, down))
        return all((line_steps > 0).all() or (line_steps < 0).all() for line_steps in steps)

    def _are_breakpoints(self, headings: list[str], line: int) -> bool:
        if len(headings) > 1 and all(map(_TIME.fullmatch, headings)):
            problem = f"the headings are times, such as {headings[0]}, and must be numbers"
            raise self.error(line, f"{problem}. Write them as hours or seconds.")
        return 2 * sum(map(cells.is_number, headings)) > len(headings)

    def _only(self, rows: Iterator[Row], axes: Sequence[str], value: str | None) -> Iterator[Row]:
        """Yield a header and points with the wanted columns alone, the axes first."""
        wanted = [*axes] if value is None else [*axes, value]
        labels, line, rows = self._header_with(rows, wanted)
        points = (row for row in rows if not is_aside(row) and not is_note(row))
        head = list(itertools.islice(points, _ROWS_TO_STUDY))
        columns = list(map(labels.index, wanted))
        if value is None:
            others = (k for k, label in enumerate(labels) if label and k not in columns)
            columns += [k for k in others if any(cells.is_number(cell(row, k)) for row in head)]
        yield Row(line, [labels[k] for k in columns])
        for row in itertools.chain(head, points):
            if len(row.cells) <= max(columns) or any(row.cells[len(labels) :]):
                raise self._ragged(row, len(labels))
            yield Row(row.line, [row.cells[k] for k in columns])

    def _header_with(
        self, rows: Iterator[Row], wanted: list[str]
    ) -> tuple[list[str], int, Iterator[Row]]:
        """Return the labels that have each wanted name once, their line, and the rows after it."""
        head = list(itertools.islice(rows, _ROWS_TO_STUDY))
        points = [k for k, row in enumerate(head) if is_point(row)]
        for index, row in enumerate(head):
            if is_point(row) and not set(wanted) <= set(row.cells):
                continue
            later = [head[k] for k in points if k > index][:_ROWS_TO_MEASURE]
            width = max((len(point.cells) for point in later), default=len(row.cells))
            row = header.lined_up(row, width)
            for labels in (row.cells, header.labels_of(row)):
                if all(labels.count(name) == 1 for name in wanted):
                    self._refuse_long_header(row, width, wanted)
                    return labels, row.line, itertools.chain(head[index + 1 :], rows)
            if self._delimiter == " " and all(name in " ".join(row.cells) for name in wanted):
                self._refuse_long_header(row, width, wanted)
        if points:
            filled = _filled_columns(head[k] for k in points)
            labels = [
                f"column {filled.index(k) + 1}" if k in filled else ""
                for k in range(filled[-1] + 1)
            ]
            if set(wanted) <= set(labels):
                first = self._first_of_numbers(head)
                return labels, head[first].line, itertools.chain(head[first:], rows)
        raise self.error(
            1,
            f"no header names each of {wanted} once. Check the spelling, or count the columns, as "
            "in axes=['column 1'].",
        )

    def _refuse_long_header(self, row: Row, width: int, wanted: Sequence[str]) -> None:
        if any(row.cells[width:]):
            raise self.error(
                row.line,
                f"{len(row.cells)} words head {markup.count(width, 'column')}, so it is not clear "
                f"which is {wanted[-1]!r}. Give each column one word, or put a heading of several "
                "in quotes. Or count the columns, as in axes=['column 1'], value='column 2'.",
            )

    def _first_of_numbers(self, rows: list[Row]) -> int:
        counts = [
            0 if any(map(cells.is_text, row.cells)) else sum(map(cells.is_number, row.cells))
            for row in rows
        ]
        for index, (row, count) in enumerate(zip(rows, counts)):
            # One number alone is a title, unless it starts a row of holes in a run of numbers.
            is_in_run = all(counts[index : index + 2]) and len(row.cells) > 1
            if count > 1 or (is_in_run and index and not is_note(rows[index - 1], 1)):
                return index
            filled = [text for text in row.cells if text]
            is_sentence = self._delimiter == " " and sum(map(cells.is_text, filled)) > 1
            if not count and len(filled) > 1 and cells.is_number(filled[0]) and not is_sentence:
                text = next(filter(cells.is_text, filled))
                if sum(map(cells.is_number, filled)) > 1 or len(filled) == 2:
                    raise self._not_a_number(row.line, text)
        raise self.error(
            rows[-1].line if rows else 1,
            "the file ends without a row of two or more numbers. A table has a row per point with "
            "the value last, or is a matrix; if the cells are there, pass delimiter=, or choose "
            "the columns with axes= and value=.",
        )

    def _label_row(self, above: list[Row], used: list[int], value: str | None) -> Row | None:
        """Return the nearest row above that labels the columns, passing over units and notes."""
        spanning = header.label_rows(above, used) if len(used) > 1 else []
        if self._delimiter == " ":  # Words that outnumber the columns are a title.
            for row in spanning:
                if value is not None and value in " ".join(row.cells) and row is spanning[-1]:
                    self._refuse_long_header(row, used[-1] + 1, [value])
            spanning = [row for row in spanning if len(row.cells) <= used[-1] + 1]
        if not spanning:
            return None
        *earlier, nearest = spanning
        before = [row for row in above if row.line < nearest.line and not is_rule(row)]
        if earlier and earlier[-1] is before[-1]:
            labels = [cell(nearest, k) for k in used]
            if len(labels) > 2 and all(map(cells.is_number, labels[1:])) and labels[0]:
                is_header = all(cells.is_text(cell(earlier[-1], k)) for k in used)
                if is_header or _MISTYPED.fullmatch(labels[0]):
                    raise self._not_a_number(nearest.line, labels[0])  # a slip in the first point
            elif header.is_units(nearest, used) and all(cell(earlier[-1], k) for k in used):
                return earlier[-1]
        return nearest

    def _data_rows(self, rows: Iterable[Row], used: list[int], labels: Row | None) -> Iterator[Row]:
        note = None
        is_packed = used == list(range(len(used)))
        for row in rows:
            texts = row.cells
            is_plain = is_packed and len(texts) == len(used) and texts[0][:1].isdigit()
            if not is_plain:
                if is_aside(row) or (labels and texts == labels.cells and texts[used[0]]):
                    continue
                if is_note(row):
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

    def _numbers(
        self, rows: Iterator[Row], width: int, by_row: bool = False
    ) -> tuple[Array, Indices]:
        """Return the numbers and their lines. The decimal mark is chosen after all cells are read.

        With `by_row`, each row holds one quantity, and not each column.
        """
        chunks = []
        lines = []
        count = 0
        while chunk := list(itertools.islice(rows, _CELLS_AT_ONCE // width + 1)):
            count += len(chunk)
            limits.check_grid([count], self._place)
            texts = [text for row in chunk for text in row.cells]
            # Between commas, a point is a decimal mark. Elsewhere it may part thousands.
            is_open = self._decimal == "," or (self._delimiter != "," and not self._unreadable[1])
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
        readings = np.concatenate(chunks, axis=1).reshape(2, -1, width)
        mark = self._decimal_mark(readings.transpose(0, 2, 1) if by_row else readings)
        return readings[mark], np.concatenate(lines)

    def _decimal_mark(self, readings: Array) -> int:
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
        mark = int("," in text)
        is_usual = mark == (self._delimiter == ";")
        if is_usual and not may_part_thousands(readings[mark], readings[1 - mark]):
            return mark
        raise self.error(
            line,
            f"'{text}' is ambiguous: its mark may be a decimal or a thousands separator. "
            f"For a decimal, pass decimal={'.,'[mark]!r}, and else decimal={',.'[mark]!r}.",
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


def _filled_columns(rows: Iterable[Row]) -> list[int]:
    return sorted({k for row in rows for k, text in enumerate(row.cells) if text})


def _corner(text: str, label_row: Row, last_above: Row, column: int) -> str:
    """Return a matrix's corner label, with the row axis's name if pandas wrote it a row below."""
    down = "" if last_above is label_row or is_rule(last_above) else cell(last_above, column)
    return f"{down}\\{text}" if down else text


def _title(above: list[Row], label_row: Row | None, column: int) -> str:
    rows = [row for row in above if not label_row or row.line < label_row.line]
    titles = (title_of(row) for row in reversed(rows) if any(row.cells[: column + 1]))
    return next(filter(None, titles), "")
