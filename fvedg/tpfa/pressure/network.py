"""The pressure's matrix as a network of conductances w between nodes:

    (A p)_i = storage_i p_i + Σ_j w_ij (p_i − p_j).

A rank's nodes are its own cells, their ghosts, and all wells. The links are the faces and the
completions. A well at a given rate stores nothing, so its pressure is the weighted mean of its
cells', and only the cells have unknowns. A well at a given pressure acts as storage in its cells.
"""

from typing import NamedTuple

import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.linear import Matrix
from fvedg.core.parallel import Floats, Indices, total
from fvedg.tpfa.links import sorted_links
from fvedg.tpfa.partition import Part
from fvedg.tpfa.wells.bores import Connections


class Links(NamedTuple):
    ends: Indices
    """As `links.py` orders them."""
    conductance: Floats
    storage: Floats
    """Of the own cells."""


class Network:
    def __init__(self, part: Part, connections: Connections) -> None:
        self.part, self.comm, self._connections = part, connections.comm, connections
        self.owned, self.first_well = part.graph.owned, len(part.number)
        self.nodes = self.first_well + connections.well_count
        completions = np.c_[connections.cell, self.first_well + connections.well]
        pairs = np.concatenate([part.graph.faces, completions.astype(np.uint32)])
        ends, origin = sorted_links(pairs, self.owned)
        self._order = origin.astype(np.intp) // 2
        self.links = Links(ends, np.zeros(len(ends)), np.zeros(self.owned))
        self._at_nodes, self._flows = np.zeros((2, self.nodes))

    def fill(self, faces: Floats, completions: Floats, storage: Floats) -> None:
        """The conductances of the faces and of this rank's completions, and the cells' storage."""
        np.concatenate([faces, completions]).take(self._order, None, self.links.conductance, "clip")
        self.links.storage[:] = storage[: self.owned]
        self.well_conductance = self._by_well(completions)
        self._shares = completions / self.well_conductance.clip(min=1e-300)[self._connections.well]

    def times(self, pressure: Floats) -> Floats:
        """Both cover the own cells. The result lasts until the next call. Collective."""
        at_nodes = self._at_nodes
        at_nodes[: self.owned] = pressure
        self.part.update_ghosts(self.comm, at_nodes)
        at_nodes[self.first_well :] = self._by_well(self._shares * pressure[self._connections.cell])
        _outflows(self.links, at_nodes, self._flows)
        return self._flows[: self.owned]

    def diagonal(self) -> Floats:
        ends, conductance, storage = self.links
        return storage + np.bincount(ends.ravel(), conductance.repeat(2), self.nodes)[: self.owned]

    def _by_well(self, values: Floats) -> Floats:
        connections = self._connections
        return total(self.comm, np.bincount(connections.well, values, connections.well_count))


@kernel
def _outflows(links: Links, pressure: Floats, out: Floats) -> None:
    for i in range(len(links.storage)):
        out[i] = links.storage[i] * pressure[i]
    for i in range(len(links.storage), len(out)):
        out[i] = 0.0
    for k in range(len(links.ends)):
        i, j = links.ends[k, 0], links.ends[k, 1]
        flow = links.conductance[k] * (pressure[i] - pressure[j])
        out[i] += flow
        out[j] -= flow


class Assembly:
    """The matrix in PETSc, for one pressure in each aggregate of cells.

    A rank has a row for each of its aggregates, and the last rank has one for each well too.
    """

    def __init__(self, network: Network, aggregate: Indices) -> None:
        self._network, self.aggregate, comm = network, aggregate, network.comm
        self.count, wells = int(aggregate.max(initial=-1)) + 1, network.nodes - network.first_well
        self._well_rows = wells if comm.rank == comm.size - 1 else 0
        counts = comm.allgather(self.count)
        first, first_well = sum(counts[: comm.rank]), sum(counts)
        row = np.empty(network.nodes, np.int64)
        row[: network.owned], row[network.first_well :] = first + aggregate, range(wells)
        row[network.first_well :] += first_well
        network.part.update_ghosts(comm, row.view(float))

        one, other = row[network.links.ends].T
        self._between = np.flatnonzero(one != other)
        keys = np.minimum(one, other) << 32 | np.maximum(one, other)
        keys, self._pair = np.unique(keys[self._between], return_inverse=True)
        low, high, self._pairs = keys >> 32, keys & 0xFFFFFFFF, len(keys)
        # A ghost's row is filled by its owner, which has the same face.
        mine = [(k >= first) & (k < first + self.count) | (k >= first_well) for k in (low, high)]
        low_row, high_row = np.where(mine[0], low, -1), np.where(mine[1], high, -1)
        own = first + np.arange(self.count + self._well_rows)
        rows = np.concatenate([low_row, high_row, low_row, high_row, own])
        columns = np.concatenate([low, high, high, low, own])
        self.matrix = Matrix(comm, (len(own), len(own)), rows, columns)

    def fill(self) -> None:
        network, links = self._network, self._network.links
        sums = np.bincount(self._pair, links.conductance[self._between], self._pairs)
        storage = np.bincount(self.aggregate, links.storage, self.count)
        without_links = (network.well_conductance == 0)[: self._well_rows]
        self.matrix.fill(np.concatenate([sums, sums, -sums, -sums, storage, without_links]))
