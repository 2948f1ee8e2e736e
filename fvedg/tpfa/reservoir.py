"""One rank's part of the reservoir, with its solvers."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from mpi4py import MPI

import numpy as np

from fvedg.core.parallel import Floats, total
from fvedg.tpfa.aquifers.inflow import AquiferConnections
from fvedg.tpfa.deck import Deck
from fvedg.tpfa.partition import Part
from fvedg.tpfa.pressure.system import PressureSystem
from fvedg.tpfa.pressure.thresholds import ThresholdFaces
from fvedg.tpfa.properties import Properties
from fvedg.tpfa.saturation.jacobian import Jacobian
from fvedg.tpfa.saturation.order import FlowOrder
from fvedg.tpfa.saturation.stiff import StiffSolver
from fvedg.tpfa.wells.bores import Connections

_UPWIND_WIDTH = 1e-3  # bar
_SMALL_CELL = 0.2  # of the usual pore volume


class Reservoir:
    def __init__(self, comm: MPI.Comm, deck: Deck, part: Part, options: Mapping[str, Any]) -> None:
        self.comm, self.part, self.graph = comm, part, part.graph
        self.own = slice(part.graph.owned)
        self.properties = Properties(deck.fluids, part)
        self.connections = Connections(comm, deck.wells, part)
        self.pressure_system = PressureSystem(part, self.connections, options)
        self.jacobian = Jacobian(comm, part)
        self.restart()
        self.most_sides = int(np.diff(part.graph.start).max(initial=0))
        bar, analytic = deck.units.highest_pressure / 3000, deck.aquifers.analytic
        self.aquifers = (
            AquiferConnections(comm, analytic, part, self.properties) if analytic else None
        )
        self.thresholds = None
        if deck.thresholds:
            self.thresholds = ThresholdFaces(comm, deck.thresholds, part, self.properties, bar)
        self.plain_graph = self.thresholds.sealed if self.thresholds else self.graph
        """In which the faces with a threshold are sealed."""
        self.field_pores = deck.aquifers.field_pores(part.active, part.pore_volume)
        self.upwind_width = _UPWIND_WIDTH * bar
        self.runaway_pressure = 10 * deck.units.highest_pressure
        self.negligible_rate = 1e-6 * self.sum(self.field_pores) / deck.times[-1]
        """A rate too small to matter."""
        usual = np.exp(self.sum(np.log(part.pore_volume)) / comm.allreduce(part.graph.owned))
        self.usual_pore_volume = float(usual)
        self.size_weight = np.minimum(part.pore_volume / (_SMALL_CELL * usual), 1)
        """1 in ordinary cells, and less in small ones. Those are flushed within a step, so their
        saturations follow no trend, and extrapolating one would make them oscillate."""

    @cached_property
    def stiff_solver(self) -> StiffSolver:
        return StiffSolver(self.comm, self.part)

    def restart(self) -> None:
        """Forget earlier runs, so that the same controls give the same bits."""
        self.flow_order = FlowOrder(self.graph, len(self.part.number))
        self.pressure_system.restart()

    def sum(self, values: Floats) -> float:
        """Over the cells of all ranks."""
        return float(total(self.comm, values[self.own].sum()))

    def with_ghosts(self, values: Floats) -> Floats:
        return self.part.update_ghosts(self.comm, values)

    def oil_weights(self, saturation: Floats) -> Floats:
        """For the field's average pressure. Without oil, the pores count."""
        return self.field_pores * (1 + 1e-9 - saturation.clip(max=1))

    def average_pressure(self, pressure: Floats, saturation: Floats) -> float:
        weights = self.oil_weights(saturation)
        return self.sum(weights * pressure) / self.sum(weights)

    def cell_zeros(self, *shape: int) -> Floats:
        return np.zeros((len(self.part.number), *shape))
