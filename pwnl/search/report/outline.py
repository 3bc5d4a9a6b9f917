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
_STUB = 0.3  # of a node's width


@dataclass
class Node:
    """A node of the picture. One without a step is a stub, for a child that is not shown."""

    step: Step | None
    depth: int
    text: str = ""
    x: float = 0.0
    children: list[Node] = field(default_factory=list)


def outline(history: Sequence[Step]) -> list[Node]:
    """Return the nodes with their places. Several trees stand side by side."""
    of_trees = (step for step in history if step.branch or step.cut == A_NODE)
    nodes: dict[int | None, Node] = {}
    for step in itertools.islice(of_trees, _MOST_NODES):
        parent = nodes.get(step.parent)
        node = Node(
            step, parent.depth + 1 if parent else 0, _words(step, parent.step if parent else None)
        )
        node.children = [Node(None, node.depth + 1) for _ in range(2 if step.branch else 0)]
        nodes[step.iteration] = node
        if parent:
            parent.children[step._is_upper] = node
    edge = -0.5
    for root in (node for node in nodes.values() if not node.depth):
        edge = _place(root, edge)
    return list(nodes.values())


def _place(node: Node, edge: float) -> float:
    """Put a node and all below it to the right of an edge, and return the new edge."""
    first = edge
    for child in node.children:
        edge = _place(child, edge)
    width = 1.0 if node.step else _STUB
    if not any(child.step for child in node.children):
        node.x = first + width / 2
        edge = first + width
        for way, child in zip((-1, 1), node.children):
            child.x = node.x + way * _STUB
        return edge
    node.x = (node.children[0].x + node.children[1].x) / 2
    return edge


def _words(step: Step, parent: Step | None) -> str:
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
    return "\n".join([f"{step.iteration}: {origin}", *bound, end])


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
