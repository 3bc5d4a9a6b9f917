"""Constant folding: compute and fix the columns that follow from fixed variables alone.

Their blocks are removed, and a product with one unknown factor becomes a row. Everything is
computed twice, once with a little noise. A value that the noise moves is ill-conditioned, beyond
what propagation's tolerance covers, so its column is not folded.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.lowered.block import ONE, Product
from pwnl.lowered.problem import Problem, Rows
from pwnl.tolerances import NOISE, ROUNDING, UNDERFLOW

_DEEPEST = 12  # formulas within formulas; what lies deeper is left to propagation


def folded(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Return the problem with its constants folded, or the same object if there are none."""
    is_fixed = problem.lower == problem.upper
    rows = problem.rows
    has_plain_equation = ((rows.lower == rows.upper) & (np.diff(rows.starts) == 1)).any()
    if not (is_fixed[ONE + 1 :].any() or has_plain_equation):
        return problem
    x = np.where(is_fixed, problem.lower, np.nan)
    noise = 1 + NOISE * np.random.default_rng(0).uniform(0.5, 1.5, len(x))
    noise[ONE] = noise[problem.integer] = 1.0
    noisy = x * noise
    is_derived = np.zeros(len(x), dtype=bool)
    for _ in range(_DEEPEST):
        check_time()
        with np.errstate(all="ignore"):
            values, by_formula = _next_values(problem, x)
            others, _ = _next_values(problem, noisy)
            is_new = (abs(values - others) <= 10 * ROUNDING * abs(values)) & np.isnan(x)
        is_new &= (problem.lower <= values) & (values <= problem.upper) & ~problem.integer
        is_new &= np.isfinite(values) & ((abs(values) > UNDERFLOW) | ~by_formula)
        if not is_new.any():
            break
        x[is_new] = values[is_new]
        noisy[is_new] = (others * noise)[is_new]
        is_derived |= is_new & by_formula
    return _with_values(problem, x, is_derived)


def _next_values(problem: Problem, x: Array) -> tuple[Array, Mask]:
    """Return what equations and formulas give from the known columns, and which came by formula."""
    values = np.full(len(x), np.nan)
    rows = problem.rows
    slots = problem.slots
    is_unknown = np.isnan(x)[rows.column]
    is_lone = is_unknown & ((rows.total(is_unknown) == 1) & (rows.lower == rows.upper))[rows.row]
    left = rows.lower - rows.activity(np.nan_to_num(x))
    values[rows.column[is_lone]] = left[rows.row[is_lone]] / rows.coefficient[is_lone]

    by_formula = np.full(len(x), np.nan)
    at = x[slots.columns]
    is_outside = slots.is_input & ~((slots.ranges.low <= at) & (at <= slots.ranges.high))
    is_ready = (np.bincount(slots.block_of, is_outside, len(slots.switches)) == 0)[slots.block_of]
    if (is_ready := is_ready & ~slots.is_input & (x[slots.switch_of_slot] == 1)).any():
        inside = np.where(is_outside, slots.ranges.low, at)
        by_formula[slots.columns[is_ready]] = slots.on_graphs(inside)[is_ready]
    known = x.tolist()
    for product in problem.products:
        value = math.prod(known[factor] for factor in product.factors)
        if math.isnan(known[product.output]) and not math.isnan(value):
            by_formula[product.output] = (
                product.function.value(value) if product.function else value
            )
    return np.where(np.isnan(by_formula), values, by_formula), ~np.isnan(by_formula)


def _with_values(problem: Problem, x: Array, is_derived: Mask) -> Problem:
    is_known = ~np.isnan(x)
    products = [product for product in problem.products if not is_derived[product.output]]
    lines = {product: terms for product in products if (terms := _as_line(product, x))}
    problem = problem.with_rows(
        Rows.of([(terms, 0.0, 0.0) for terms in lines.values()]), [line.name for line in lines]
    )
    first = len(problem.rows) - len(lines)
    return replace(
        problem,
        lower=np.where(is_known, x, problem.lower),
        upper=np.where(is_known, x, problem.upper),
        blocks=tuple(block for block in problem.blocks if not is_derived[block.outputs].all()),
        products=tuple(product for product in products if product not in lines),
        definitions=problem.definitions | {p.output: row for row, p in enumerate(lines, first)},
    )


def _as_line(product: Product, x: Array) -> dict[int, float] | None:
    """Return the terms of the row for a product that has one unknown factor."""
    unknown = [factor for factor in product.factors if math.isnan(x[factor])]
    weight = math.prod(x[factor] for factor in product.factors if factor not in unknown)
    if product.function or len(unknown) != 1 or not UNDERFLOW < abs(weight) < 1 / UNDERFLOW:
        return None
    return {unknown[0]: weight, product.output: -1.0}
