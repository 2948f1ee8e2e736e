"""Groups of cells that are tied so closely that they share the smooth part of their pressure.

This is pairwise aggregation: each round joins every group with its best neighbour. So thin layers
merge first, and a tight streak or a fault stays between two groups.
"""

from typing import NamedTuple

import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.parallel import Floats, Indices
from fvedg.tpfa.partition import Graph

_ROUNDS = 4
_WEAKEST_TIE = 0.25
"""The least sum of the shares that a tie has in all ties of either group."""


class _Groups(NamedTuple):
    """A group goes by the number of its first cell."""

    first: Indices
    """Of each cell's group."""
    following: Indices
    """The next cell of the same group, or -1."""
    outward: Floats
    """The transmissibility of all faces around each group."""


def aggregates(graph: Graph) -> Indices:
    """The group of each own cell, counting from 0."""
    cells, ties = graph.owned, graph.transmissibility[graph.face >> 1]
    outward = np.bincount(np.arange(cells).repeat(np.diff(graph.start)), ties, cells).astype(float)
    groups = _Groups(np.arange(cells), np.full(cells, -1), outward)
    for _ in range(_ROUNDS):
        _join_pairs(graph, groups, np.zeros(cells, bool), np.zeros(cells))
    return (np.cumsum(groups.first == np.arange(cells)) - 1)[groups.first]


@kernel
def _join_pairs(graph: Graph, groups: _Groups, taken: np.ndarray, ties: Floats) -> None:
    first, following, outward = groups
    for group in range(graph.owned):
        if first[group] != group or taken[group]:
            continue
        taken[group], best, best_tie, best_shares, last = True, -1, 0.0, _WEAKEST_TIE, group
        for choosing in (False, True):  # add up the ties to each neighbour, then compare them
            cell = group
            while cell >= 0:
                for side in range(graph.start[cell], graph.start[cell + 1]):
                    if graph.neighbour[side] >= graph.owned:
                        continue
                    other = first[graph.neighbour[side]]
                    if not choosing:
                        ties[other] += graph.transmissibility[graph.face[side] >> 1]
                        continue
                    tie, ties[other] = ties[other], 0.0
                    shares = tie / outward[group] + tie / outward[other]
                    if shares > best_shares and not taken[other]:
                        best, best_tie, best_shares = other, tie, shares
                last, cell = cell, following[cell]
        if best >= 0:
            taken[best], following[last] = True, best
            outward[group] = max(outward[group] + outward[best] - 2 * best_tie, 1e-9 * best_tie)
            while best >= 0:
                first[best], best = group, following[best]
