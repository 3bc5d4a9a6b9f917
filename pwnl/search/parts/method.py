"""The parts as one method, which can be paused between its rounds."""

import math

from pwnl.block import Box
from pwnl.problem import Problem
from pwnl.search.parts.rounds import Parts, price_and_merge
from pwnl.search.state import Search
from pwnl.search.turns import Method, Turn


def search_parts(problem: Problem, implied: Box, search: Search) -> Method:
    yield Turn(0.0, -math.inf)
    parts = Parts.of(problem, implied)
    if parts.partition.count > 1:
        yield from price_and_merge(parts, search)
