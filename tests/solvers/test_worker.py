"""The helper process in which outside solvers run."""

import os
import subprocess
import sys

import pytest

from pwnl.solvers import worker


@pytest.fixture(autouse=True)
def new_workers():
    worker.stop_idle()
    yield
    worker.stop_idle()


def test_a_print_at_start_up_or_in_a_call_corrupts_nothing(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('hello', end='', flush=True)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert [worker.call("os:write", fd, b"noise", seconds=60) for fd in (1, 2)] == [5, 5]
    assert worker.call("math:sqrt", 9, seconds=60) == 3


def test_the_pipe_has_left_descriptors_0_and_1_before_numpy_loads(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(
        "import os, stat, sys\n"
        "def look(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'numpy':\n"
        "        os.environ['PIPES'] = str([stat.S_ISFIFO(os.fstat(k).st_mode) for k in (0, 1)])\n"
        "sys.addaudithook(look)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert worker.call("os:getenv", "PIPES", seconds=60) == "[False, False]"


def test_a_failed_start_says_why(tmp_path, monkeypatch):
    (tmp_path / "numpy.py").write_text("raise ImportError('numpy is broken')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(worker.SolverFailure, match="did not start: ImportError: numpy is broken"):
        worker.call("math:sqrt", 9, seconds=60)


def test_isolated_mode_is_inherited(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import os; os._exit(1)")
    script = (
        f"import sys; sys.path[:] = {sys.path!r}; from pwnl.solvers import worker; "
        "print(worker.call('math:sqrt', 9, seconds=60))"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, "-I", "-c", script], env=environment, capture_output=True)
    assert run.stdout.strip() == b"3.0", run.stderr
