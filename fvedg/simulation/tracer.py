"""Follow each injector's water along a fixed flow (Shahvali, Mallison, Wei and Gross, 2012).

The steady concentration c of its tracer mixes at each node n, a cell or a well:

    Q_n c_n = Σ v_mn c_m,    over the links m → n, and c = 1 in what the injector lets in.

Q is the larger of the node's inflow and outflow. So water that is stored, or goes to an aquifer,
reaches no producer, and what expansion or an aquifer adds comes from no injector.
"""

from typing import NamedTuple

import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.parallel import Floats, Indices

_AT_ONCE = 8  # injectors
_MOST_SWEEPS = 500
_SETTLED = 1e-8


class Feeds(NamedTuple):
    """Node n is fed by `source[start[n] : start[n + 1]]`, each with a share of its Q."""

    start: Indices
    source: Indices
    share: Floats


def traced(links: Indices, rates: Floats, wells: int, injectors: Indices) -> tuple[Floats, Floats]:
    """Injectors × wells: the injector's concentration in each; and each well's net outflow."""
    links, rates = np.where(rates[:, None] > 0, links, links[:, ::-1]), abs(rates)
    links, rates = links[rates > 0], rates[rates > 0]
    nodes = max(wells, links.max(initial=0) + 1)
    out, into = (np.bincount(side, rates, nodes) for side in links.T)
    through, by_target = np.maximum(out, into), np.argsort(links[:, 1], kind="stable")
    start = np.cumulative_sum(np.bincount(links[:, 1], minlength=nodes), include_initial=True)
    share = (rates / through[links[:, 1]])[by_target]
    feeds = Feeds(start.astype(np.int64), links[by_target, 0].astype(np.int64), share)
    (order, ends), net = np.empty((2, nodes), np.int64), (out - into)[:wells]
    ends = ends[: _order_downstream(feeds, order, ends, np.empty((4, nodes), np.int64))]

    found = np.zeros((len(injectors), wells))
    for first in range(0, len(injectors), _AT_ONCE):
        some = injectors[first : first + _AT_ONCE]
        given, tracer = np.zeros((wells, len(some))), np.zeros((nodes, len(some)))
        given[some, range(len(some))] = net[some].clip(min=0) / through[some].clip(min=1e-300)
        _solve(feeds, order, ends, given, tracer)
        found[first : first + _AT_ONCE] = tracer[:wells].T
    return found, net


@kernel
def _order_downstream(feeds: Feeds, order: Indices, ends: Indices, work: Indices) -> int:
    """Tarjan's search. Each group is a node alone, or all nodes that feed each other in circles.

    A group comes after those that feed it. Returns how many `ends` of groups there are.
    """
    path, next_feed, waiting, low = work[0], work[1], work[2], work[3]
    done = groups = 0
    for n in range(len(order)):
        next_feed[n] = -1
    for root in range(len(order)):
        if next_feed[root] >= 0:
            continue
        depth, path[0], next_feed[root] = 0, root, feeds.start[root]
        waiting[0], low[root], count = root, 0, 1  # `low` is the first waiting node that feeds it
        while depth >= 0:
            n = path[depth]
            if next_feed[n] == feeds.start[n + 1]:
                depth -= 1
                if waiting[low[n]] == n:
                    first = low[n]
                    for k in range(count - 1, first - 1, -1):
                        order[done], low[waiting[k]], done = waiting[k], len(order), done + 1
                    count, ends[groups], groups = first, done, groups + 1
                continue
            source = feeds.source[next_feed[n]]
            if next_feed[source] < 0:
                depth += 1
                path[depth], next_feed[source] = source, feeds.start[source]
                waiting[count], low[source], count = source, count, count + 1
            else:
                low[n] = min(low[n], low[source])
                next_feed[n] += 1
    return groups


@kernel
def _solve(feeds: Feeds, order: Indices, ends: Indices, given: Floats, tracer: Floats) -> None:
    """Gauss-Seidel on each group in turn. Gravity and crossflow make many small circles."""
    first = 0
    for end in ends:
        for _ in range(_MOST_SWEEPS):
            change = 0.0
            for place in range(first, end):
                n = order[place]
                for k in range(tracer.shape[1]):
                    value = given[n, k] if n < len(given) else 0.0
                    for feed in range(feeds.start[n], feeds.start[n + 1]):
                        value += feeds.share[feed] * tracer[feeds.source[feed], k]
                    change = max(change, abs(value - tracer[n, k]))
                    tracer[n, k] = value
            if change <= _SETTLED:
                break
        first = end
