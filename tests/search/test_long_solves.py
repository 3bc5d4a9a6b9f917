"""What a long solve shows, and how it ends."""

import os
import pickle
import pty
import re
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import nbclient
import nbformat
import pytest
from stores import store

from benchmarks import schedules
from pwnl import Model, PwnlWarning, Step
from pwnl.search import tuning

# The callback is a double for a back end that works in silence.
SLOW = f"""
import sys, time
sys.path.insert(0, {str(Path(__file__).parents[2])!r})
from pwnl import Model
m = Model()
x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
m.constraint(x + y <= 1)
m.maximize(x * y)
def solve(**options):
    return m.optimize(callback=lambda step: time.sleep(3.2 * (step.iteration == 1)), **options)
"""
LINE = r"\r(\d) s: best 0.25, bound [\d.]+, gap [\d.]+%  \(interrupt to keep the best\)"


def test_a_kernel_shows_a_moving_line():
    cells = [nbformat.v4.new_code_cell(code) for code in (SLOW, "r = solve()", "r = m.optimize()")]
    notebook = nbformat.v4.new_notebook(cells=cells)
    nbclient.NotebookClient(notebook, timeout=120).execute()
    _, slow, quick = ("".join(o.text for o in cell.outputs) for cell in notebook.cells)
    assert len(set(re.findall(LINE, slow))) > 1 and slow.count("\n") == 1
    assert not quick


@pytest.mark.parametrize(
    ("call", "is_terminal", "is_shown"),
    [
        ("solve()", True, True),
        ("solve()", False, False),
        ("solve(verbose=False)", True, False),
        ("import threading; threading.Thread(target=solve).start()", True, False),
        (
            "import multiprocessing as mp; mp.get_context('fork').Process(target=solve).start()",
            True,
            False,
        ),
    ],
    ids=["terminal", "pipe", "asked not to", "thread", "process"],
)
def test_only_a_watched_solve_shows_the_line(call, is_terminal, is_shown):
    reader, writer = pty.openpty() if is_terminal else os.pipe()
    sooner = "import pwnl.search.tuning as t; t.QUIET_SECONDS = 0.1; print('begun')"
    code = f"{SLOW.replace('3.2', '0.8')}\n{sooner}\n{call}"
    subprocess.run([sys.executable, "-c", code], stdout=writer, check=True)
    text = os.read(reader, 10_000).decode()
    os.close(reader), os.close(writer)
    assert bool(re.search(LINE, text)) == is_shown == (text.strip() != "begun")


def test_the_table_moves_while_a_step_takes_long(monkeypatch, capsys):
    monkeypatch.setattr(tuning, "QUIET_SECONDS", 0.1)
    schedules.hydro(2).optimize(verbose=True, iteration_limit=1, callback=lambda _: time.sleep(1.5))
    assert capsys.readouterr().out.count("working") > 1


def test_an_interrupt_warns_and_a_second_stops_the_program():
    def press_ctrl_c(_):
        raise KeyboardInterrupt

    m, statuses = schedules.hydro(2), []
    with pytest.raises(KeyboardInterrupt), pytest.warns(PwnlWarning, match="interrupt again"):
        for _ in range(5):
            statuses.append(m.optimize(callback=press_ctrl_c).status)
    assert statuses == ["interrupted"]


def test_a_time_limit_comes_with_advice_that_works():
    m = schedules.hydro(12)
    result = m.optimize(time_limit=2, callback=lambda step: time.sleep(2 * (step.gap < 1)))
    gap = float(re.search(r"accept gap=([^;]+);", result.notes[-1])[1])
    assert result.status == "time_limit" and "block" not in " ".join(result.notes)
    assert m.optimize(gap=gap, iteration_limit=len(result.history) + 1).status == "optimal"
    assert "allow more" in Model().optimize(time_limit=0).notes[-1]


def test_late_steps_take_less_room_and_read_and_pickle_as_early_ones_do(monkeypatch):
    def read():
        result = store(22)[0].optimize(method="tree")
        tracemalloc.start()
        history, size = result.history, tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return history, size

    def figures(steps):
        return [(s.iteration, s.bound, s.gap, s.cut, s.branch, s.parent, s.point) for s in steps]

    whole, whole_size = read()
    monkeypatch.setattr(tuning, "MOST_UNPACKED_STEPS", 0)
    packed, packed_size = read()
    assert len(whole) > 300 and packed_size < whole_size / 4
    assert figures(packed[::-1]) == figures(whole[::-1]) and repr(packed) == repr(whole)
    stored = pickle.loads(pickle.dumps(packed))
    assert {type(step) for step in stored} == {Step} and figures(stored) == figures(whole)
