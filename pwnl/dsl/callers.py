"""Detect calls from pandas or xarray that would strip a family of its keys.

Neither library asks a foreign object for its labels, so this module inspects the call stack. Any
call from inside them that is not recognised is refused. If they change, the result is then an
error, and never a silent match by position.
"""

import inspect
from collections.abc import Iterator
from types import FrameType
from typing import Any

_LABELLED_LIBRARIES = ("pandas", "xarray")


def library() -> str | None:
    """Return "pandas" or "xarray" if that library has called into pwnl, and else None."""
    return next(map(_package, _library_frames()), None)


def index_of_dot() -> Any:
    """Return the index that `series @ family` or `frame @ family` pairs the family with, or None.

    pandas' operator defers to no other type. It calls the public method `dot`, and that asks only
    for a plain array, so the object on which `dot` was called is read from the call.
    """
    for frame in _library_frames():
        if frame.f_code.co_name == "dot" and hasattr(frame.f_locals.get("self"), "axes"):
            return frame.f_locals["self"].axes[-1]
    return None


def _outer_frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame:
        if _package(frame) not in ("pwnl", "numpy"):
            yield frame
        frame = frame.f_back


def _library_frames() -> Iterator[FrameType]:
    for frame in _outer_frames():
        if _package(frame) not in _LABELLED_LIBRARIES:
            return
        yield frame


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]
