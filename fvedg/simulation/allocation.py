"""Where each injector's water goes, and the oil that it brings."""

from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from typing import Any

from mpi4py import MPI

import numpy as np

from fvedg.model.problem import BaseProblem
from fvedg.model.schedule import Schedule
from fvedg.model.throughflow import Throughflow
from fvedg.simulation.tracer import traced

_TIMES = 4
_COLUMNS = ("time", "injector", "producer", "share", "oil_rate", "oil_per_water")
_IDLE = 1e-6  # of the largest well's rate
_LEAST_SHARE = 1e-6


def traced_steps(schedule: Schedule) -> set[int]:
    """After how many steps a run keeps its flow: evenly over the forecast, and at its end."""
    times = np.linspace(schedule.start, schedule.times[-1], _TIMES + 1)[1:]
    nearest = abs(schedule.times[:, None] - times).argmin(axis=0)
    return set(nearest.clip(min=schedule.start_step + 1).tolist())


def allocation(
    problem: BaseProblem, flows: Mapping[int, Callable[[], Throughflow | None]]
) -> dict[str, np.ndarray]:
    """A row for each time, injector and producer that some of its water reaches. Collective."""
    comm, steps, rows = problem.comm, sorted(flows), list[tuple[Any, ...]]()
    for first in range(0, len(steps), comm.size):
        # The ranks take a time each.
        batch = steps[first : first + comm.size]
        wholes = [(n, _gathered(comm, flows[n](), rank)) for rank, n in enumerate(batch)]
        times = problem.schedule.times
        own = [(times[n], *row) for n, flow in wholes if flow for row in _pairs(problem, flow)]
        rows += chain(*comm.allgather(own))
    return {name: np.array([row[k] for row in rows]) for k, name in enumerate(_COLUMNS)}


def _gathered(comm: MPI.Comm, flow: Throughflow | None, rank: int) -> Throughflow | None:
    if flow is None or (parts := comm.gather((flow.links, flow.rates), rank)) is None:
        return None
    links, rates = map(np.concatenate, zip(*parts, strict=True))
    return Throughflow(links, rates, flow.water_injection, flow.oil_production)


def _pairs(problem: BaseProblem, flow: Throughflow) -> Iterator[tuple[Any, ...]]:
    names, water = problem.well_names, flow.water_injection
    injectors = np.flatnonzero(water > _IDLE * water.max(initial=0))
    if not len(injectors):
        return
    concentrations, net = traced(flow.links, flow.rates, len(names), injectors)
    least = _IDLE * abs(net).max()
    for injector, concentration in zip(injectors, concentrations, strict=True):
        if net[injector] <= least:
            continue
        shares = concentration * -net * (net < -least) / net[injector]
        for producer in np.flatnonzero(shares > _LEAST_SHARE):
            oil = concentration[producer] * flow.oil_production[producer]
            yield names[injector], names[producer], shares[producer], oil, oil / water[injector]
