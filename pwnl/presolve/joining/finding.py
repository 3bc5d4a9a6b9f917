"""Find the groups that are worth a block: around each table, and in one or two variables."""

from __future__ import annotations

import math
from collections.abc import Callable

from pwnl.lowered.block import ONE, Block, Product
from pwnl.lowered.functions import Ramp
from pwnl.presolve.joining.graph import FARTHEST, Graph, Sum, TableValue, operands_of
from pwnl.presolve.joining.groups import DEEPEST, MOST_INPUTS, Group
from pwnl.presolve.joining.terms import in_order

_MOST_VARIABLES = 2  # of a group with no table
_MOST_VISITED = 60


def find_groups(graph: Graph, allows_margins: bool, check_time: Callable[[], None]) -> list[Group]:
    """Return groups whose `results` are all different. Without margins, they are all exact."""
    owners: dict[int, Group] = {}  # by result
    begun = []
    groups = []
    # Larger tables go first, since they can take in smaller ones on the same arguments.
    for block in sorted(
        graph.problem.blocks, key=lambda table: (-table.dimension, table.switch == ONE)
    ):
        check_time()
        if _has_company(graph, block, owners) and (group := _around(graph, block, allows_margins)):
            begun.append(group)
            _claim(group, owners)
    for group in begun:  # By now, each formula that needs no new input has found its group.
        check_time()
        group.extend(owners)
        group.find_numerators()
        if _claim(group, owners):
            groups.append(group)
    for product in reversed(graph.problem.products if allows_margins else ()):
        check_time()
        if product.output not in owners and (columns := _few_variables(graph, product)):
            group = Group(graph, None, allows_margins)
            group.begin(columns, list(map(graph.bounds_of, columns)))
            if group.written(product.output) and _claim(group, owners):
                groups.append(group)
    return groups


def _claim(group: Group, owners: dict[int, Group]) -> bool:
    """Make a group the owner of its unclaimed results, and return whether it is worth a block.

    A table gains from a product with its value, and from another table. A function of its value
    alone has a tight hull of its own.
    """
    group.results = [column for column in group.results if owners.get(column, group) is group]
    listed = in_order([group.terms[column] for column in group.results])
    tables = {term.detail[0] for term in listed if term.operation == "table"}
    has_product = any(term.operation == "product" and term.reads_a_table for term in listed)
    if group.table and not (group.table in tables and (has_product or len(tables) > 1)):
        return False
    owners |= dict.fromkeys(group.results, group)
    return True


def _has_company(graph: Graph, block: Block, owners: dict[int, Group]) -> bool:
    """Return whether a formula reads a table's value, or another table one of its arguments."""
    waiting = block.outputs.tolist()
    for column in waiting:
        for reader in graph.readers.get(column, ())[:_MOST_VISITED]:
            operation = graph.operations[reader]
            if isinstance(operation, Product) and reader not in owners:
                return True
            if isinstance(operation, Sum) and len(waiting) < _MOST_VISITED:
                waiting.append(reader)
    return waiting[0] not in owners and any(
        isinstance(value := graph.operations[reader], TableValue) and value.block is not block
        for column in block.inputs.tolist()
        for reader in graph.readers[column][:_MOST_VISITED]
    )


def _around(graph: Graph, block: Block, allows_margins: bool) -> Group | None:
    """Begin a group with a table's arguments, within their bounds."""
    columns = []
    bounds = []
    may_have_kinks = graph.switch_of(block) == ONE and not block.has_holes
    for column, axis in zip(block.inputs.tolist(), block.axes):
        low, high = graph.bounds_of(column)
        low, high = max(low, axis.item(0)), min(high, axis.item(-1))
        if low > high:
            return None
        source = _behind_kinks(graph, column) if may_have_kinks else None
        columns.append(column if source is None else source)
        bounds.append((low, high) if source is None else graph.bounds_of(source))
    are_distinct = len({*columns, block.switch}) > len(columns)
    if len(columns) > MOST_INPUTS or not are_distinct or graph.bounds_of(block.switch)[1] < 1:
        return None
    group = Group(graph, block, allows_margins)
    group.begin(columns, bounds)
    return group if group.results else None


def _behind_kinks(graph: Graph, column: int) -> int | None:
    """Return x if a column is abs(x), max(x, 0) or the like. A table of that is a table of x."""
    waiting = [column]
    sources = set()
    has_kink = False
    for current in waiting:
        operation = graph.operations.get(current)
        is_ramp = isinstance(operation, Product) and isinstance(operation.function, Ramp)
        if operation and (is_ramp or isinstance(operation, Sum)) and len(waiting) < DEEPEST:
            waiting += operands_of(operation)
            has_kink |= is_ramp
        else:
            sources.add(current)
    if not has_kink or len(sources) != 1:
        return None
    low, high = graph.bounds_of(source := sources.pop())
    return source if max(-low, high) <= FARTHEST * (high - low) < math.inf else None


def _few_variables(graph: Graph, product: Product) -> list[int] | None:
    """Return the one or two columns that a formula depends on, if one occurs more than once.

    Such a formula is loose when it is relaxed factor by factor. Its operands are replaced by their
    own, the outermost first, and the shortest list that has seen a repeat is the answer.
    """

    def moving(columns: tuple[int, ...]) -> set[int]:
        return {j for j in columns if graph.bounds_of(j)[0] < graph.bounds_of(j)[1]}

    columns = moving(product.factors)
    has_repeat = False
    best = None
    for _ in range(DEEPEST):
        computed = [j for j in columns if isinstance(graph.operations.get(j), Sum | Product)]
        if not computed or len(columns) > 2 * _MOST_VARIABLES + 1:
            break
        columns.remove(outermost := max(computed, key=lambda j: (graph.depth(j), j)))
        operands = moving(operands_of(graph.operations[outermost]))
        has_repeat |= not operands.isdisjoint(columns)
        columns |= operands
        if has_repeat and len(columns) < (len(best) if best else _MOST_VARIABLES + 1):
            best = sorted(columns)
    is_bounded = all(math.isfinite(high - low) for low, high in map(graph.bounds_of, best or ()))
    return best if is_bounded else None
