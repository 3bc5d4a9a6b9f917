"""See which outside solvers really answer, so that no fallback can do their work unnoticed."""

import contextlib
from unittest import mock

from pwnl.solvers import worker


@contextlib.contextmanager
def watching_solvers():
    names, call = [], worker.call

    def spy(function, request, *arguments, **options):
        answer = call(function, request, *arguments, **options)
        names.append(getattr(request, "solver", function.split(":")[0].split(".")[-1]))
        return answer

    with mock.patch.object(worker, "call", spy):
        yield names


def did_its_own_work(result, options, answered):
    """Whether a solve was ended by the method that was asked for, on the back end asked for."""
    if any("failed" in note for note in result.notes):
        return False
    if options["method"] == "tree":
        return result.method == "tree" and not answered
    needed_no_milp = all(step.action == "stop" for step in result.history) and not answered
    return result.method == "milp" and (needed_no_milp or answered[:1] == [options["milp_solver"]])
