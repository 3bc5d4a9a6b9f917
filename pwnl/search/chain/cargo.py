"""A chain's moves and cells on their way to another process, and back."""

from typing import Any, NamedTuple

import numpy as np

from pwnl.grid import Indices
from pwnl.kernel.chain.cover import Cover, PackedCover
from pwnl.kernel.chain.probe import Probe
from pwnl.kernel.tree.parcels import Known, Parcel
from pwnl.search.chain.passes import Passes


class _Load(NamedTuple):
    """What the stages of one probe have."""

    covers: list[PackedCover]
    parcel: Parcel  # the nodes that the receiver lacks
    nodes: Indices  # the sender's number for each that has gone either way, in that order


class Cargo(NamedTuple):
    loads: list[_Load]
    cells: list[tuple[Any, int]]
    lines_hold: bool
    is_forgetful: bool


class Exchange:
    """One side of a round trip. Until it is closed, it keeps each node that both sides have."""

    def __init__(self, passes: Passes[Any]) -> None:
        self._passes, by_probe = passes, dict[Probe, list[Cover]]()
        for stage in passes.stages:
            by_probe.setdefault(stage.cover.probe, []).append(stage.cover)
        self._ledgers = [_Ledger(*own) for own in by_probe.items()]

    def pack(self) -> Cargo:
        passes, loads = self._passes, [ledger.pack() for ledger in self._ledgers]
        cells = [own.pack() for own in passes.cells]
        return Cargo(loads, cells, passes.lines_hold, passes.is_forgetful)

    def unpack(self, cargo: Cargo) -> None:
        passes = self._passes
        for ledger, load in zip(self._ledgers, cargo.loads, strict=True):
            ledger.unpack(load)
        for cells, packed in zip(passes.cells, cargo.cells, strict=True):
            cells.unpack(*packed)
        passes.lines_hold, passes.is_forgetful = cargo.lines_hold, cargo.is_forgetful

    def close(self) -> None:
        for ledger in self._ledgers:
            ledger.close()


class _Ledger:
    def __init__(self, probe: Probe, covers: list[Cover]) -> None:
        self._records, self._covers = probe.tree.records, covers
        self._nodes: Indices = np.zeros(0, np.intp)
        self._known = Known()

    def pack(self) -> _Load:
        used = np.concatenate([cover.moves.nodes() for cover in self._covers])
        self._records.keep_all(new := np.setdiff1d(used, self._nodes))
        parcel, self._known = self._records.pack(2 * new, self._known)
        self._nodes = np.concatenate([self._nodes, new])
        return _Load([cover.pack() for cover in self._covers], parcel, self._nodes)

    def unpack(self, load: _Load) -> None:
        new, self._known = self._records.unpack(load.parcel, self._known)
        self._nodes = np.concatenate([self._nodes, new // 2])
        own_nodes = np.empty(load.nodes.max(initial=0) + 1, np.intp)
        own_nodes[load.nodes] = self._nodes
        for cover, packed in zip(self._covers, load.covers, strict=True):
            cover.unpack(packed, own_nodes)

    def close(self) -> None:
        self._records.release_all(self._nodes)
        self._records.forget(self._known)
