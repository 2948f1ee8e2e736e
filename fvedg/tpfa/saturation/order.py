"""An order of the cells in which each comes after those that feed it."""

import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.parallel import Floats, Indices
from fvedg.tpfa.partition import Graph

_IGNORED_INFLOW = 0.02  # of a cell's strongest inflow
_MOST_REVERSED = 0.01  # of all flux


class FlowOrder:
    """Keeps its order until enough of the flow has turned against it."""

    def __init__(self, graph: Graph, cells: int) -> None:
        self._graph, self._place = graph, np.arange(cells, dtype=np.uint32)
        self._order, self._against = self._place[: graph.owned].copy(), -1.0

    def of(self, flux: Floats) -> Indices:
        """The same array for as long as the order stays."""
        graph = self._graph
        if _share_against(graph, flux, self._place) > self._against + _MOST_REVERSED:
            work, least = np.empty((2, graph.owned), np.int32), np.zeros(len(self._place))
            self._order = np.empty_like(self._order)
            _search_upstream(graph, flux, self._order, work, least)
            self._place[self._order] = np.arange(graph.owned)
            self._against = _share_against(graph, flux, self._place)
        return self._order


@kernel
def _share_against(graph: Graph, flux: Floats, place: Indices) -> float:
    against, whole = 0.0, 1e-300
    for f in range(len(flux)):
        i, j = graph.faces[f, 0], graph.faces[f, 1]
        size = abs(flux[f]) if max(i, j) < graph.owned else 0.0
        against += size * ((flux[f] > 0) != (place[i] < place[j]))
        whole += size
    return against / whole


@kernel
def _search_upstream(
    graph: Graph, flux: Floats, order: Indices, work: Indices, least: Floats
) -> None:
    """Depth first, cutting any circle. Unlike an order by pressure, this needs no sorting, and
    keeps neighbours close in memory."""
    path, side = work[0], work[1]
    for i in range(graph.owned):
        side[i] = -1
    for f in range(len(flux)):
        fed = graph.faces[f, 1 if flux[f] > 0 else 0]
        least[fed] = max(least[fed], _IGNORED_INFLOW * abs(flux[f]))
    done = 0
    for root in range(graph.owned):
        if side[root] >= 0:
            continue
        depth, path[0], side[root] = 0, root, graph.start[root]
        while depth >= 0:
            i = path[depth]
            k = side[i]
            if k == graph.start[i + 1]:
                order[done] = i
                done, depth = done + 1, depth - 1
                continue
            side[i] = k + 1
            j, f = graph.neighbour[k], graph.face[k]
            if j < graph.owned and side[j] < 0 and flux[f >> 1] * (2.0 * (f & 1) - 1) > least[i]:
                depth += 1
                path[depth], side[j] = j, graph.start[j]
