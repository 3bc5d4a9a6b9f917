"""The errors that a user's input can cause."""

import importlib
import inspect
import warnings
from types import ModuleType


class PwnlError(Exception):
    """The base of every error that a user's input causes."""


class TableError(PwnlError, ValueError):
    """Breakpoints or values that do not make a table."""


class DomainError(PwnlError, ValueError):
    """A point or a range that lies outside a table."""


class FileError(PwnlError, ValueError):
    """A file that cannot be read or written."""


class ModelError(PwnlError, ValueError):
    """A value that a model cannot take."""


class UnboundedFactorError(ModelError):
    """A variable that needs finite bounds and has none, stated or implied."""


class UsageError(PwnlError, TypeError):
    """An operation or an argument of the wrong kind."""


class OptionError(PwnlError, ValueError, TypeError):
    """An unknown option of `optimize`, or a value that it cannot take."""


class UnknownKeyError(PwnlError, KeyError):
    """A name or a key that a model or a container does not hold."""

    def __str__(self) -> str:
        return str(self.args[0])


class NoSolutionError(PwnlError, ValueError):
    """A value was asked of a result that has none."""


class LimitError(PwnlError, ValueError):
    """Input beyond one of the documented size limits."""


class NotInstalledError(PwnlError, ValueError, ImportError):
    """A solver or an optional package that was asked for and is missing."""


class PwnlWarning(UserWarning):
    """Something that is allowed, and is more often a mistake."""


def warn(message: str) -> None:
    """Warn at the first line outside pwnl, which is the user's."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pwnl":
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, PwnlWarning, stacklevel=level)


def optional_import(module: str, extra: str) -> ModuleType:
    """Import a package of one of pwnl's extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise NotInstalledError(
            f"this needs {package}, from pwnl's extra '{extra}'. Install it: pip install {package}"
        ) from error
