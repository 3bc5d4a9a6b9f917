"""The functions that expressions and arrays can be put through, by NumPy's names for them.

Functions are made of expressions, so `calls.py` comes last and enters them here. That way, imports
run in one direction: arrays, expressions, calls.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

ELEMENTWISE: dict[np.ufunc, Callable[..., Any]] = {}  # what each does to one element
# what each does to a whole list at once
REDUCTIONS: dict[np.ufunc, Callable[[list[Any]], Any]] = {}
ON_EXPRESSIONS: dict[str, Callable[..., Any]] = {}  # "power" and "quotient", for the operators
REWRITTEN: dict[Any, Callable[..., Any]] = {}  # what stands in for a function that is no ufunc
