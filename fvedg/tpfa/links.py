"""Sparse matrices that are stored by their links, and their incomplete factors.

A link joins two nodes. Its first is an own cell and less than its second, and the links are in the
order of their first nodes. So each triangular solve is one loop without branches. Nodes after the
own cells take no part in the factors.
"""

from typing import NamedTuple

import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.parallel import Floats, Indices


class Factors(NamedTuple):
    """(I − L) P (I − U), with the matrix's own diagonal. Each link has an entry of L and of U."""

    ends: Indices
    lower: Floats
    upper: Floats
    inverse_pivot: Floats
    """Of all nodes."""


def sorted_links(pairs: Indices, nodes: int) -> tuple[Indices, Indices]:
    """The links' ends, and their origins: 2 k for pair k, and 2 k + 1 if that is turned round."""
    ends, origin = np.empty_like(pairs), np.empty(len(pairs), np.uint32)
    _counting_sort(pairs, np.zeros(nodes + 1, np.uint32), ends, origin)
    return ends, origin


@kernel
def _counting_sort(pairs: Indices, start: Indices, ends: Indices, origin: Indices) -> None:
    for k in range(len(pairs)):
        start[min(pairs[k, 0], pairs[k, 1]) + 1] += 1
    for node in range(1, len(start)):
        start[node] += start[node - 1]
    for k in range(len(pairs)):
        one, other = pairs[k, 0], pairs[k, 1]
        link = start[min(one, other)]
        start[min(one, other)] += 1
        ends[link, 0], ends[link, 1] = min(one, other), max(one, other)
        origin[link] = 2 * k + (other < one)


@kernel
def substitute(factors: Factors, right: Floats, out: Floats) -> None:
    """Solve with the factors. `right` covers the own cells, and `out` all nodes."""
    ends, lower, upper, inverse_pivot = factors
    for i in range(len(right)):
        out[i] = right[i]
    for k in range(len(ends)):
        out[ends[k, 1]] += lower[k] * out[ends[k, 0]]
    for i in range(len(right)):
        out[i] *= inverse_pivot[i]
    for i in range(len(right), len(out)):
        out[i] = 0.0
    for back in range(len(ends)):
        link = np.uint64(len(ends) - 1 - back)
        out[ends[link, 0]] += upper[link] * out[ends[link, 1]]
