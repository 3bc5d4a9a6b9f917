"""The tables in a file or a sheet, whose rows hold one block of numbers or a stack of them."""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pwnl.errors import FileError, TableError, warn
from pwnl.grid import Array
from pwnl.tables.formats import cells, salvage
from pwnl.tables.formats.arrays import tables_of_arrays
from pwnl.tables.formats.delimited import Row
from pwnl.tables.formats.layouts import Request, layout_of, tables_of
from pwnl.tables.formats.rows import is_words, title_of
from pwnl.tables.formats.sheet import SheetReader, Source
from pwnl.tables.table import Table

_ROWS_TO_STUDY = 100
_AFTER_A_NAME = re.compile(r"\s*(\bvector\b|[,(\[]| - ).*", re.IGNORECASE)


class _Block(NamedTuple):
    """A run of rows of numbers, with the rows of text above it."""

    above: list[Row]
    body: list[Row]

    @property
    def title(self) -> str:
        """The nearest text above the block, or else its line number."""
        return next(filter(None, map(title_of, reversed(self.above))), f"line {self.body[0].line}")


def read(rows: Callable[[], Iterator[Row]], source: Source, request: Request) -> list[Table]:
    """Return the tables in some rows, trying one layout after another.

    Each call of `rows` must start again from the first row.
    """
    head = list(itertools.islice(_split(itertools.islice(rows(), _ROWS_TO_STUDY)), 2))
    begins_with_vectors = len(head) == 2 and all(b.above and len(b.body) == 1 for b in head)
    if begins_with_vectors and (tables := _under_vectors(list(_split(rows())), source, request)):
        return tables

    # Lists of points under the same header are one table, for as long as they agree.
    with contextlib.suppress(FileError, TableError):
        if len(head) == 2 and (tables := _stacked(rows(), source, request, takes_lists=False)):
            return tables
    try:
        return _one_block(rows(), source, request)
    except (FileError, TableError):
        listed = list(rows())
        for reading in (_titled_blocks, salvage.curves_by_row, _beside_text):
            if tables := reading(listed, source, request):
                return tables
        raise


def _one_block(rows: Iterable[Row], source: Source, request: Request) -> list[Table]:
    sheet = SheetReader(source).read(rows, request.axes, request.value)
    return tables_of(sheet, source.unit, request)


def _titled_blocks(rows: list[Row], source: Source, request: Request) -> list[Table]:
    """Read a stack of titled blocks, or return nothing if they cannot be read.

    If every block has a title and several rows, an error in one of them is raised instead.
    """
    blocks = list(itertools.islice(_split(rows), _ROWS_TO_STUDY))
    is_stack = len(blocks) > 1 and all(block.above and len(block.body) > 1 for block in blocks)
    with contextlib.suppress(*[] if is_stack else [FileError, TableError]):
        return _stacked(rows, source, request, takes_lists=True)
    return []


def _beside_text(rows: list[Row], source: Source, request: Request) -> list[Table]:
    rows, names, parting = salvage.without_text_columns(rows)
    if not names or request.axes:
        return []
    with contextlib.suppress(FileError):
        try:
            tables = _one_block(rows, source, request)
        except TableError as error:
            raise TableError(f"{error} The text in {names} is no axis.") from None
        is_a_list = SheetReader(source).read(rows, None, request.value).corner is None
        if parting and (is_a_list or request.layout != "matrix"):
            remedy = f"axes={list(tables[0].names)}" if is_a_list else 'layout="matrix"'
            raise TableError(
                f"the text in {parting} parts the rows into kinds. If all the rows belong to one "
                f"table, pass {remedy}. If not, read the file with pandas, choose or convert the "
                "rows there, and pass them to Table.from_frame."
            )
        if request.value is None:
            warn(f"the text in {names} is left out.")
        return tables
    return []


def _split(rows: Iterable[Row]) -> Iterator[_Block]:
    """Split rows into blocks, at text or at a gap that a matrix's breakpoints follow."""
    block = _Block([], [])
    for row in rows:
        has_words = is_words(row)
        is_after_gap = block.body and row.line > block.body[-1].line + 1
        column = (
            next(k for k, cell in enumerate(block.body[-1].cells) if cell) if is_after_gap else 0
        )
        has_corner = is_after_gap and not any(map(cells.is_number, row.cells[column : column + 1]))
        if block.body and (has_words or has_corner):
            yield block
            block = _Block([], [])
        (block.above if has_words else block.body).append(row)
    if block.body:
        yield block


def _stacked(
    rows: Iterable[Row], source: Source, request: Request, takes_lists: bool
) -> list[Table]:
    """Read blocks that each have their own header or breakpoints. Others are no tables."""
    tables = []
    blocks = list(_split(rows))
    for block in blocks if len(blocks) > 1 else ():
        sheet = SheetReader(source).read([*block.above, *block.body], request.axes, None)
        has_breakpoints = sheet.corner or not sheet.numbers[0, 0] or np.isnan(sheet.numbers[0, 0])
        is_matrix = (has_breakpoints or request.layout) and layout_of(sheet, request) == "matrix"
        if not (takes_lists if sheet.header else is_matrix):
            return []
        tables += [(sheet.title, table) for table in tables_of(sheet, source.unit, request)]
    names = [table.name for _, table in tables]
    return [
        Table(
            table.axes,
            table.values,
            title if len(tables) == len(blocks) else f"{title}/{table.name}",
        )
        if title not in ("", table.name) and names.count(table.name) > 1
        else table
        for title, table in tables
    ]


def _under_vectors(blocks: list[_Block], source: Source, request: Request) -> list[Table]:
    """Read titled rows of breakpoints, and the bare matrices that follow them."""
    vectors = list(itertools.takewhile(lambda block: len(block.body) == 1, blocks))
    lengths = [sum(map(bool, block.body[0].cells)) for block in vectors]
    matrices = blocks[len(vectors) :]
    if not matrices or len(matrices[0].body) not in lengths:
        return []
    arrays = dict[str, Array]()
    by_role = {}
    for block in blocks:
        name = (
            block.title if block in matrices else _AFTER_A_NAME.sub("", block.title) or block.title
        )
        name = f"{name}#{len(arrays) + 1}" if name in arrays else name
        arrays[name] = SheetReader(source).bare_numbers(block.body)
        if block not in matrices and (
            role := re.search(r"\b(row|column)s?\b", block.title.lower())
        ):
            by_role[role[1]] = name
    if len(by_role) == 2 and not request.axes:
        request = request._replace(axes=[by_role["row"], by_role["column"]])
    return tables_of_arrays(arrays, request)
