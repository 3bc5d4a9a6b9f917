"""Read a file's bytes, and decode them the way they were saved."""

import math
import os
import stat
from pathlib import Path

from pwnl import limits
from pwnl.errors import FileError, LimitError, UsageError

FilePath = str | os.PathLike[str]

# The encodings to try. A table has too few words to choose among all. Latin-1 takes any bytes.
_ENCODINGS = [
    *("ascii", "utf_8", "utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"),
    *("cp1252", "latin_1"),
]


def read_bytes(path: FilePath) -> bytes:
    """Return the content of a regular file within the size limit, or raise pwnl's own error."""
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
    """Raise if a file's size, in bytes, is over the limit."""
    if size > limits.FILE_BYTES:
        raise LimitError(
            f"{path} holds {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. "
            "Load it with NumPy and pass the arrays to Table."
        )


def decode(data: bytes, path: FilePath, encoding: str | None = None) -> str:
    """Return the text with plain line feeds.

    Digits are the same in every code page, so a wrong guess can only misspell a name.
    """
    import charset_normalizer

    try:
        if encoding:
            text = data.decode(encoding)
        else:
            # Rows of numbers look like no language, so no reading is refused for looking odd.
            found = charset_normalizer.from_bytes(data, cp_isolation=_ENCODINGS, threshold=math.inf)
            text = str(found.best())
    except (UnicodeError, LookupError) as error:
        raise FileError(
            f"{path} cannot be read as {encoding}: {error}. Save it again as UTF-8."
        ) from None
    if "\0" in text:
        raise FileError(f"{path} is not a text file. Save it again as UTF-8 text.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
