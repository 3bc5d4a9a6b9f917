"""Sweep several nodes of a search on shared variables: here in turn, or each as a task.

Here the nodes share their lanes. A task gets lanes of its own, and a copy of its node. It returns
the node as it would be here, and the work between its pauses, so that the search keeps its course.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pwnl.kernel.chain.cells import Cells
from pwnl.search.chain.cargo import Cargo, Exchange
from pwnl.search.chain.lines import Lines
from pwnl.search.chain.passes import Aim, Passes
from pwnl.search.chain.stage import BareStage
from pwnl.search.clock import Clock
from pwnl.search.effort import Effort, Pausable
from pwnl.search.local.shapes import packed
from pwnl.search.workers.pool import WorkerPool
from pwnl.search.workers.tasks import Cache


class Swept(NamedTuple):
    cargo: Cargo
    stints: list[float]  # their work


class Sweep(NamedTuple):
    problem: int  # the chain's layouts, and their first costs
    cargo: Cargo
    aim: Aim
    margin: float
    price: float

    def run(self, cache: Cache, check_time: Callable[[], None]) -> Swept:
        effort, stints = Effort(Clock(0.0, math.inf)), []
        exchange = Exchange(passes := self._new_passes(cache, effort, check_time))
        exchange.unpack(self.cargo)
        for lane in passes.lanes:
            lane.rest()
        for _ in passes.sweep(self.aim):
            stints.append(effort.work)
            effort.work = 0.0
        return Swept(exchange.pack(), stints)

    def _new_passes(
        self, cache: Cache, effort: Effort, check_time: Callable[[], None]
    ) -> Passes[BareStage]:
        layouts, costs = cache.problems[self.problem]
        if self.problem not in cache.prepared:
            stages = (layouts.of_stage(number, costs) for number in range(layouts.count))
            cache.prepared[self.problem] = [(own, packed(own.problem)) for own in stages]
        passes = Passes[BareStage](layouts.count, self.margin, effort, check_time)
        for lane in passes.lanes:
            for number in lane.stages:
                layout, program = cache.prepared[self.problem][number]
                passes.stages.append(BareStage(layout, program, lane, self.margin))
        passes.cells = [Cells(0, 0.0, 0.0) for _ in self.cargo.cells]
        passes.set_usual_price(self.price)
        return passes


class Dispatcher:
    def __init__(self, root: Lines, pool: WorkerPool, effort: Effort) -> None:
        self._pool, self._effort = pool, effort
        self._problem = pool.remember((root.layouts, root.costs))

    def sweep(self, nodes: Sequence[Lines], aims: Sequence[Aim]) -> Pausable:
        for lines in nodes:
            self._rest(lines)
            lines.heed_the_budget()
        if len(nodes) == 1:  # It is never a task, so it may begin to forget on the way.
            yield from nodes[0].heedfully(nodes[0].sweep(aims[0]))
        elif self._effort.threads.has_executor:
            yield from self._sweep_as_tasks(nodes, aims)
        else:
            for lines, aim in zip(nodes, aims):
                yield from lines.sweep(aim)
                self._rest(lines)

    def _sweep_as_tasks(self, nodes: Sequence[Lines], aims: Sequence[Aim]) -> Pausable:
        exchanges, stints = [Exchange(lines) for lines in nodes], []
        tasks = [
            Sweep(self._problem, exchange.pack(), aim, lines.margin, lines.price)
            for lines, exchange, aim in zip(nodes, exchanges, aims)
        ]
        for exchange, swept in zip(exchanges, self._pool.run(tasks)):
            exchange.unpack(swept.cargo)
            exchange.close()
            stints += swept.stints
        for work in stints:
            self._effort.spend(work)
            yield

    def _rest(self, lines: Lines) -> None:
        self._effort.spend(sum(lane.rest() for lane in lines.lanes))
