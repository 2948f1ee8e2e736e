"""A deck's cheap copy, for a search's first stages: fewer report steps, and long time steps."""

from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from fvedg.core.parallel import Floats, Indices
from fvedg.model.objective import NetPresentValue
from fvedg.model.schedule import equal_groups

_LONGER = 10  # times the usual time step
_REPORT_STEPS = 20  # about so many, unless events and intervals need more
_GROWTH = 10  # of a merged report step, over the whole forecast


def coarse_copy(problem: Any) -> Any:
    """Of a `DeckProblem`. None if it would not halve the time steps. The history stays as it is."""
    coarse, first, kept = copy(problem), problem.schedule.start_step, _kept_times(problem)
    wells = [
        replace(well, settings=tuple(well.settings[n] for n in kept[:-1]))
        for well in problem.deck.wells
    ]
    coarse.deck = replace(problem.deck, times=problem.deck.times[kept], wells=tuple(wells))
    coarse.schedule, coarse.time_steps = problem.schedule.at_times(kept), problem.time_steps[:first]
    for start, stop in pairwise(kept[first:]):
        usual = np.concatenate(problem.time_steps[start:stop])
        count = max(round(len(usual) / _LONGER), 1)
        coarse.time_steps.append(np.full(count, usual.sum() / count))
    coarse.throughput = _LONGER * problem.throughput  # which loosens its tolerances too
    few, many = (sum(map(len, each.time_steps[first:])) for each in (coarse, problem))
    return coarse if 2 * few <= many else None


def _kept_times(problem: Any) -> Indices:
    """Limits and most objectives read each report step. Otherwise steps without events merge."""
    schedule, wells = problem.schedule, problem.deck.wells
    times, first = schedule.times, schedule.start_step
    if problem.is_limited or type(problem.objective) is not NetPresentValue:
        return np.arange(len(times))
    steps = range(first + 1, schedule.steps)
    events = [n for n in steps if any(w.settings[n] != w.settings[n - 1] for w in wells)]
    clock = _clock(times, [first, *events])
    parts = [
        a + equal_groups(clock[a : b + 1], int(np.clip(round(clock[b] - clock[a]), 1, b - a)))
        for a, b in pairwise(np.union1d(schedule.first_steps, events).astype(int))
    ]
    return np.unique(np.concatenate([np.arange(first + 1), *parts]))


def _clock(times: Floats, events: list[int]) -> Floats:
    """Counts the merged steps. A flood changes fastest after its wells do, so they start short."""
    clock, span = np.zeros(len(times)), times[-1] - times[events[0]]
    for a, b in pairwise([*events, len(times) - 1]):
        clock[a : b + 1] = clock[a] + np.log1p((_GROWTH - 1) * (times[a : b + 1] - times[a]) / span)
    return _REPORT_STEPS * clock / clock[-1]
