"""The arrays of numbers in a .npz or .mat file. Nothing is ever unpickled."""

import contextlib
import io
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from pwnl import limits
from pwnl.errors import FileError, PwnlError
from pwnl.grid import Array
from pwnl.numeric import as_written
from pwnl.tables.formats.text import FilePath, check_size

_MAT_HEADER = 128
_COMPRESSED = 15
_SECONDS = 300


def read_arrays(data: bytes, path: FilePath) -> tuple[dict[str, Array], list[str]] | None:
    """Return its real arrays, and the names of others. Return None for a file of another kind."""
    is_mat = data.startswith(b"MATLAB 5") or (str(path).endswith(".mat") and b"\0" in data[:20])
    if not is_mat and not _is_npz(data):
        return None
    try:
        found = dict(_from_mat(data, path) if is_mat else _from_npz(data, path))
    except PwnlError:
        raise
    except Exception as error:  # A damaged file fails in any of a dozen ways.
        raise FileError(
            f"{path} is a damaged {'.mat' if is_mat else '.npz'} file ({error}). Save it again."
        ) from None
    unread = [name for name, array in found.items() if array is None]
    if not (found := {name: array for name, array in found.items() if array is not None}):
        raise FileError(
            f"{path} holds no array of real numbers, and pwnl never unpickles objects. "
            "Save the breakpoints and the values as plain arrays."
        )
    for name, array in found.items():
        limits.check_grid([array.size], f"the array {name!r}")
    with np.errstate(all="ignore"):
        return {name: as_written(array).astype(float) for name, array in found.items()}, unread


def load_mat(data: bytes) -> list[tuple[str, Any]]:
    """Return a .mat file's arrays. It runs in a worker, since SciPy can crash on a damaged file."""
    from scipy.io import loadmat

    return list(_numeric("", loadmat(io.BytesIO(data), simplify_cells=True)))


def _is_npz(data: bytes) -> bool:
    with contextlib.suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return any(name.endswith(".npy") for name in archive.namelist())
    return False


def _from_npz(data: bytes, path: FilePath) -> Iterator[tuple[str, Any]]:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        check_size(path, sum(member.file_size for member in archive.zip.infolist()))
        for name in archive:
            try:
                yield from _numeric(name, archive[name])
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                yield name, None


def _from_mat(data: bytes, path: FilePath) -> list[tuple[str, Any]]:
    from pwnl.solvers import worker

    check_size(path, _unpacked_size(data))
    return list(worker.call(f"{__name__}:load_mat", data, seconds=_SECONDS))


def _unpacked_size(data: bytes) -> int:
    order = ">" if data[_MAT_HEADER - 2 : _MAT_HEADER] == b"MI" else "<"
    position = _MAT_HEADER
    size = 0
    while data.startswith(b"MATLAB") and position + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, position)
        rest = data[position + 8 : position + 8 + length]
        position = position + 8 + length
        stream = zlib.decompressobj()
        while kind == _COMPRESSED and rest and not stream.eof and size <= limits.FILE_BYTES:
            size += len(stream.decompress(rest, 2**24))
            rest = stream.unconsumed_tail
    return size


def _numeric(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield each array by its full name; None stands for one that is not of real numbers."""
    if isinstance(value, dict):  # a MATLAB struct
        for key, member in value.items():
            if not key.startswith("__"):
                yield from _numeric(f"{name}.{key}" if name else key, member)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        yield name, value
    elif hasattr(value, "_fieldnames"):  # a struct that SciPy has left as it was
        yield from _numeric(name, {key: getattr(value, key) for key in value._fieldnames})
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        members = value if isinstance(value, list) else value.ravel(order="F")
        for number, member in enumerate(members, 1):  # as MATLAB writes them
            is_struct = isinstance(member, dict) or hasattr(member, "_fieldnames")
            yield from _numeric(f"{name}({number})" if is_struct else f"{name}{{{number}}}", member)
    elif np.prod(getattr(value, "shape", ())) > 1 and value.dtype.kind not in "US":
        yield name, None
