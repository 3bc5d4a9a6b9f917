"""Lay out the first nodes of a search as a tree, with a text and a position each, for plotting."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from pwnl.search.report.history import Step

A_NODE = "this node"  # what a step of the tree excludes
_MOST_NODES = 21
_LONGEST_NAME = 14
_LONGEST_LINE = 15
_STUB = 0.4  # of a node's width


@dataclass
class Node:
    """A node of the picture. One without a step is a stub, for a child that is not shown."""

    step: Step | None
    depth: int
    text: str = ""
    x: float = 0.0
    children: list[Node] = field(default_factory=list)


def is_node(step: Step) -> bool:
    """Return whether a step visited a node of a tree."""
    return bool(step.branch) or step.cut == A_NODE


def outline(
    history: Sequence[Step], most: int = _MOST_NODES, is_narrow: bool = False
) -> list[Node]:
    """Return the nodes with their places. Several trees stand side by side.

    Nodes of one level are at least 1 apart. Narrow ones have their long lines broken in two.
    """
    nodes: dict[int | None, Node] = {}
    for step in itertools.islice(filter(is_node, history), most):
        parent = nodes.get(step.parent)
        lines = _words(step, parent.step if parent else None)
        if is_narrow:
            lines = [_broken(line) for line in lines]
        node = Node(step, parent.depth + 1 if parent else 0, "\n".join(lines))
        node.children = [Node(None, node.depth + 1) for _ in range(2 if step.branch else 0)]
        nodes[step.iteration] = node
        if parent:
            parent.children[step._is_upper] = node
    _pack([node for node in nodes.values() if not node.depth])
    return list(nodes.values())


def _pack(siblings: list[Node]) -> list[Node]:
    """Put subtrees side by side, as close as their levels allow, and return all their nodes."""
    placed: list[Node] = []
    for root in siblings:
        subtree = [root, *_pack(root.children)]
        if root.children:
            root.x = (root.children[0].x + root.children[1].x) / 2
        pairs = ((a, b) for a in placed for b in subtree if a.depth == b.depth)
        shift = max((a.x - b.x + (_width(a) + _width(b)) / 2 for a, b in pairs), default=0.0)
        for node in subtree:
            node.x += shift
        placed += subtree
    return placed


def _width(node: Node) -> float:
    return 1.0 if node.step else _STUB


def _broken(line: str) -> str:
    """Break a long line at the space that leaves the shortest halves."""
    spaces = [k for k, letter in enumerate(line) if letter == " "]
    if len(line) <= _LONGEST_LINE or not spaces:
        return line
    k = min(spaces, key=lambda k: max(k, len(line) - k - 1))
    return f"{line[:k]}\n{line[k + 1 :]}"


def _words(step: Step, parent: Step | None) -> list[str]:
    origin = "root"
    if parent and parent.branch:
        name, at = parent.branch
        is_whole = (
            parent._cell and parent._cell.problem.integer[parent._cell.problem.names.index(name)]
        )
        at = (math.ceil(at) if step._is_upper else math.floor(at)) if is_whole else at
        origin = f"{_short(name)} {'≥' if step._is_upper else '≤'} {at:.4g}"
    if step.branch:
        end = f"branch on {_short(step.branch[0])}"
    elif not step.solver:
        end = "left unproved"
    elif not math.isfinite(step.relaxed):
        end = "empty"
    else:
        node_bound = f"{step.relaxed:.4g}"
        best = f"{step.objective:.4g}"
        is_ahead = (step.relaxed - step.objective) * (step.bound - step.objective) > 0
        end = f"within gap of {best}" if is_ahead and node_bound != best else f"cannot beat {best}"
    bound = [f"bound {step.relaxed:.4g}"] * math.isfinite(step.relaxed)
    return [f"{step.iteration}: {origin}", *bound, end]


def _short(name: str) -> str:
    """Cut a long name in the middle, since its end often holds the index that tells it apart."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
