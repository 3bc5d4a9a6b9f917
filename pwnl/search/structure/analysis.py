"""All that the methods on parts need to know of a problem's structure."""

from typing import NamedTuple

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search.ledger import Account
from pwnl.search.structure import copies, grouping
from pwnl.search.structure.copied_blocks import with_copied_blocks
from pwnl.search.structure.cycles import cycle_opening
from pwnl.search.structure.linking_variables import (
    MOST_INDEPENDENT,
    NO_LINKING_VARIABLES,
    LinkingVariables,
)
from pwnl.search.structure.min_cut import Chain, find_chain
from pwnl.search.structure.partition import Partition
from pwnl.search.structure.stage_copies import StageCopies

_FEWEST_SUBPROBLEMS = 4  # that share a variable
_GROUP, _FEWEST_GROUPS = 12, 100  # blocks, to which many parts that only share are gathered


class Linking(NamedTuple):
    """The shared variables. Each part has copies of those that it reads."""

    independent: Indices  # to branch on
    of_cycles: Indices  # those of them that close a ring
    copy_rows: Indices  # the rows that tie the copies to their originals
    first_stage: Problem  # what ties the shared columns to each other
    first_stage_columns: Indices


class Structure(NamedTuple):
    partition: Partition  # of a problem that may have copies of some columns
    originals: Indices  # of that problem's columns
    scaling: Scaling
    chain: Chain | None  # whose stages are the parts
    is_in_order: bool  # whether short rows tie each stage to the next
    linking: Linking | None = None

    def __str__(self) -> str:
        partition, names = self.partition, self.partition.problem.names
        kind = "stages of a chain" if self.chain else "subproblems"
        text = (
            f"{partition.count:,} {kind}, with {len(partition.linking_rows):,} linking constraints"
        )
        independent = self.linking.independent.tolist() if self.linking else []
        return (
            f"{text}, sharing {', '.join(names[j] for j in independent)}" if independent else text
        )

    @property
    def copied_from(self) -> Indices:
        """For each column, the shared one of which it is a copy, or -1."""
        found = np.full(len(self.originals), -1)
        if self.linking:
            pairs = self.partition.problem.rows.take(self.linking.copy_rows).column
            found[pairs[::2]] = pairs[1::2]
        return found


def structure_of(
    problem: Problem, linking: LinkingVariables, account: Account, one_limit: bool = True
) -> Structure | None:
    """Return None if the problem is all one part.

    With `one_limit`, parts that only one row links are made a chain.
    """
    bare, of_cycles = _without(problem, linking, account), NO_LINKING_VARIABLES.independent
    if bare.partition.count < _FEWEST_SUBPROBLEMS and len(linking.independent):
        bare = _without(problem, linking := NO_LINKING_VARIABLES, account)
    if bare.chain and len(cycle := cycle_opening(bare.partition.problem, bare.chain)):
        cycle = np.unique(bare.originals[cycle])
        variables = LinkingVariables(*(np.union1d(own, cycle) for own in linking))
        is_bounded = np.isfinite(problem.upper - problem.lower)[cycle].all()
        if is_bounded and len(variables.independent) <= MOST_INDEPENDENT:
            opened = _without(problem, variables, account)
            if opened.chain and opened.partition.count >= bare.partition.count - 1:
                bare, linking, of_cycles = opened, variables, cycle[~problem.integer[cycle]]
    if bare.partition.count < 2:
        return None
    if len(linking.independent):
        return _with_copies(problem, linking, of_cycles, bare)
    chain = bare.chain or (_under_one_limit(bare.partition) if one_limit else None)
    return _finished(bare.partition, bare.originals, chain, bare)


def with_stage_copies(structure: Structure) -> Structure:
    """Return a chain whose stages only relays tie. Its columns and rows keep their numbers."""
    assert structure.chain
    problem, chain, repeated = with_copied_blocks(structure.partition.problem, structure.chain)
    problem, chain = (stage_copies := StageCopies(problem, chain)).applied()
    originals = np.r_[structure.originals, structure.originals[repeated]]
    return structure._replace(
        partition=Partition(problem, chain.of_columns),
        originals=np.r_[originals, originals[stage_copies.originals]],
        scaling=Scaling.of(problem, problem.lower, problem.upper),
        chain=chain,
    )


class _Bare(NamedTuple):
    partition: Partition
    originals: Indices
    chain: Chain | None


def _without(problem: Problem, variables: LinkingVariables, account: Account) -> _Bare:
    """Return the structure as if the shared columns linked nothing."""
    problem, originals = grouping.untied(copies.held_still(problem, variables.columns))
    account.clock.check()
    chain = find_chain(problem, account.spend)
    partition = Partition(
        problem, chain.of_columns if chain else grouping.first_subproblems(problem)
    )
    account.clock.check()
    return _Bare(partition, originals, chain)


def _with_copies(
    problem: Problem, variables: LinkingVariables, of_cycles: Indices, bare: _Bare
) -> Structure:
    partition, chain = bare.partition, bare.chain
    if not chain and not len(partition.linking_rows):
        size = np.clip(partition.sizes.sum() // _FEWEST_GROUPS, 1, _GROUP)
        partition = partition.coarsened(size)
    untied = partition.problem.with_bounds(
        *np.array([problem.lower, problem.upper])[:, bare.originals]
    )
    of_rows = (
        chain.of_rows
        if chain
        else grouping.subproblems_of_rows(untied.rows, partition.subproblem_of)
    )
    copied = copies.with_copies(untied, variables.columns, partition.subproblem_of, of_rows)
    first_stage = (
        copies.first_stage_of(problem, variables.columns),
        copies.columns_of_first_stage(problem, variables.columns),
    )
    structure = _finished(
        Partition(copied.problem, copied.of_columns),
        bare.originals[copied.originals],
        chain and Chain(copied.of_columns, copied.of_rows),
        bare,
    )
    return structure._replace(
        linking=Linking(variables.independent, of_cycles, copied.copy_rows, *first_stage)
    )


def _finished(
    partition: Partition, originals: Indices, chain: Chain | None, bare: _Bare
) -> Structure:
    scaling = Scaling.of(problem := partition.problem, problem.lower, problem.upper)
    return Structure(partition, originals, scaling, chain, is_in_order=bare.chain is not None)


def _under_one_limit(partition: Partition) -> Chain | None:
    """Parts that only one row links are a chain in any order. Its running sum is the state."""
    if len(partition.linking_rows) != 1:
        return None
    of_rows = grouping.subproblems_of_rows(partition.problem.rows, partition.subproblem_of)
    of_rows[partition.linking_numbers] = grouping.NO_SUBPROBLEM
    return Chain(partition.subproblem_of, of_rows)
