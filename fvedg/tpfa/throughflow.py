"""The total flow of a deck's state, from one more solve for its pressure."""

from collections.abc import Callable

import numpy as np

from fvedg.core.errors import NotConverged
from fvedg.model.simulator import Observation
from fvedg.model.throughflow import Throughflow
from fvedg.tpfa.pressure.solve import Linearisation, Start, of_phases
from fvedg.tpfa.properties import PORE_VOLUME, SHRINKAGE
from fvedg.tpfa.reservoir import Reservoir
from fvedg.tpfa.step import ReservoirState
from fvedg.tpfa.wells.equations import drawdowns

_LOOSEST_TOLERANCE = 1e-6


def throughflow(
    reservoir: Reservoir, now: ReservoirState, seen: Observation, tolerance: float
) -> Callable[[], Throughflow | None]:
    """Until it is called, it keeps two arrays of the cells and none of the faces."""
    bores, dt, drawdown, influx = now.bores, now.dt, now.drawdown, now.influx
    pressure, saturation = now.pressure, now.saturation
    at_surface = seen.water_injection, seen.oil_production

    def solved() -> Throughflow | None:
        assert bores is not None
        pvt, s = reservoir.properties.at_pressure(pressure), saturation.clip(0, 1)
        volumes = pvt[:, [PORE_VOLUME]] * of_phases(pvt, SHRINKAGE) * np.c_[s, 1 - s]
        reservoir.restart()
        linear = Linearisation(reservoir, Start(bores, dt, volumes, pressure, s, drawdown, influx))
        try:
            new, regime = linear.solve(min(tolerance, _LOOSEST_TOLERANCE))
        except NotConverged:
            return None
        flow = drawdowns(bores, linear.wells, regime, bores.gather(new)[..., 0])[2]
        graph, connections = reservoir.graph, reservoir.connections
        nodes, mine = (
            reservoir.part.number + connections.well_count,
            graph.faces[:, 0] < graph.owned,
        )
        links = np.r_[nodes[graph.faces[mine]], np.c_[nodes[connections.cell], connections.well]]
        rates = np.r_[linear.total_flux(new)[mine], bores.of_own_pairs(flow)]
        return Throughflow(links, rates, *at_surface)

    return solved
