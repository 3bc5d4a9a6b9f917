"""Bracket the factors of a long product that belong to one table.

If `a` and `b` cannot become axes, nothing of `n**2 * f(n) * a * b` can be joined. Written as
`(n**2 * f(n)) * a * b`, the bracket is an output of the table's block.
"""

from dataclasses import replace

from pwnl.lowered.block import Box, Product
from pwnl.lowered.problem import Problem
from pwnl.presolve.joining.graph import Graph, TableValue, with_names
from pwnl.presolve.joining.groups import MOST_INPUTS, MOST_POINTS


def with_brackets(problem: Problem) -> Problem:
    """Return a problem with a column for each such bracket."""
    if not problem.blocks or all(len(product.factors) < 3 for product in problem.products):
        return problem
    graph = Graph(problem, Box(problem.lower, problem.upper))
    names = list(problem.names)
    columns = {tuple(sorted(p.factors)): p.output for p in problem.products if not p.function}
    products = []
    for product in problem.products:
        if 1 < len(inner := _factors_of_a_table(graph, product)) < len(product.factors):
            if inner not in columns:
                columns[inner] = len(names)
                names.append("*".join(names[factor] for factor in inner))
                products.append(Product(names[-1], columns[inner], inner))
            others = (factor for factor in product.factors if factor not in inner)
            product = product._replace(factors=(columns[inner], *others))
        products.append(product)
    return replace(with_names(problem, names), products=tuple(products))


def _factors_of_a_table(graph: Graph, product: Product) -> tuple[int, ...]:
    """Return the factors that are functions of one small table's values, or of its arguments."""
    lines = {factor: graph.line_of_descent(factor) for factor in product.factors}
    values = (graph.operations.get(line[-1]) for line in lines.values())
    tables = [value.block for value in values if isinstance(value, TableValue)]
    table = max(tables, key=lambda block: block.dimension, default=None)
    if table is None or table.values[0].size > MOST_POINTS or table.dimension > MOST_INPUTS:
        return ()
    known = {*table.outputs.tolist()}.union(*map(graph.line_of_descent, table.inputs.tolist()))
    return tuple(sorted(factor for factor, line in lines.items() if not known.isdisjoint(line)))
