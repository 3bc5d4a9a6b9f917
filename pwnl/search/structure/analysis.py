"""All that the methods on parts need to know of a problem's structure."""

from typing import NamedTuple

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search.ledger import Account
from pwnl.search.structure import copies, split
from pwnl.search.structure.hubs import MOST_SOURCES, NOTHING_SHARED, Shared
from pwnl.search.structure.min_cut import Chain, find_chain
from pwnl.search.structure.partition import Partition
from pwnl.search.structure.relays import Relays
from pwnl.search.structure.repeats import with_repeats
from pwnl.search.structure.rings import ring_opening

_FEWEST_PARTS = 4  # that share a variable
_GROUP, _FEWEST_GROUPS = 12, 100  # blocks, to which many parts that only share are gathered


class Sharing(NamedTuple):
    """The shared variables. Each part has copies of those that it reads."""

    sources: Indices  # to branch on
    of_rings: Indices  # those of them that close a ring
    links: Indices  # the rows that tie the copies to their originals
    head: Problem  # what ties the shared columns to each other
    head_columns: Indices


class Structure(NamedTuple):
    partition: Partition  # of a problem that may have copies of some columns
    originals: Indices  # of that problem's columns
    scaling: Scaling
    chain: Chain | None  # whose stages are the parts
    is_in_order: bool  # whether short rows tie each stage to the next
    sharing: Sharing | None = None

    def __str__(self) -> str:
        partition, names = self.partition, self.partition.problem.names
        kind = "stages of a chain" if self.chain else "subproblems"
        text = f"{partition.count:,} {kind}, with {len(partition.links):,} linking constraints"
        sources = self.sharing.sources.tolist() if self.sharing else []
        return f"{text}, sharing {', '.join(names[j] for j in sources)}" if sources else text

    @property
    def copied_from(self) -> Indices:
        """For each column, the shared one of which it is a copy, or -1."""
        found = np.full(len(self.originals), -1)
        if self.sharing:
            pairs = self.partition.problem.rows.take(self.sharing.links).column
            found[pairs[::2]] = pairs[1::2]
        return found


def structure_of(
    problem: Problem, hubs: Shared, account: Account, one_limit: bool = True
) -> Structure | None:
    """Return None if the problem is all one part.

    With `one_limit`, parts that only one row links are made a chain.
    """
    bare, of_rings = _without(problem, hubs, account), NOTHING_SHARED.sources
    if bare.partition.count < _FEWEST_PARTS and len(hubs.sources):
        bare = _without(problem, hubs := NOTHING_SHARED, account)
    if bare.chain and len(ring := ring_opening(bare.partition.problem, bare.chain)):
        ring = np.unique(bare.originals[ring])
        shared = Shared(*(np.union1d(own, ring) for own in hubs))
        is_bounded = np.isfinite(problem.upper - problem.lower)[ring].all()
        if is_bounded and len(shared.sources) <= MOST_SOURCES:
            opened = _without(problem, shared, account)
            if opened.chain and opened.partition.count >= bare.partition.count - 1:
                bare, hubs, of_rings = opened, shared, ring[~problem.integer[ring]]
    if bare.partition.count < 2:
        return None
    if len(hubs.sources):
        return _with_copies(problem, hubs, of_rings, bare)
    chain = bare.chain or (_under_one_limit(bare.partition) if one_limit else None)
    return _finished(bare.partition, bare.originals, chain, bare)


def relayed(structure: Structure) -> Structure:
    """Return a chain whose stages only relays tie. Its columns and rows keep their numbers."""
    assert structure.chain
    problem, chain, repeated = with_repeats(structure.partition.problem, structure.chain)
    problem, chain = (relays := Relays(problem, chain)).applied()
    originals = np.r_[structure.originals, structure.originals[repeated]]
    return structure._replace(
        partition=Partition(problem, chain.of_columns),
        originals=np.r_[originals, originals[relays.originals]],
        scaling=Scaling.of(problem, problem.lower, problem.upper),
        chain=chain,
    )


class _Bare(NamedTuple):
    partition: Partition
    originals: Indices
    chain: Chain | None


def _without(problem: Problem, shared: Shared, account: Account) -> _Bare:
    """Return the structure as if the shared columns linked nothing."""
    problem, originals = split.untied(copies.held_still(problem, shared.columns))
    account.clock.check()
    chain = find_chain(problem, account.spend)
    partition = Partition(problem, chain.of_columns if chain else split.first_parts(problem))
    account.clock.check()
    return _Bare(partition, originals, chain)


def _with_copies(problem: Problem, shared: Shared, of_rings: Indices, bare: _Bare) -> Structure:
    partition, chain = bare.partition, bare.chain
    if not chain and not len(partition.links):
        size = np.clip(partition.sizes.sum() // _FEWEST_GROUPS, 1, _GROUP)
        partition = partition.coarsened(size)
    untied = partition.problem.with_bounds(
        *np.array([problem.lower, problem.upper])[:, bare.originals]
    )
    of_rows = chain.of_rows if chain else split.parts_of_rows(untied.rows, partition.part_of)
    copied = copies.with_copies(untied, shared.columns, partition.part_of, of_rows)
    head = copies.head_of(problem, shared.columns), copies.columns_of_head(problem, shared.columns)
    structure = _finished(
        Partition(copied.problem, copied.of_columns),
        bare.originals[copied.originals],
        chain and Chain(copied.of_columns, copied.of_rows),
        bare,
    )
    return structure._replace(sharing=Sharing(shared.sources, of_rings, copied.links, *head))


def _finished(
    partition: Partition, originals: Indices, chain: Chain | None, bare: _Bare
) -> Structure:
    scaling = Scaling.of(problem := partition.problem, problem.lower, problem.upper)
    return Structure(partition, originals, scaling, chain, is_in_order=bare.chain is not None)


def _under_one_limit(partition: Partition) -> Chain | None:
    """Parts that only one row links are a chain in any order. Its running sum is the state."""
    if len(partition.links) != 1:
        return None
    of_rows = split.parts_of_rows(partition.problem.rows, partition.part_of)
    of_rows[partition.link_numbers] = split.NO_PART
    return Chain(partition.part_of, of_rows)
