"""Detect a problem's decomposition: its subproblems, their order, and its linking variables.

`structure_of` treats the linking variables as fixed, and looks for a chain (`min_cut.py`) or else
for subproblems in no order (`grouping.py`). If the chain is a cyclic horizon, the columns that
close it become linking variables too (`cycles.py`). Last, each subproblem gets copies of the
linking variables that it reads (`copies.py`).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.presolve.intervals import rooted
from pwnl.search import tuning
from pwnl.search.ledger import Account
from pwnl.search.structure import copies, grouping
from pwnl.search.structure.copied_blocks import with_copied_blocks
from pwnl.search.structure.cycles import cycle_opening
from pwnl.search.structure.linking_variables import (
    NO_LINKING_VARIABLES,
    LinkingVariables,
)
from pwnl.search.structure.min_cut import Chain, find_chain
from pwnl.search.structure.partition import Partition
from pwnl.search.structure.stage_copies import StageCopies


class Linking(NamedTuple):
    """The linking variables of a decomposition. Each subproblem has copies of those it reads."""

    independent: Indices  # the independent linking variables, which are branched on
    of_cycles: Indices  # the continuous linking variables that close a cyclic horizon
    copy_rows: Indices  # the rows that tie the copy variables to their originals
    first_stage: Problem  # the rows and blocks that involve linking variables only
    first_stage_columns: Indices  # each column of `first_stage`, as a column of the whole problem

    def fixed_at(self, x: Array, check_time: Callable[[], None]) -> Box:
        """Return the first-stage problem's bounds, with the independent variables as in x.

        It may raise `Infeasible`.
        """
        columns, problem = self.first_stage_columns, self.first_stage
        is_fixed = np.isin(columns, self.independent)
        bounds = np.where(is_fixed, x[columns], [problem.lower, problem.upper])
        domain = rooted(problem.with_bounds(*bounds), check_time).domain
        return Box(np.array(domain.lower), np.array(domain.upper))


class Structure(NamedTuple):
    """The decomposition of a problem, as the algorithms that work on subproblems need it."""

    partition: Partition  # the subproblems; its problem may have copy variables added
    originals: Indices  # for each column of that problem, the given problem's that it stands for
    scaling: Scaling  # of that problem
    chain: Chain | None  # the subproblems as stages, if they form a chain
    is_in_order: bool  # whether rows tie each stage to the next; false for a knapsack chain
    linking: Linking | None = None  # None if no linking variables are used

    def __str__(self) -> str:
        partition = self.partition
        names = self.partition.problem.names
        kind = "stages of a chain" if self.chain else "subproblems"
        text = (
            f"{partition.count:,} {kind}, with {len(partition.linking_rows):,} linking constraints"
        )
        independent = self.linking.independent.tolist() if self.linking else []
        return (
            f"{text}, sharing {', '.join(names[j] for j in independent)}" if independent else text
        )

    @property
    def first_partition(self) -> Partition:
        """Return column generation's first subproblems. On a chain, each has a few stages."""
        return self.partition.coarsened() if self.is_in_order else self.partition

    @property
    def copied_from(self) -> Indices:
        """Return for each column the linking variable of which it is a copy, or -1."""
        found = np.full(len(self.originals), -1)
        if self.linking:
            pairs = self.partition.problem.rows.take(self.linking.copy_rows).column
            found[pairs[::2]] = pairs[1::2]
        return found

    @property
    def can_grow(self) -> Mask:
        """Return a mask of the columns whose growth, with their copies', breaks no constraint."""
        problem, slots = self.partition.problem, self.partition.problem.slots
        rows = problem.rows.as_upper_limits
        originals = self.originals[rows.column]
        is_stated = rows.total(originals != originals[rows.starts[rows.row]]) > 0
        is_stated |= rows.total(rows.coefficient) != 0
        hindered = rows.column[(rows.coefficient > 0) & is_stated[rows.row]]
        hindered = np.r_[hindered, slots.columns, slots.switches]
        return self.partition.is_free & ~np.isin(self.originals, self.originals[hindered])


def structure_of(
    problem: Problem, linking: LinkingVariables, account: Account, one_limit: bool = True
) -> Structure | None:
    """Return the decomposition of a problem, or None if it has fewer than two subproblems.

    The `linking` variables are ignored if fixing them leaves too few subproblems. With `one_limit`,
    subproblems that a single linking constraint connects are made a chain, as in a knapsack
    problem.
    """
    unlinked = _without_linking(problem, linking, account)
    of_cycles = NO_LINKING_VARIABLES.independent
    if unlinked.partition.count < tuning.FEWEST_LINKED_SUBPROBLEMS and len(linking.independent):
        linking = NO_LINKING_VARIABLES
        unlinked = _without_linking(problem, linking, account)
    if unlinked.chain and len(cycle := cycle_opening(unlinked.partition.problem, unlinked.chain)):
        cycle = np.unique(unlinked.originals[cycle])
        variables = LinkingVariables(*(np.union1d(columns, cycle) for columns in linking))
        is_bounded = np.isfinite(problem.upper - problem.lower)[cycle].all()
        if is_bounded and len(variables.independent) <= tuning.MOST_LINKING_VARIABLES:
            opened = _without_linking(problem, variables, account)
            if opened.chain and opened.partition.count >= unlinked.partition.count - 1:
                unlinked = opened
                linking = variables
                of_cycles = cycle[~problem.integer[cycle]]
    if unlinked.partition.count < 2:
        return None
    if len(linking.independent):
        return _with_copies(problem, linking, of_cycles, unlinked)
    chain = unlinked.chain or (_knapsack_chain(unlinked.partition) if one_limit else None)
    return _scaled_structure(unlinked.partition, unlinked.originals, chain, unlinked)


def with_stage_copies(structure: Structure) -> Structure:
    """Return a chain's structure rewritten so that only copy rows tie a stage to its neighbours.

    The existing columns and rows keep their numbers.
    """
    assert structure.chain
    problem, chain, copied = with_copied_blocks(structure.partition.problem, structure.chain)
    stage_copies = StageCopies(problem, chain)
    problem, chain = stage_copies.applied()
    originals = np.r_[structure.originals, structure.originals[copied]]
    return structure._replace(
        partition=Partition(problem, chain.of_columns),
        originals=np.r_[originals, originals[stage_copies.originals]],
        scaling=Scaling.of(problem, problem.lower, problem.upper),
        chain=chain,
    )


class _Unlinked(NamedTuple):
    """The decomposition that a problem has while its linking variables are fixed."""

    partition: Partition  # the subproblems, of a problem whose linking variables are fixed
    originals: Indices  # for each column of that problem, the given problem's that it stands for
    chain: Chain | None  # the subproblems as stages, if they form a chain


def _without_linking(problem: Problem, variables: LinkingVariables, account: Account) -> _Unlinked:
    """Find the chain, or else the subproblems, with the linking variables treated as fixed."""
    problem, originals = grouping.untied(copies.held_still(problem, variables.columns))
    account.clock.check()
    if len(variables.columns):  # Small parts that nothing else connects are best solved whole.
        parts = Partition(problem, grouping.parts(problem))
        has_integers = (problem.integer & parts.is_free).any()
        if parts.count and parts.sizes.max() <= tuning.LARGEST_WHOLE_PART and not has_integers:
            return _Unlinked(parts, originals, None)
    chain = find_chain(problem, account.spend)
    partition = Partition(
        problem, chain.of_columns if chain else grouping.first_subproblems(problem)
    )
    account.clock.check()
    return _Unlinked(partition, originals, chain)


def _with_copies(
    problem: Problem, variables: LinkingVariables, of_cycles: Indices, unlinked: _Unlinked
) -> Structure:
    """Return the structure in which each subproblem has copies of the linking variables it reads.

    Subproblems that nothing else connects are first merged into larger ones, if there are many.
    """
    partition, chain = unlinked.partition, unlinked.chain
    if not chain and not len(partition.linking_rows):
        size = np.clip(
            partition.sizes.sum() // tuning.FEWEST_MERGED_SUBPROBLEMS,
            1,
            tuning.MERGED_SUBPROBLEM_BLOCKS,
        )
        partition = partition.coarsened(size)
    untied = partition.problem.with_bounds(
        *np.array([problem.lower, problem.upper])[:, unlinked.originals]
    )
    of_rows = (
        chain.of_rows
        if chain
        else grouping.subproblems_of_rows(untied.rows, partition.subproblem_of)
    )
    copied = copies.with_copies(untied, variables.columns, partition.subproblem_of, of_rows)
    first_stage = copies.first_stage_of(problem, variables.columns)
    first_stage_columns = copies.columns_of_first_stage(problem, variables.columns)
    structure = _scaled_structure(
        Partition(copied.problem, copied.of_columns),
        unlinked.originals[copied.originals],
        chain and Chain(copied.of_columns, copied.of_rows),
        unlinked,
    )
    linking = Linking(
        independent=variables.independent,
        of_cycles=of_cycles,
        copy_rows=copied.copy_rows,
        first_stage=first_stage,
        first_stage_columns=first_stage_columns,
    )
    return structure._replace(linking=linking)


def _scaled_structure(
    partition: Partition, originals: Indices, chain: Chain | None, unlinked: _Unlinked
) -> Structure:
    """Return a `Structure` with the scaling of its problem, and with no linking variables yet."""
    scaling = Scaling.of(problem := partition.problem, problem.lower, problem.upper)
    return Structure(
        partition=partition,
        originals=originals,
        scaling=scaling,
        chain=chain,
        is_in_order=unlinked.chain is not None,
    )


def _knapsack_chain(partition: Partition) -> Chain | None:
    """Return the subproblems as a chain if there is exactly one linking constraint, or else None.

    Any order will do: as in dynamic programming for a knapsack, the state is that row's running
    sum.
    """
    if len(partition.linking_rows) != 1:
        return None
    of_rows = grouping.subproblems_of_rows(partition.problem.rows, partition.subproblem_of)
    of_rows[partition.linking_numbers] = grouping.NO_SUBPROBLEM
    return Chain(partition.subproblem_of, of_rows)
