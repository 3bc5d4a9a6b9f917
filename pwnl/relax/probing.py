"""Probing: try the far end of an input's range, and take it off if the relaxation refutes it."""

import numpy as np

from pwnl import grid
from pwnl.relax.domain import Domain
from pwnl.relax.master import Master, Relaxed, P, STATS


def probe(master: Master, domain: Domain, relaxed: Relaxed, cutoff: float, branches, survived) -> bool:
    changed = False
    top = max((b.sizes[0] for b in branches), default=0)
    for branch in branches:
        if branch.sizes[0] < P("PTOP", 0.1) * top:
            continue
        index = branch.block
        mixture = relaxed.mixtures[index]
        block = master.problem.blocks[index]
        if P("PNOLOC", 0) and block.has_holes: continue
        for axis in range(block.dimension):
            coordinates = mixture.points[axis]
            mean = coordinates @ mixture.weights / mixture.weights.sum()
            for upper in (False, True):
                patches = domain.patches[index]
                if not len(patches):
                    continue
                sign = 1 if upper else -1
                near = sign * max(sign * mean, survived.get((index, axis, upper), -np.inf))
                far = min(coordinates.max(), patches.high[axis]) if upper else max(coordinates.min(), patches.low[axis])
                width = patches.high[axis] - patches.low[axis]
                if sign * (far - near) <= 0: continue
                inner = grid.inside(block.axes[axis], *sorted((near, far)))
                if len(inner) > 0:
                    at = inner[::sign][int(P("PAT", 0.4) * len(inner))]
                elif sign * (far - near) > P("PMIN", 0.2) * width:
                    at = near + P("PAT", 0.4) * (far - near)
                else:
                    continue
                trial = domain.copy()
                trial.patches[index] = patches.side(axis, at, upper)
                trial.lower[block.switch] = 1.0
                if not len(trial.patches[index]): continue
                STATS["probe"] = STATS.get("probe", 0) + 1
                outcome = master.solve(trial, cutoff, relaxed.prices, decide=True)
                if outcome.bound < cutoff:
                    survived[index, axis, upper] = sign * at
                    continue
                STATS["hit"] = STATS.get("hit", 0) + 1
                changed = True
                domain.patches[index] = patches.side(axis, at, not upper)
                if not len(domain.patches[index]):
                    return True
                if outcome.prices is not None and P("PCUT", 1):
                    weight = outcome.prices.cost_weight
                    prices = master.prices(domain, outcome.prices.duals, weight)
                    prices.tighten(domain, cutoff if weight else master.margin(prices.duals))
                    if not all(len(p) or domain.upper[p.block.switch] == 0 for p in domain.patches):
                        return True
    return changed
