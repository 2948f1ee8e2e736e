"""One linear solve for the pressure, repeated until each well holds the limit that binds."""

from dataclasses import dataclass

import numpy as np

from fvedg.core.errors import NotConverged
from fvedg.core.parallel import Floats
from fvedg.tpfa.aquifers.inflow import Inflow, Influx
from fvedg.tpfa.pressure.coupling import CoupledSystem, RunawayError
from fvedg.tpfa.pressure.faces import Balance, Guess, add_differences, fill_balance
from fvedg.tpfa.pressure.thresholds import ThresholdFlow
from fvedg.tpfa.properties import FLUIDITY, GRADIENT, SHRINKAGE, SLOPE
from fvedg.tpfa.reservoir import Reservoir
from fvedg.tpfa.wells.bores import Bores
from fvedg.tpfa.wells.equations import Regime, drawdowns, hydraulics
from fvedg.tpfa.wells.regime import Trial, best_between, regime_at

_MOST_CONTROL_SWITCHES = 40
_MOST_THRESHOLD_SOLVES = 30
_SOLVES_BEFORE_LINE_SEARCH = 3


def of_phases(values: Floats, column: int) -> Floats:
    """The water's and the oil's columns."""
    return values[..., column : column + 2]


@dataclass(frozen=True, eq=False)
class Start:
    """What a pass begins with: the last step's volumes, and guesses for this step."""

    bores: Bores
    dt: float
    volumes: Floats
    """(cells, 2): the surface volumes of water and oil."""
    pressure: Floats
    saturation: Floats
    """Of water."""
    drawdown: Floats
    influx: Influx | None


class Linearisation:
    """The volume balance and the wells' coefficients, at the guesses of a `Start`."""

    def __init__(self, reservoir: Reservoir, start: Start) -> None:
        self.reservoir, self.start, self.bores = reservoir, start, start.bores
        graph, properties = reservoir.plain_graph, reservoir.properties
        pvt = properties.at_pressure(start.pressure)
        relative = properties.at_saturation(start.saturation)
        self.guess = Guess(start.pressure, start.saturation, pvt, relative, reservoir.upwind_width)
        self.balance = Balance(*np.empty((2, len(graph.faces))), *np.empty((2, len(pvt))))
        fill_balance(graph, self.guess, start.volumes, start.dt, self.balance)
        self.inflow = None
        if reservoir.aquifers and start.influx:
            self.inflow = Inflow(reservoir.aquifers, start.influx, start.dt, self.guess)
            self.inflow.add_to_balance(self.balance, start.pressure)
        faces = reservoir.thresholds
        self.thresholds = ThresholdFlow(faces, self.guess, self.balance) if faces else None

        at_wells = self.bores.gather(start.pressure, relative, pvt)
        self.well_pressure = at_wells[..., 0]
        self.well_relative, self.well_pvt = at_wells[..., 1:3], at_wells[..., 1 + 2 * SLOPE :]
        self.average_pressure = 0.0
        self.mean_shrinkage = np.ones((len(at_wells), 2))
        if self.bores.needs_mean_pressure:
            self.average_pressure = reservoir.average_pressure(start.pressure, start.saturation)
            mean = properties.in_regions(self.bores.pvt_region, self.average_pressure)
            self.mean_shrinkage = of_phases(mean, SHRINKAGE)
        self.wells = hydraulics(
            self.bores,
            self.well_relative * of_phases(self.well_pvt, FLUIDITY),
            of_phases(self.well_pvt, SHRINKAGE),
            of_phases(self.well_pvt, GRADIENT),
            start.drawdown,
            self.bores.limits,
            self.mean_shrinkage,
            self.well_pressure,
        )

    def solve(self, tolerance: float) -> tuple[Floats, Regime]:
        """The new pressure. `tolerance` is on the cells' imbalance, against the wells' rates."""
        for _ in range(_MOST_THRESHOLD_SOLVES):
            pressure, regime = self._solve_for_wells(tolerance)
            if not self.thresholds or self.thresholds.agrees_with(pressure, tolerance):
                return pressure, regime
        raise NotConverged("the faces of THPRES kept opening and closing")

    def _solve_for_wells(self, tolerance: float) -> tuple[Floats, Regime]:
        bores, wells, system = self.bores, self.wells, self.reservoir.pressure_system
        regime, best = regime_at(bores, wells, self.well_pressure), None
        for tried in range(1, _MOST_CONTROL_SWITCHES):
            flow = drawdowns(bores, wells, regime, self.well_pressure)[2]
            right = bores.add_to(-self.balance.imbalance, wells.swelling - flow)
            rates = max(float(np.linalg.norm(flow)), self.reservoir.negligible_rate)
            system.fill(self.balance, bores, wells, regime)
            coupled = CoupledSystem(self.reservoir, bores, wells, regime)
            try:
                pressure = self.start.pressure + coupled.solve(right, tolerance * rates)
            except RunawayError:
                uncut = regime_at(bores, wells, self.well_pressure, cuts_injectors=False)
                if uncut.equals(regime):
                    raise
                regime = uncut
                continue

            at_wells = bores.gather(pressure)[..., 0]
            wanted = regime_at(bores, wells, at_wells, regime)
            if wanted.equals(regime):
                return pressure, regime
            has, wants = (drawdowns(bores, wells, each, at_wells)[2] for each in (regime, wanted))
            if np.linalg.norm(wants - has) <= tolerance * rates:
                return pressure, wanted
            regime = wanted
            if tried >= _SOLVES_BEFORE_LINE_SEARCH:
                trial = Trial(at_wells, has)
                best = trial if best is None else best_between(bores, wells, best, trial)
                regime = regime_at(bores, wells, best.pressure)
        raise NotConverged("the wells kept changing from one limit to another")

    def total_flux(self, pressure: Floats) -> Floats:
        flux, change = self.balance.flux.copy(), pressure - self.start.pressure
        add_differences(self.reservoir.graph, self.balance.conductance, change, flux)
        return flux
