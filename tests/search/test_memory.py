"""Under a tight memory limit a search evicts or goes depth first, and its bound stays valid."""

import math

import numpy as np
import pytest
from parallel_models import sized_pump, work_of
from stores import assert_proved, store

from benchmarks import schedules
from pwnl import Model, Table, interp, limits
from pwnl.search import strategy, tuning
from pwnl.search.clock import Stop
from pwnl.search.colgen.pricing import TaskSolver
from pwnl.search.decomposition import BendersAlgorithm
from pwnl.search.local import shapes
from pwnl.search.status import Status
from pwnl.solvers import worker


@pytest.fixture
def benders_memory(monkeypatch):
    """The bytes that Benders decomposition reports, at each pause."""
    sizes, progress = [], BendersAlgorithm.progress

    def watched(algorithm):
        sizes.append((report := progress(algorithm)).memory)
        return report

    monkeypatch.setattr(BendersAlgorithm, "progress", watched)
    return sizes


def with_algorithms(model, function, monkeypatch, **options):
    """Solve with a function in the portfolio's place. It gets the algorithms by name."""

    def run(algorithms, _):
        function({algorithm.name: algorithm for algorithm in algorithms})

    monkeypatch.setattr(strategy, "run_portfolio", run)
    return model.optimize(**options)


def run_slice(algorithm, steps, work):
    with algorithm.account.time_slice(work):
        for _ in steps:
            if algorithm.account.slice_left <= 0:
                break


@pytest.mark.parametrize("method", ["auto", "parts"])
@pytest.mark.parametrize("limit", [1, 300_000])
@pytest.mark.parametrize("build", [lambda: store(16), lambda: sized_pump(1)])
def test_the_optimum_is_proved_under_any_memory_limit(build, limit, method, monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", limit)
    m, optimum = build()
    result = m.optimize(method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert result.bound <= optimum + 1e-7


def test_benders_goes_on_as_a_follower_while_memory_is_free(monkeypatch):
    monkeypatch.setattr(tuning, "FOLLOWER_MEMORY", 0.0)
    m, optimum = store(24)
    result = m.optimize(method="parts")
    assert_proved(result, optimum)
    assert sum("state interval" in str(step.cut) for step in result.history) > 2


def test_a_tree_goes_depth_first_and_still_ends_in_a_proof(monkeypatch, trees):
    m, optimum = store(12)
    m.optimize(method="tree")
    monkeypatch.setattr(limits, "KEPT_BYTES", 1)
    result = m.optimize(method="tree")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert trees[-1].memory() < 0.6 * trees[0].memory()


def test_a_tree_far_past_its_limit_gives_up_its_nodes_and_keeps_their_bound(monkeypatch):
    monkeypatch.setattr(limits, "KEPT_BYTES", 400_000)
    (m, optimum), reports = store(24), []

    def shrink_and_go_on(algorithms):
        tree = algorithms["tree"]
        run_slice(tree, steps := tree.steps(), 3e7)
        reports.append(tree.progress())
        tree.account.memory_share = 0
        tree.shrink()
        reports.append(tree.progress())
        tree.account.memory_share = math.inf
        run_slice(tree, steps, math.inf)

    result = with_algorithms(m, shrink_and_go_on, monkeypatch)
    before, after = reports
    assert -math.inf < before.bound == after.bound < optimum and before.memory > after.memory == 0
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))


def test_a_large_problem_has_no_tree_while_its_decomposition_is_at_work(monkeypatch):
    m, optimum = store(60)
    assert "tree" in work_of(m.optimize())
    monkeypatch.setattr(tuning, "FOLLOWER_MEMORY", 1e-6)
    assert_proved(result := m.optimize(), optimum)
    assert "tree" not in work_of(result)


def test_the_milp_method_is_never_due_if_it_would_pass_the_memory_limit(monkeypatch):
    def note_cost(algorithms):
        algorithms["root"].has_ended = True  # as if it had found no chain
        costs.append(algorithms["milp"].setup_cost())

    costs = []
    for size in (tuning.MILP_BYTES_PER_POINT, limits.KEPT_BYTES):
        monkeypatch.setattr(tuning, "MILP_BYTES_PER_POINT", size)
        with_algorithms(store(4)[0], note_cost, monkeypatch)
    assert costs[0] < costs[1] == math.inf


def test_a_large_problem_with_no_decomposition_still_gets_its_tree(monkeypatch):
    monkeypatch.setattr(tuning, "FOLLOWER_MEMORY", 0.0)
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + y <= 1)
    m.maximize(x * y)
    result = m.optimize()
    assert (result.method, result.objective) == ("tree", pytest.approx(0.25, rel=1e-4))


def test_eviction_frees_memory_and_costs_little_of_the_bound(benders_memory, monkeypatch):
    def solve():
        """Return Benders decomposition's bound, and its memory after the first sweep."""
        benders_memory.clear()
        result = schedules.hybrid(24).optimize(method="parts", iteration_limit=4)
        bound = next(row.bound for row in result.statistics if row.name == "benders")
        return bound, next(filter(None, benders_memory))

    bound, size = solve()
    monkeypatch.setattr(limits, "KEPT_BYTES", int(0.7 * size))
    tight_bound, tight_size = solve()
    assert tight_size < 0.85 * size and tight_bound == pytest.approx(bound, rel=0.01)


@pytest.mark.parametrize("hours", [10, 16, 24])
def test_transition_pieces_that_evict_their_nodes_lose_no_solution(hours, monkeypatch):
    cost = BendersAlgorithm.setup_cost

    def free_once_ready(algorithm):
        """A test double: the lack of memory does not put it off."""
        return math.inf if cost(algorithm) == math.inf else 0.0

    monkeypatch.setattr(BendersAlgorithm, "setup_cost", free_once_ready)
    monkeypatch.setattr(limits, "KEPT_BYTES", 1)
    m, optimum = store(hours)
    assert_proved(result := m.optimize(method="parts"), optimum)
    assert work_of(result)["benders"] > 0


@pytest.mark.parametrize("seed", range(4))
def test_evicting_nodes_of_linking_variables_loses_no_solution(seed, benders_memory, monkeypatch):
    m, optimum = sized_pump(seed)
    assert_proved(m.optimize(method="parts"), optimum)
    size = max(benders_memory)
    benders_memory.clear()
    monkeypatch.setattr(
        BendersAlgorithm, "shrink", lambda it: setattr(it.account, "memory_share", 0)
    )
    result = m.optimize(method="parts")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-4))
    assert result.bound <= optimum + 1e-7 and 0 < max(benders_memory) < size


def test_the_stages_of_a_chain_share_a_few_trees(trees):
    def has_swept(step):
        return "300 stages" in str(step.cut)

    result = schedules.battery(300).optimize(method="parts", workers=1, callback=has_swept)
    assert has_swept(result.history[-1]) and 0 < len(trees) < 60


def subproblem(seed):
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
    problems = [subproblem(seed)._snapshot().lower() for seed in range(20)]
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


def test_pricing_subproblems_get_a_share_of_the_memory_limit(monkeypatch):
    given, solve = set(), TaskSolver.solve
    monkeypatch.setattr(limits, "KEPT_BYTES", 100_000)
    monkeypatch.setattr(
        TaskSolver, "solve", lambda self, task: given.add(task.memory_limit) or solve(self, task)
    )
    m, optimum = store(24)
    result = m.optimize(method="parts", without=["benders"], iteration_limit=6)
    assert given and max(given) < 100_000 and result.bound <= optimum + 1e-7


def test_a_solvers_process_does_not_idle_after_a_long_time_slice(monkeypatch):
    def cut_off(*_):
        """A test double: it uses a process, and then runs out of time."""
        processes.append(worker.call("os:getpid", seconds=60))
        raise Stop(Status.TIME_LIMIT)

    def short_long_short(algorithms):
        steps = (milp := algorithms["milp"]).steps()
        for share in (0.5, 2, 0.5):
            with milp.account.time_slice(share * tuning.MILP_LONG_SLICE):
                next(steps)
        steps.close()

    processes = []
    worker.stop_idle()
    monkeypatch.setattr("pwnl.search.rfe.method.search_milp", cut_off)
    with_algorithms(store(4)[0], short_long_short, monkeypatch)
    assert processes[0] == processes[1] != processes[2]
