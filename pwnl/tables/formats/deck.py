"""Find the lift tables in an Eclipse deck, through its includes and past what it skips.

It reads as opm-common does. A keyword is the first word of a line, in either case, and the rest of
that line is a comment, unless it ends a record. Includes are relative to the deck.
SKIP and SKIP100 skip; SKIP300 does not.
"""

import re
from pathlib import Path
from typing import NamedTuple

from pwnl.errors import FileError, LimitError
from pwnl.tables.formats.text import FilePath, check_size, decode, read_bytes

UNITS = ("METRIC", "FIELD", "LAB", "PVT-M")
_SECTIONS = ("RUNSPEC", "GRID", "EDIT", "PROPS", "REGIONS", "SOLUTION", "SUMMARY", "SCHEDULE")
_COMMENT = re.compile(r"""('[^'\n]*'|"[^"\n]*")|--.*""")
# A well or a group may bear a keyword's name. Its record then goes on, with items and a slash.
_REST_OF_RECORD = r"[^\S\n]+[^\s/][^\n/]*/(?!\S)"
_KEYWORD_END = rf"(?![\w-]|{_REST_OF_RECORD})"
_SKIPPED = re.compile(
    rf"^[^\S\n]*SKIP(?:100)?{_KEYWORD_END}.*?(?:^[^\S\n]*ENDSKIP\b|\Z)", re.I | re.M | re.S
)
_TITLE = re.compile(rf"^([^\S\n]*TITLE{_KEYWORD_END}.*\n).*", re.IGNORECASE | re.MULTILINE)
_FIRST_WORD = re.compile(r"\n[^\S\n]*([A-Za-z][\w-]*|/)(?=[\s/,']|\Z)")
_RECORD = re.compile(_REST_OF_RECORD)
_TAKE_ITEMS_BESIDE = ("VFPPROD", "VFPINJ", "INCLUDE", "/")
_NAME = r"""('[^'\n]*'|"[^"\n]*"|[^\s'"]+)"""
_FILE = re.compile(rf"""(?:[^\S\n]*(?=['"])|.*\n\s*){_NAME}""")
_ALIAS = re.compile(rf"\s*(?!/){_NAME}\s+{_NAME}.*")
_LISTS_GROUPS = re.compile(r"G(?!AS$)\w+|W(?!ATER$)\w+|NODEPROP|BRANPROP")  # FIELD is a group too.
_DEEPEST = 50
_MOST_FILES = 10_000


class Keyword(NamedTuple):
    """One lift table's keyword in a deck, with its place and its text."""

    name: str  # "VFPPROD" or "VFPINJ"
    path: FilePath
    line: int
    text: str  # from the keyword to the next such, or to where the reading stops
    units: str | None  # the deck's, where it states any


class Deck:
    """Scans a deck and its includes, and collects the lift tables' keywords."""

    def __init__(self, path: FilePath) -> None:
        self.keywords: list[Keyword] = []
        self.unread: list[str] = []  # why, for each include that could not be read
        self.may_hide_units = False  # whether an unread include may be where the units are stated
        self._path = path
        self._aliases = dict[str, str]()
        self._units: str | None = None
        self._usual_units: str | None = None  # A whole deck that states none is metric.
        self._section = ""
        self._has_ended = False
        self._size = 0
        self._files = 0
        self._scan(path, self._text(path), (Path(path).expanduser().resolve(),))

    def _text(self, path: FilePath) -> str:
        """Return an empty line 0, then the file's text without comments, titles and skips."""
        data = read_bytes(path)
        self._size = self._size + len(data)
        self._files = self._files + 1
        check_size(f"{self._path} with its includes", self._size)
        # Most lines are plain numbers, and patterns are slow to find that out.
        lines = ["", *decode(data, path).split("\n")]
        text = "\n".join(_COMMENT.sub(r"\1", line) if "--" in line else line for line in lines)
        if "TITLE" in (upper := text.upper()):
            text = _TITLE.sub(r"\1", text)
        if "SKIP" in upper:
            text = _SKIPPED.sub(lambda skipped: "\n" * skipped[0].count("\n"), text)
        return text

    def _scan(self, path: FilePath, text: str, chain: tuple[Path, ...]) -> None:
        line = 0
        position = 0
        lists_groups = False
        opened = None
        for found in _FIRST_WORD.finditer(text):
            word = found[1].upper()
            if word not in _TAKE_ITEMS_BESIDE and _RECORD.match(text, found.end()):
                continue
            line = line + text.count("\n", position, found.start(1))
            position = found.start(1)
            if opened and word in ("VFPPROD", "VFPINJ", "INCLUDE", "END", "ENDINC"):
                self._add(opened, path, position, line)
                opened = None
            if word in ("VFPPROD", "VFPINJ"):
                opened = found
            elif word == "INCLUDE":
                self._include(f"{path}, line {line}", _FILE.match(text, found.end()), chain)
            elif word == "PATHS":
                self._note_aliases(text, text.find("\n", position))
            elif word in _SECTIONS:
                self._section = word
                self._usual_units = "METRIC" if word == "RUNSPEC" else self._usual_units
            elif word in UNITS and (
                self._section == "RUNSPEC" or not (self._section or lists_groups)
            ):
                self._units = word
                self.may_hide_units = False
            if word in ("/", "VFPPROD", "VFPINJ") or _LISTS_GROUPS.fullmatch(word):
                lists_groups = word not in ("/", "VFPPROD", "VFPINJ")
            self._has_ended |= word == "END"
            if self._has_ended or word == "ENDINC":
                return
        if opened:
            self._add(opened, path, len(text), line + text.count("\n", position))

    def _add(self, opened: re.Match[str], path: FilePath, end: int, last_line: int) -> None:
        body = opened.string[opened.end() : end]
        self.keywords.append(
            Keyword(
                opened[1].upper(),
                path,
                last_line - body.count("\n"),
                body,
                self._units or self._usual_units,
            )
        )

    def _note_aliases(self, text: str, position: int) -> None:
        while record := _ALIAS.match(text, position):
            self._aliases[record[1].strip("'\"")] = record[2].strip("'\"")
            position = record.end()

    def _include(self, place: str, found: re.Match[str] | None, chain: tuple[Path, ...]) -> None:
        if not found:
            raise FileError(f"{place}: INCLUDE names no file. Write its path on the next line.")
        name = found[1].rstrip("/").strip("'\" ").replace("\\", "/")
        name = re.sub(r"\$([\w-]+)", lambda alias: self._aliases.get(alias[1], alias[0]), name)
        if len(chain) > _DEEPEST or self._files > _MOST_FILES:
            raise LimitError(
                f"{place}: the limit is {_MOST_FILES:,} includes, nested {_DEEPEST} deep. "
                "Read the file that holds the table."
            )
        try:
            paths = [Path(self._path).expanduser().parent / name, chain[-1].parent / name]
            path = next(filter(Path.exists, paths), paths[0])
            text = self._text(path)
        except (FileError, OSError) as error:
            self.unread.append(f"{place}, INCLUDE: {error}")
            self.may_hide_units |= self._section == "RUNSPEC" and not self._units
            return
        if path.resolve() in chain:
            raise FileError(f"{place}: this INCLUDE of {name} is circular. Remove it.")
        self._scan(path, text, (*chain, path.resolve()))
