"""Under a tight budget a search forgets or goes depth first, and its bound stays true."""

import numpy as np
import pytest
import test_chains
import test_shared
from pwnl.search.budget import Budget
from pwnl.search.effort import WORK_PER_SECOND
from pwnl.search.workers.pool import WorkerPool
from stores import assert_proved, store

from benchmarks import schedules, sizing
from pwnl import Model, Table, interp, limits
from pwnl.search import decomposition
from pwnl.search.benders import lines, paths, sweeps
from pwnl.search.clock import Stop
from pwnl.search.colgen.subproblem import Part
from pwnl.search.linking.branching import Branching
from pwnl.search.local import shapes
from pwnl.search.status import Status
from pwnl.search.strategy import Strategy
from pwnl.search.structure import analysis
from pwnl.search.tree.method import TreeSearch
from pwnl.solvers import worker


@pytest.fixture
def only_lines(monkeypatch):
    monkeypatch.setattr(decomposition.Rounds, "start", test_chains.idle)


def test_the_method_with_most_work_has_most_room(monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 100)
    budget = Budget()
    assert budget.room(tree := object(), 10, 99) == 100
    assert budget.room(other := object(), 20, 899) == 90
    assert budget.room(tree, 10, 99) == 25
    budget.release(other)
    assert budget.room(tree, 10, 99) == 100


def test_lines_with_a_small_share_of_the_work_go_on_while_memory_is_free(only_lines, monkeypatch):
    monkeypatch.setattr(lines, "BYTES_PER_STAGE", 0)
    monkeypatch.setattr(Budget, "room", lambda *_: 0.0)  # a test double: they have no share
    m, optimum = store(24)
    result = m.optimize(method="parts")
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert sum("cells" in str(step.cut) for step in result.history) > 2


def test_a_tree_goes_depth_first_and_still_ends_in_a_proof(monkeypatch, trees):
    m, optimum = store(12)
    m.optimize(method="tree")
    monkeypatch.setattr(limits, "KEPT_BYTES", 1)
    result = m.optimize(method="tree")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert trees[-1].memory() < 0.6 * trees[0].memory()


def test_a_tree_that_has_lost_the_lead_keeps_only_its_bound(monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 400_000)
    (m, optimum), bounds, new_tree = store(24), [], TreeSearch._new_tree

    def lose_the_lead(self):
        with self._tree_account.turn(self._search):
            self._tree.run(work=3e7)
        bounds.append(self._tree.bound)
        self._budget.room(self, 0, 1e15)
        self._tree.fit_the_budget()
        bounds.append(self._tree.bound)
        self._budget.release(self)

    made = []
    monkeypatch.setattr(TreeSearch, "_new_tree", lambda self: made.append(1) or new_tree(self))
    monkeypatch.setattr(Strategy, "_take_turns", lose_the_lead)
    result = m.optimize()
    assert len(made) == 2 and -np.inf < bounds[0] == bounds[1] == result.bound <= optimum


def test_a_large_problem_has_no_whole_tree_while_its_parts_are_at_work(monkeypatch):
    m, optimum = store(60)
    assert "tree" in m.optimize().notes[0]
    monkeypatch.setattr(Budget, "is_much", staticmethod(lambda size: True))
    monkeypatch.setattr(Strategy, "_tree", property(lambda _: pytest.fail("the tree ran")))
    assert_proved(m.optimize(), optimum)


def test_a_milp_that_passes_the_budget_waits_for_the_parts(monkeypatch):
    waits, methods = [], Strategy._methods

    def spy(self):
        contenders = methods(self)
        waits.append([own.is_waiting() for own in contenders if own.name in ("tree", "milp")])
        return contenders

    monkeypatch.setattr(Strategy, "_methods", spy)
    for segments in (1, 40):
        schedules.cruise(segments).optimize(iteration_limit=1, joint=False)
    assert waits == [[False, False], [False, True]]


def test_a_large_problem_with_no_parts_still_gets_its_tree(monkeypatch):
    monkeypatch.setattr(Budget, "is_much", staticmethod(lambda size: True))
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + y <= 1)
    m.maximize(x * y)
    result = m.optimize()
    assert (result.method, result.objective) == ("tree", pytest.approx(0.25, rel=1e-4))


@pytest.mark.parametrize("rule", test_chains.RULES[:3])
def test_moves_that_forget_their_nodes_lose_no_plan(rule, only_lines, monkeypatch):
    monkeypatch.setattr(lines, "_OF_NODES", 0.0)
    results = [test_chains.solved(seed, rule) for seed in range(400, 400 + test_chains.MODELS)]
    assert sum(result.method == "parts" for result in results) >= 0.75 * test_chains.MODELS


def test_forgetting_frees_memory_and_costs_little_of_the_bound(only_lines, monkeypatch):
    kept, memory = [], lines.Lines.memory
    monkeypatch.setattr(lines.Lines, "memory", lambda own: kept.append(memory(own)) or kept[-1])
    monkeypatch.setattr(sweeps.Sweeps, "_look_for_a_plan", test_chains.idle)
    first = schedules.hybrid(24).optimize(method="parts", iteration_limit=2)
    monkeypatch.setattr(lines, "_OF_NODES", 0.0)
    remembering = kept[-1].shared
    second = schedules.hybrid(24).optimize(method="parts", iteration_limit=2)
    assert kept[-1].shared < 0.85 * remembering
    assert second.bound == pytest.approx(first.bound, rel=0.01)


@pytest.mark.parametrize("kind", ["pump size", "peak", "ring"])
def test_shared_nodes_that_forget_lose_no_plan(kind, monkeypatch):
    forgotten, make_room = [], Branching._make_room

    def with_no_room(self, of_root):
        make_room(self, of_root._replace(shared=1e15))
        forgotten.extend(node for node in self._open if not node.relaxation)
        return np.inf

    monkeypatch.setattr(Branching, "_make_room", with_no_room)
    for seed in range(test_shared.MODELS):
        test_shared.solved(seed, kind, "parts")
    assert forgotten


def test_a_search_with_no_room_at_all_keeps_a_true_bound(monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 1)
    result = sizing.scenarios(16).optimize(method="parts", iteration_limit=200)
    assert result.bound <= test_shared.engine_by_grid(16) <= result.objective + 1e-4


def test_the_hours_of_a_chain_share_a_few_trees(only_lines, trees):
    result = schedules.battery(300).optimize(method="parts", iteration_limit=1)
    assert "300 stages" in result.history[0].cut and len(trees) < 20


def part(seed):
    """A switched table with a hole and a row. Its grid and all its numbers follow from the seed."""
    random, m = np.random.default_rng(seed), Model()
    axes = [np.sort(random.uniform(0, 5, random.integers(3, 7))) for _ in range(2)]
    values = random.uniform(-4, 1, [len(axis) for axis in axes])
    values[0, 0] = np.nan if seed % 2 else 0.0
    on, x, y = m.variable("on", binary=True), m.variable("x", 0, 5), m.variable("y", 0, 5)
    f = interp(Table(axes, values), x, y, on=on, off_at=0)
    m.constraint(random.uniform(0.5, 2) * x + y - random.uniform(0.1, 1) * f <= 7)
    m.minimize(f + random.uniform(-0.3, 0.3) * x + seed)
    return m


def test_one_tree_solves_each_problem_of_its_shape_as_a_new_tree_does():
    problems = [part(seed)._snapshot().lower() for seed in range(20)]
    assert len({shapes.packed(problem).shape for problem in problems}) == 1

    def searched(tree):
        tree.restart(False)
        tree.incumbent.aim(np.inf, -np.inf, 1e-6, 1e-9)
        assert tree.run(1e5, np.inf, np.inf)
        return tree.steps, tree.bound(), tree.incumbent.objective

    shared = shapes.tree_for_shape(problems[0], lambda: None)
    for problem in problems:
        shared.take(shapes.packed(problem).numbers)
        np.asarray(shared.brancher.pseudocosts)[:] = 0
        assert searched(shared) == searched(shapes.tree_for_shape(problem, lambda: None))


def test_the_parts_searches_count_in_the_budget_and_limit_the_threads(monkeypatch):
    limits_seen, kept, run, room = [], [], WorkerPool.run, Budget.room
    monkeypatch.setattr(analysis, "find_chain", lambda *_: None)
    monkeypatch.setattr(limits, "KEPT_BYTES", 100_000)
    monkeypatch.setattr(Part, "memory", lambda _: 0.0)  # a test double: only their searches count
    monkeypatch.setattr(Budget, "room", lambda *a: kept.append(a[2]) or room(*a))
    monkeypatch.setattr(
        WorkerPool, "run", lambda *a, at_once: limits_seen.append(at_once) or run(*a)
    )
    store(24)[0].optimize(method="parts", iteration_limit=6)
    assert limits_seen[0] > 1000 and limits_seen[-1] == 2
    assert 0 < max(kept) <= 50_000


def test_a_solvers_process_does_not_idle_between_long_turns(monkeypatch):
    def cut_off(*_):
        """A test double: it uses a process, and then runs out of time."""
        worker.call("math:sqrt", 4.0, seconds=60)
        raise Stop(Status.TIME_LIMIT)

    def one_long_turn(self):
        next(turns := self._milp.turns())
        for seconds in (1, 10):
            turns.send(seconds * WORK_PER_SECOND)
            idle.append(len(worker._idle))

    idle = []
    worker.stop_idle()
    monkeypatch.setattr("pwnl.search.rfe.method.search_milp", cut_off)
    monkeypatch.setattr(Strategy, "_take_turns", one_long_turn)
    store(4)[0].optimize()
    assert idle == [1, 0]


def test_a_path_leaves_no_dropped_move_with_a_node(only_lines, monkeypatch):
    dropped, point_along = [], paths.point_along

    def watched(own, *arguments):
        x, has_mended = yield from point_along(own, *arguments)
        rows = [stage.cover.moves.pack().rows for stage in own.stages]
        dropped.extend([sum((own["corners"] == 0).sum() for own in rows)] * has_mended)
        return x, has_mended

    monkeypatch.setattr(paths, "point_along", watched)
    schedules.hybrid(24).optimize(method="parts", iteration_limit=1)
    assert dropped and not any(dropped)
