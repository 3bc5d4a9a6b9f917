"""What `method="auto"` does."""

from pwnl.problem import Problem
from pwnl.search.options import Options


def choose_method(problem: Problem, options: Options) -> tuple[str, str]:
    return "tree", "x"
