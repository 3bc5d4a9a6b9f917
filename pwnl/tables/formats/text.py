"""Read a file's bytes, and decode them the way they were saved."""

import codecs
import os
import stat
from pathlib import Path

from pwnl import limits
from pwnl.errors import FileError, LimitError, UsageError

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath) -> bytes:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"expected the path of a file, not a {type(path).__name__}.")
    try:
        file = Path(path).expanduser()
        status = file.stat()
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"{path} is a folder or a device. Give the path of a file.")
        check_size(path, status.st_size)
        return file.read_bytes()
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}. Check the path.") from None


def check_size(path: FilePath, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise LimitError(
            f"{path} holds {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. "
            "Load it with NumPy and pass the arrays to Table."
        )


def decode(data: bytes, path: FilePath, encoding: str | None = None) -> str:
    """Return the text with plain line feeds.

    What is not Unicode is read as Windows-1252. Digits are the same in every code page, so a wrong
    guess can only misspell a name.
    """
    encoding = encoding or unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except (UnicodeError, LookupError) as error:
        if encoding:
            raise FileError(
                f"{path} cannot be read as {encoding}: {error}. Save it again as UTF-8."
            ) from None
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise FileError(f"{path} is not a text file. Save it again as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def unicode_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the pattern of zeros, gives away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return None
