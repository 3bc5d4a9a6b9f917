"""Alias the old names of modules that have moved, so that old pickles still load."""

import importlib
import sys
import types
from typing import Any

_NEW_HOMES = {
    "pwnl.block": ["pwnl.lowered.block"],
    "pwnl.functions": ["pwnl.lowered.functions"],
    "pwnl.problem": ["pwnl.lowered.problem", "pwnl.lowered.block"],
    "pwnl.search.history": ["pwnl.search.report.history"],
    "pwnl.search.result": ["pwnl.search.report.result"],
    "pwnl.search.symbolic": ["pwnl.search.report.symbolic"],
}


class _Forwarder(types.ModuleType):
    """Stands in for a moved module. It imports the new ones lazily, since one needs SymPy."""

    def __getattr__(self, name: str) -> Any:
        for home in () if name.startswith("__") else _NEW_HOMES[self.__name__]:
            if hasattr(module := importlib.import_module(home), name):
                return getattr(module, name)
        raise AttributeError(name)


sys.modules.update({name: _Forwarder(name) for name in _NEW_HOMES})
