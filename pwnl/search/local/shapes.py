"""Reuse one kernel tree for all subproblems that differ only in their numbers.

A problem's *shape* is its sizes and its sparsity pattern. A model repeats a few shapes over many
subproblems or stages, so it needs only a few trees.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from pwnl.kernel.model.numbers import Numbers, shape_of
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import tree_of


class Packed(NamedTuple):
    """A problem in the compact form that a tree of the same shape can load."""

    shape: bytes  # a key that is equal for problems that one tree can serve
    numbers: Numbers  # the problem's data, to load into such a tree


def packed(problem: Problem) -> Packed:
    """Return a problem's shape and its numbers."""
    program = _uncached(problem).program()
    return Packed(shape_of(program), Numbers(program))


def tree_for_shape(problem: Problem, check_time: Callable[[], None]) -> Tree:
    """Return a tree that can take the numbers of any problem of the same shape."""
    return tree_of(_uncached(problem), check_time)


def _uncached(problem: Problem) -> Problem:
    """Return a shallow copy, so that the arrays cached for the kernel are freed along with it."""
    return replace(problem, rows=replace(problem.rows))
