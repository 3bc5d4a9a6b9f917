"""Convert switched constraints, and ramps whose argument has a known sign, to linear rows."""

import math
from dataclasses import replace

import numpy as np

from pwnl.errors import UnboundedFactorError
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.functions import Ramp
from pwnl.lowered.problem import Implications, Problem, Rows

_BITS = 12  # A big-M is rounded up to this many bits.
_BLUR = 1e-7  # the rounding error that a big-M may cause, relative to the side or to 1


def decided(problem: Problem) -> Problem:
    """Make rows of the implications and ramps that the problem's own bounds have decided."""
    rows, switches, names = problem.implications
    is_on = problem.lower[switches] > 0
    is_open = problem.lower[switches] < problem.upper[switches]
    if not is_open.all():
        problem = problem.with_rows(rows.where(is_on), np.compress(is_on, names).tolist())
        still_open = Implications(
            rows.where(is_open), switches[is_open], tuple(np.compress(is_open, names).tolist())
        )
        problem = problem.changed(implications=still_open)
    lines = {
        ramp: {ramp.output: 1.0, ramp.factors[0]: -1.0 * (problem.lower[ramp.factors[0]] >= 0)}
        for ramp in problem.products
        if isinstance(ramp.function, Ramp)
        and not problem.lower[ramp.factors[0]] < 0 < problem.upper[ramp.factors[0]]
    }
    if not lines:
        return problem
    problem = problem.with_rows(
        Rows.of([(terms, 0.0, 0.0) for terms in lines.values()]), [ramp.name for ramp in lines]
    )
    return replace(problem, products=tuple(p for p in problem.products if p not in lines))


def big_ms(problem: Problem, bounds: Box) -> Array:
    """Return the most by which each implication can be broken."""
    rows, switches, _ = problem.implications
    return np.where(
        bounds.high[switches] > 0, np.maximum(rows.range(bounds).high - rows.upper, 0.0), np.nan
    )


def blurred(problem: Problem, bounds: Box) -> list[int]:
    """Return the unfixed switches whose big-M is so large that it would round away a side."""
    rows, switches, _ = problem.implications
    is_blurred = np.spacing(big_ms(problem, bounds)) > _BLUR * np.maximum(abs(rows.upper), 1.0)
    # A switch that only the implied bounds have decided counts too: its row has not narrowed them.
    is_open = problem.lower[switches] < problem.upper[switches]
    return np.unique(switches[is_blurred & is_open]).tolist()


def as_big_m_rows(problem: Problem, bounds: Box) -> Problem:
    """Write each implication as: terms <= side + M * (1 - switch)."""
    rows, switches, names = problem.implications
    if not len(rows):
        return problem
    # Round each big-M up to a few bits, so that adding it to the side loses few digits.
    fraction, exponent = np.frexp(big_ms(problem, bounds))
    sizes = np.ldexp(np.ceil(fraction * 2**_BITS), exponent - _BITS)
    sizes[bounds.low[switches] > 0] = 0.0
    if np.isinf(sizes).any():
        raise refusal(problem, int(np.isinf(sizes).argmax()), bounds)
    written = []
    kept = (~np.isnan(sizes)).nonzero()[0].tolist()
    for row in kept:
        terms = dict(rows.terms(row))
        existing = terms.get(switches[row], 0.0)
        size = sizes[row]
        terms[switches[row]] = weight = existing + size
        # While the switch is on, the row must leave the others at least side - existing.
        side = math.fsum([rows.upper[row], -existing, weight])
        if math.fsum([rows.upper[row], -existing, weight, -side]) > 0:
            side = math.nextafter(side, math.inf)
        written.append((terms, -np.inf, side))
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[switches], upper[switches] = bounds.low[switches], bounds.high[switches]
    problem = problem.with_rows(Rows.of(written), [names[row] for row in kept])
    return problem.changed(lower=lower, upper=upper, implications=Problem.implications)


def refusal(problem: Problem, row: int, bounds: Box) -> UnboundedFactorError:
    """Return the error for an implication that has no finite big-M, naming the variable."""
    rows, _, names = problem.implications
    column, weight = next((j, a) for j, a in rows.terms(row) if np.isinf(bounds[int(a > 0)][j]))
    return UnboundedFactorError(
        f"the constraint '{names[row]}' has a switch, so it needs finite bounds, but "
        f"'{problem.names[column]}' has no {'upper' if weight > 0 else 'lower'} bound, stated or "
        "implied. Give it one, for example m.variable(name, 0, 500)."
    )
