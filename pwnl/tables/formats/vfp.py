"""Eclipse lift tables: the VFPPROD and VFPINJ keywords."""

import contextlib
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pwnl import limits
from pwnl.errors import FileError, TableError, UsageError, warn
from pwnl.grid import Array
from pwnl.tables import validation
from pwnl.tables.formats.deck import UNITS, Deck, Keyword
from pwnl.tables.formats.text import FilePath
from pwnl.tables.vfp import VfpTable

_NOT_A_PRESSURE = 1e10
_HEADER_BESIDE_KEYWORD = re.compile(r"[^\S\n]*[0-9]+[^\S\n]+[-+.0-9]")
_ANY_KEYWORD = re.compile(r"[A-Za-z][\w-]{1,7}")
_END_OF_BODY = re.compile(rf"(?:\s*/.*)*+\s*(?:\Z|{_ANY_KEYWORD.pattern}\s)")
_ITEM = re.compile(r"""(?:\d+\*)?(?:'[^']*'|"[^"]*")|[^\s,]+""")
_REPEAT = re.compile(r"([0-9]*)\*(.*)")
_ANOTHER_RECORD = re.compile(r"[\d\s.,*eEdD+-]*/")
_FORTRAN_EXPONENT = str.maketrans("dD", "eE")

# The header's items after the table number and the datum depth. A blank allows a default.
_UNITS = (*UNITS, "")
_HEADERS = {
    "VFPPROD": {
        "rate type": ("OIL", "LIQ", "GAS", "WG", "TM", ""),
        "water type": ("WOR", "WCT", "WGR", "WWR", "WTF", ""),
        "gas type": ("GOR", "GLR", "OGR", "MMW", ""),
        "pressure type": ("THP", ""),
        "lift type": ("GRAT", "IGLR", "TGLR", "PUMP", "COMP", "BEAN", "DENO", "DENG", ""),
        "units": _UNITS,
        "body": ("BHP", "TEMP", ""),
    },
    "VFPINJ": {
        "rate type": ("OIL", "WAT", "GAS", "WG", "TM", ""),
        "pressure type": ("THP", ""),
        "units": _UNITS,
        "body": ("BHP", ""),
    },
}
_DEFAULTS = {
    "rate type": "RATE",
    "water type": "WFR",
    "gas type": "GFR",
    "units": "",
    "pressure type": "THP",
    "lift type": "ALQ",
    "body": "BHP",
}


def read_vfp(
    path: FilePath, number: int | None = None, units: str | None = None, *, kind: str | None = None
) -> VfpTable:
    r"""Read an Eclipse VFPPROD or VFPINJ lift table, from a whole deck or from an include file.

    The numbers stay as they are, except that values of 1e10 and more become holes.
    :ref:`lift-tables` says how a deck is read.

    Parameters
    ----------
    path : str or path-like
        The file.
    number : int, optional
        The number of the table to read, where the file has several.
    units : {"METRIC", "FIELD", "LAB", "PVT-M"}, optional
        The units of a file that leaves them to its deck. The table's units are the header's, else
        the deck's, else these, else METRIC.
    kind : {"VFPPROD", "VFPINJ"}, optional
        Whether to read a producer's or an injector's table. The two are numbered apart, so both
        may have the same number.

    Returns
    -------
    VfpTable
        A :class:`Table` that also has `number`, `datum_depth` and `units`.

    Raises
    ------
    FileError
        If the file cannot be read, if it has no such table or leaves a choice of several, or if it
        states other units than `units`.
    UsageError
        If `units` or `kind` is unknown.

    Warns
    -----
    PwnlWarning
        If the table is defined again, so that its last definition is read, or if the file's own
        table is taken before those that it includes. The warning gives the table's line.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pwnl import read_vfp
    >>> _ = Path("water.vfp").write_text("VFPINJ\n3 1500 WAT /\n100 200 /\n10 /\n1 150 140 /\n")
    >>> lift = read_vfp("water.vfp")
    >>> lift.names, lift(wat=150, thp=10)
    (('wat', 'thp'), 145.0)
    """
    if units is not None and (units := str(units).upper()) not in UNITS:
        raise UsageError(f"units must be one of {', '.join(UNITS)}, not {units!r}.")
    if kind is not None and (kind := str(kind).upper()) not in _HEADERS:
        raise UsageError(f'kind must be "VFPPROD" or "VFPINJ", not {kind!r}.')
    deck = Deck(path)
    # A file that is included twice counts where it stands last.
    keywords = reversed(dict.fromkeys(reversed(deck.keywords)))
    readers = [_Reader(keyword) for keyword in keywords if kind in (None, keyword.name)]
    chosen = [reader for reader in readers if number in (None, reader.number)]
    if not chosen and deck.unread:
        raise FileError(f"the table may be in a file that is missing. {deck.unread[0]}")
    if not readers:
        advice = "Leave kind= out." if deck.keywords else "For CSV, use read_table."
        raise FileError(f"{path} holds no {kind or 'VFPPROD or VFPINJ'} keyword. {advice}")
    if not chosen:
        held = _places(readers, path)
        raise FileError(f"{path} has no table {number!r}. Choose number= from {held}.")
    return _table(_one_of(chosen, path), deck, units)


def _one_of(readers: list["_Reader"], path: FilePath) -> "_Reader":
    """Return the definition to read: the file's own before an included one, and then the last."""
    held = _places(readers, path)
    candidates = [reader for reader in readers if reader.path == path] or readers
    if len({reader.number for reader in candidates}) > 1:
        raise FileError(f"{path} holds several tables: {held}. Choose one with number=.")
    last = candidates[-1]
    if any(r.number == last.number and r.keyword.name != last.keyword.name for r in readers):
        raise FileError(
            f"{path} numbers both a producer's and an injector's table {last.number}: {held}. "
            'Choose one with kind="VFPPROD" or kind="VFPINJ".'
        )
    if len(readers) > 1:
        reason = "is the file's own" if len(candidates) == 1 else "is the last definition"
        warn(f"{path} holds tables {held}. Table {_places([last], path)} is read: it {reason}.")
    return last


def _places(readers: list["_Reader"], path: FilePath) -> str:
    """List tables by their numbers, with where each begins."""
    places = [(r.number, "" if r.path == path else f"{r.path}, ", r.first_line) for r in readers]
    return ", ".join(f"{number} ({file}line {line})" for number, file, line in places[:30])


def _table(reader: "_Reader", deck: Deck, units: str | None) -> VfpTable:
    stated = reader.types["units"] or (None if deck.may_hide_units else reader.keyword.units)
    if stated and units not in (None, stated):
        raise FileError(f"{reader.path} states {stated} units, and not {units}. Leave units= out.")
    if deck.may_hide_units and not (stated or units):
        raise FileError(
            f"the units may be in a file that is missing. {deck.unread[0]} Or pass units=."
        )
    try:
        return reader.table(stated or units)
    except FileError:
        with contextlib.suppress(FileError):
            return _Reader(reader.keyword, shares_lines=True).table(stated or units)
        raise


class _Record(NamedTuple):
    """The text of one record up to its '/', and the line on which it begins."""

    line: int
    text: str


class _Reader:
    """One keyword's records. The header is read at once, the rest on demand.

    As in Eclipse, the rest of a line after a '/' is a comment, unless the records `shares_lines`.
    """

    def __init__(self, keyword: Keyword, shares_lines: bool = False) -> None:
        self.keyword = keyword
        self.path = keyword.path
        self.first_line = keyword.line
        self.last_line = keyword.line
        text = keyword.text
        self._shares_lines = shares_lines
        if not _HEADER_BESIDE_KEYWORD.match(text):
            text = "\n" + text.partition("\n")[2]
        self.records = self._records(text, shares_lines)
        header = self._next("the header")
        choices = _HEADERS[keyword.name]
        items = [*self._items(header, 2 + len(choices)), *[""] * (2 + len(choices))]
        number, self.depth = (self._number(header, item) for item in items[:2])
        if number != int(number):
            raise self._error(header.line, f"the table number must be whole, not {items[0]}.")
        self.number = int(number)
        self.types = {}
        for (what, allowed), item in zip(choices.items(), items[2:]):
            if item.upper() not in allowed:
                listed = ", ".join(filter(None, allowed))
                raise self._error(header.line, f"the {what} is '{item}'. Write one of {listed}.")
            self.types[what] = item.upper() or _DEFAULTS[what]

    def table(self, units: str | None) -> VfpTable:
        """Read the axes and the body, and return the table."""
        order = ("rate type", "pressure type", "water type", "gas type", "lift type")
        axes: dict[str, Array] = {}
        for name in (self.types[what].lower() for what in order if what in self.types):
            record = self._next(f"the breakpoints of '{name}'")
            axes[name] = self._numbers(record, len(record.text))  # Breakpoints cannot repeat.
            try:
                validation.named_axes({name: axes[name]})
            except TableError as error:
                raise self._error(record.line, str(error)) from None
        shape = [len(axis) for axis in axes.values()]
        limits.check_grid(shape, f"the table at {self.path}, line {self.first_line},")
        if (values := self._plain_body(shape[0], shape[1:])) is None:
            values = self._body(shape[0], shape[1:])
        values[values >= _NOT_A_PRESSURE] = np.nan
        header = (self.number, self.depth, units)
        try:
            return VfpTable(axes, values, self.types["body"].lower(), header)
        except TableError as error:
            raise self._error(self.first_line, str(error)) from None

    def _plain_body(self, rates: int, shape: list[int]) -> Array | None:
        """Read all the records at once. If anything is unusual or wrong, leave them to `_body`."""
        rest = self.keyword.text.split("\n", self.last_line - self.first_line + 1)[-1]
        count = math.prod(shape)
        *texts, tail = re.split(r"/.*\n?", rest, maxsplit=count)
        if self._shares_lines or len(texts) < count or not all(map(str.strip, texts)):
            return None
        try:
            records = np.loadtxt(
                [text.replace("\n", " ") for text in texts], comments=None, ndmin=2
            )
        except ValueError:
            return None
        is_plain = records.shape == (count, len(shape) + rates) and np.isfinite(records).all()
        if not is_plain or not _END_OF_BODY.match(tail):
            return None
        indices = records[:, : len(shape)].T
        order = np.lexsort(indices[::-1])
        if (indices[:, order] != 1 + np.indices(shape).reshape(len(shape), -1)).any():
            return None
        return records[order, len(shape) :].T.reshape(rates, *shape)

    def _body(self, rates: int, shape: list[int]) -> Array:
        curves: dict[tuple[float, ...], tuple[int, Array]] = {}
        total = math.prod(shape)
        length = len(shape) + rates
        for record in self.records:
            if not record.text.strip():
                continue
            numbers = self._numbers(record, length)
            if len(numbers) != length:
                raise self._error(
                    record.line,
                    f"a record needs {len(shape)} indices and {rates} values, one for each rate, "
                    f"and this has {len(numbers)} numbers. Look for a missing value or '/'.",
                )
            index = tuple(numbers[: len(shape)].tolist())
            if not all(i.is_integer() and 1 <= i <= size for i, size in zip(index, shape)):
                problem = f"the indices {_show(index)} must be whole, from 1 to {_show(shape)}."
                raise self._error(record.line, problem)
            line, earlier = curves.setdefault(index, (record.line, numbers))
            if earlier is not numbers and (earlier != numbers).any():
                problem = f"record {_show(index)} has other values on line {line}. Remove one."
                raise self._error(record.line, problem)
        if len(curves) < total:
            indices = (tuple(i + 1 for i in index) for index in np.ndindex(*shape))
            missing = next(index for index in indices if index not in curves)
            raise self._error(
                self.last_line,
                f"the table ends after {len(curves)} of its {total} records, and lacks "
                f"{_show(missing)}. The file is truncated or incomplete: export it again.",
            )
        body = np.array([curves[index][1][len(shape) :] for index in sorted(curves)])
        return body.T.reshape(rates, *shape)

    def _records(self, text: str, shares_lines: bool) -> Iterator[_Record]:
        """Yield records up to the next keyword."""
        pending: list[str] = []
        start = self.first_line
        in_header = True
        for number, line in enumerate(text.split("\n"), self.first_line):
            if not line.strip():
                continue
            if not pending and not in_header and _ANY_KEYWORD.fullmatch(line.split()[0]):
                return
            self.last_line = number
            while line.strip():
                start = start if pending else number
                data, slash, line = line.partition("/")
                pending.append(data)
                if slash:
                    yield _Record(start, " ".join(pending))
                    pending = []
                    in_header = False
                    if not (shares_lines and _ANOTHER_RECORD.match(line)):
                        break
        if pending:
            problem = "this record has no closing '/'. The file is truncated: export it again."
            raise self._error(start, problem)

    def _next(self, what: str) -> _Record:
        for record in self.records:
            return record
        problem = f"the table ends before {what}. The file is truncated: export it again."
        raise self._error(self.last_line, problem)

    def _items(self, record: _Record, most: int) -> list[str]:
        """Return the items, unquoted and with repeats written out. A default is empty."""
        items: list[str] = []
        for item in _ITEM.findall(record.text):
            times = 1.0
            if repeat := _REPEAT.fullmatch(item):
                times = float(repeat[1] or 1)
                item = repeat[2]
            if len(items) + times > most:
                problem = "the record has too many items. Look for a wrong repeat or a missing '/'."
                raise self._error(record.line, problem)
            items += [item.strip("'\" ")] * int(times)
        return items

    def _numbers(self, record: _Record, most: int) -> Array:
        try:
            numbers = np.array(record.text.split(), dtype=float)
            if np.isfinite(numbers).all() and "_" not in record.text:
                return numbers
        except ValueError:
            pass
        if re.search(r"(?:^|\s)-?\d+,\d+(?:\s|$)", record.text):
            raise self._error(record.line, "a number has a decimal comma. Write a point.")
        return np.array([self._number(record, item) for item in self._items(record, most)])

    def _number(self, record: _Record, item: str) -> float:
        try:
            value = float(item.translate(_FORTRAN_EXPONENT))
            if math.isfinite(value) and "_" not in item:
                return value
        except ValueError:
            pass
        found = f"'{item[:40]}'" if item else "a default"
        raise self._error(record.line, f"expected a number and found {found}. Write a number.")

    def _error(self, line: int, problem: str) -> FileError:
        return FileError(f"{self.path}, line {line}: {problem}")


def _show(indices: Any) -> str:
    return " ".join(f"{index:g}" for index in indices)
