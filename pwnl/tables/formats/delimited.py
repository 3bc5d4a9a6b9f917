"""The rows of a CSV or TSV file."""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pwnl.errors import FileError, UsageError
from pwnl.tables.formats import cells
from pwnl.tables.formats.text import FilePath

_DELIMITERS = "\t;,| "
_SAMPLE_CHARACTERS = 200_000
_DECLARATION = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)  # Excel's
_FRAME = re.compile(r'\A"?sep=.?"?[;,]*$|^ *(```|~~~)\w*[;, \t]*$', re.IGNORECASE | re.MULTILINE)


class Row(NamedTuple):
    """One row of a file or a sheet: its line number and the text of its cells."""

    line: int
    cells: list[str]
    spaced: Sequence[str] = ()  # a line of words, parted only at tabs and at two spaces or more


def find_delimiter(text: str, path: FilePath) -> str:
    """Return the delimiter that makes the most rows of numbers."""
    if declared := _DECLARATION.match(text):
        return declared[1]
    sample = text[: max(_SAMPLE_CHARACTERS, 4 * text.find("\n"))]

    def score(delimiter: str) -> tuple[int, int]:
        clean = mostly = 0
        try:
            for _, row, _ in itertools.islice(read_rows(sample, delimiter, path), 300):
                has_numbers = sum(map(cells.is_number, row[:50])) >= 2
                clean += has_numbers and not any(map(cells.is_text, row[:50]))
                mostly += has_numbers
        except FileError:
            pass
        return clean, mostly

    return max(_DELIMITERS, key=score)


def read_rows(text: str, delimiter: str, path: FilePath) -> Iterator[Row]:
    """Yield the rows that are not blank, with trimmed cells. A space means any run of them."""
    if not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise UsageError(f"delimiter must be one character, such as ';', not {delimiter!r}.")
    if "sep=" in text[:9].lower() or "```" in text or "~~~" in text:
        text = _FRAME.sub("", text)
    line = ""

    def lines() -> Iterator[str]:
        nonlocal line
        for line in io.StringIO(text):
            yield line.strip().replace("\t", " ") if delimiter == " " else line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            trimmed = [cell.strip() for cell in row]
            if trimmed and trimmed[0][:1].isdigit() and trimmed[-1][-1:].isdigit():
                yield Row(reader.line_num, trimmed)
            elif any(trimmed):
                is_point = trimmed[0][:1].isdigit()
                spaced = re.split(r"\s{2,}|\t", line.strip()) if delimiter == " " else ()
                yield Row(
                    reader.line_num, trimmed if is_point else _rejoined(trimmed, delimiter), spaced
                )
    except csv.Error as error:
        raise FileError(
            f"{path}, line {reader.line_num}: {error}. Look for a quote that is not closed."
        ) from None


def _rejoined(row: list[str], delimiter: str) -> list[str]:
    """Keep a label together with its brackets, as in "Speed (rpm, input)" without quotes."""
    text = "".join(row)
    if not _depth(text) == 0 < text.count("(") + text.count("["):
        return row
    joined = row[:1]
    for cell in row[1:]:
        is_unit = delimiter == " " and cell[:1] in "([" and joined[-1][-1:] not in ")]"
        if _depth(joined[-1]) > 0 or is_unit:
            joined[-1] += f"{delimiter.strip()} {cell}"
        else:
            joined.append(cell)
    return joined


def _depth(text: str) -> int:
    return sum(map(text.count, "([")) - sum(map(text.count, ")]"))
