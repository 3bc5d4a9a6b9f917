"""Load the extensions that were compiled from these very sources, or else the sources themselves.

setup.py runs this file too, so it imports nothing of pwnl's.
"""

import os
import sys
import warnings
import zlib
from collections.abc import MutableSequence
from importlib import machinery

STAMP = f"built{machinery.EXTENSION_SUFFIXES[0]}.txt"  # holds the digest, beside the extensions
_REINSTALL = "install pwnl again (in a checkout: pip install -e .)"


def digest(folder: str) -> str:
    """Return a checksum of the `.py` and `.pxd` files in the kernel's subpackages."""
    total = 0
    for layer in _layers(folder):
        for name in sorted(os.listdir(layer)):
            if name.endswith((".py", ".pxd")):
                with open(os.path.join(layer, name), "rb") as file:
                    total = zlib.crc32(file.read().replace(b"\r\n", b"\n"), total)
    return f"{total:08x}"


def choose_extensions(path: MutableSequence[str]) -> bool:
    """Point the package's path at a build that matches the sources. Return whether there is one.

    All of `sys.path` is searched, because Python started in a checkout imports the checkout, even
    if its build went to an installed copy.
    """
    source_folder = path[0]
    is_stale = False
    if os.environ.get("PWNL_KERNEL") != "source":
        wanted = digest(source_folder)
        for folder in [
            source_folder,
            *(os.path.join(entry, "pwnl", "kernel") for entry in sys.path),
        ]:
            if (stamp := _stamp(folder)) == wanted:
                path[:] = [os.path.abspath(folder)]
                return True
            is_stale |= stamp is not None
        warnings.warn(
            f"pwnl's kernel has changed since it was compiled, so it runs uncompiled and about a "
            f"hundred times as slowly. To mend that, {_REINSTALL}."
            if is_stale
            else "pwnl's kernel is not compiled, so it runs about a hundred times as slowly. To "
            f"mend that, install a C compiler and Python's headers (python3-dev), and {_REINSTALL} "
            "with pip's --no-cache-dir --force-reinstall. With -v, pip shows why compiling fails.",
            stacklevel=2,
        )
    for layer in _layers(source_folder):
        sources_only = machinery.FileFinder(layer, (machinery.SourceFileLoader, [".py"]))
        sys.path_importer_cache[layer] = sources_only
    return False


def _layers(folder: str) -> list[str]:
    inner = (os.path.join(folder, name) for name in sorted(os.listdir(folder)))
    return [path for path in inner if os.path.exists(os.path.join(path, "__init__.py"))]


def _stamp(folder: str) -> str | None:
    try:
        with open(os.path.join(folder, STAMP)) as file:
            return file.read()
    except OSError:
        return None
