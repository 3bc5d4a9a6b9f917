"""Estimate the work of the steps before the search, which the kernel does not count.

The rates are seconds on one core, fitted to the real cases of the benchmarks. They depend on sizes
alone, so that the work is the same on every run.
"""

from pwnl.lowered.problem import Problem
from pwnl.search.tuning import WORK_PER_UNIT


def of_lowering(problem: Problem) -> float:
    """Return the work of lowering. The constant stands for importing the search."""
    rows, blocks, products = len(problem.rows), len(problem.blocks), len(problem.products)
    return WORK_PER_UNIT * (0.07 + 1.5e-5 * rows + 5e-5 * blocks + 7e-5 * products)


def of_presolve(problem: Problem) -> float:
    """Return the work of presolve, without joining."""
    formulas = len(problem.products) + len(problem.implications.switches)
    return WORK_PER_UNIT * (0.005 + 1e-5 * len(problem.blocks) + 1.5e-4 * formulas)


def of_joining(stated: Problem, joined: Problem) -> float:
    """Return the work of joining: some for each product, and more for each grid with margins."""
    taken = len(stated.blocks) + len(stated.products) - len(joined.blocks)
    grids = {id(block.values): block for block in joined.blocks if block.formulas}.values()
    steps = sum(len(b.formulas.steps) * b.values[0].size for b in grids if b.formulas)
    return WORK_PER_UNIT * (1e-4 * max(taken, 0) + 8e-4 * len(grids) + 2e-7 * steps)


def of_a_ray(problem: Problem) -> float:
    """Return the work of the LP that checks for unboundedness."""
    return WORK_PER_UNIT * 1.7e-7 * len(problem.rows) ** 1.5
