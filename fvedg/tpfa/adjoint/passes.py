"""Back through one pass: the saturation's transposed solve, and then the pressure's."""

import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.parallel import Floats, largest, norm
from fvedg.tpfa.adjoint.aquifers import ReverseInflow
from fvedg.tpfa.adjoint.sensitivity import RockSensitivity, reverse_average_pressure
from fvedg.tpfa.adjoint.thresholds import ReverseThresholds
from fvedg.tpfa.adjoint.wells import (
    ByHydraulics,
    ReverseSurfaceFlows,
    reverse_drawdowns,
    reverse_hydraulics,
)
from fvedg.tpfa.pressure.coupling import CoupledSystem
from fvedg.tpfa.pressure.faces import (
    Balance,
    add_differences,
    add_divergence,
    reverse_balance,
)
from fvedg.tpfa.pressure.solve import Linearisation, of_phases
from fvedg.tpfa.properties import (
    CAPILLARY,
    FLUIDITY,
    GRADIENT,
    PORE_VOLUME,
    SHRINKAGE,
    SLOPE,
    WATER,
    through_slopes,
)
from fvedg.tpfa.reservoir import Reservoir
from fvedg.tpfa.saturation.flux import reverse_outflows
from fvedg.tpfa.saturation.solve import WaterBalance
from fvedg.tpfa.step import Pass
from fvedg.tpfa.wells.targets import BySettings

_MOST_MIXING_ITERATIONS = 100
_ROUND_OFF = 1e-12


class ReversePass:
    """Works a pass out again from its solutions, and gathers the derivatives by its start."""

    def __init__(
        self,
        reservoir: Reservoir,
        done: Pass,
        by_volumes: Floats,
        by_influx: Floats,
        rock: RockSensitivity | None,
        tolerance: float,
        flux_size: float,
    ) -> None:
        self.reservoir, self.done, self.rock = reservoir, done, rock
        self.tolerance, self.flux_size = tolerance, flux_size
        self.linear = linear = Linearisation(reservoir, done.start)
        self.bores, self.by_volumes = linear.bores, by_volumes
        zeros = reservoir.cell_zeros
        self.by_guess = linear.guess._replace(
            pressure=zeros(), saturation=zeros(), pvt=zeros(PORE_VOLUME + 1), relative=zeros(SLOPE)
        )
        self.by_pressure = zeros()
        self.by_flux = np.zeros(len(reservoir.graph.faces))
        self.by_flow = np.zeros(self.bores.pair.shape)
        self.by_injected, self.by_bhp = np.zeros((2, len(self.by_flow)))
        self.by_faces = np.empty(0) if rock is None else rock.transmissibility
        self.by_inflows = np.zeros_like(by_influx)
        by_widths = np.empty(0) if rock is None else rock.aquifer_width
        self.inflow = linear.inflow and ReverseInflow(
            linear.inflow, self.by_guess, by_influx, by_widths
        )
        self.thresholds = None
        if linear.thresholds:
            linear.thresholds.follow(done.pressure)
            self.thresholds = ReverseThresholds(linear.thresholds, self.by_guess, self.by_faces)

    def through_saturation(self, by_saturation: Floats, by_out: Floats, by_rates: Floats) -> None:
        """`by_out` is by the surface rates that leave each cell."""
        reservoir, bores, done = self.reservoir, self.bores, self.done
        assert done.saturation is not None
        water = WaterBalance(self.linear, done.regime, done.pressure, done.saturation)
        cells, pvt = water.transport.mobility, self.linear.guess.pvt
        mobility, shrinkage = water.well_mobility(), of_phases(self.linear.well_pvt, SHRINKAGE)

        wells_back = ReverseSurfaceFlows(
            bores, water.flow, self.linear.wells.injected, mobility, shrinkage, water.recirculates
        )

        def outflows_back(by_pvt: Floats, by_faces: Floats) -> Floats:
            by_mobility = reservoir.cell_zeros(SLOPE)
            reverse_outflows(
                reservoir.graph,
                water.transport,
                by_out,
                by_mobility,
                by_pvt,
                self.by_flux,
                by_faces,
            )
            self.by_flow, self.by_injected, by_own, by_shrinkage = wells_back(
                bores.gather(by_out) + by_rates[:, None]
            )
            if len(by_pvt):
                bores.add_to(of_phases(by_pvt, SHRINKAGE), by_shrinkage)
            bores.add_to(by_mobility[:, :2], by_own)
            return by_mobility

        def by_saturation_from(by_mobility: Floats) -> Floats:
            return through_slopes(by_mobility, cells, SLOPE)

        reservoir.with_ghosts(by_out)
        right = by_saturation + by_saturation_from(outflows_back(np.empty((0, 0)), np.empty(0)))
        transposed_solve = water.transposed_solver(self.tolerance)
        multiplier = more = transposed_solve(right)
        for _ in range(_MOST_MIXING_ITERATIONS if water.recirculates else 0):
            # What a bore puts back depends on the saturation where it drew it.
            by_mobility = reservoir.cell_zeros(SLOPE)
            bores.add_to(
                by_mobility[:, :2], wells_back.by_recirculated(bores.gather(more) * [-1.0, 0.0])
            )
            more = transposed_solve(by_saturation_from(by_mobility))
            multiplier = multiplier + more
            left, whole = (largest(reservoir.comm, abs(each)) for each in (more, multiplier))
            if left <= self.tolerance * whole:
                break

        by_out[:, WATER] -= multiplier
        by_mobility = outflows_back(self.by_guess.pvt, self.by_faces)
        _add_by_fluidity(by_mobility, cells, pvt, self.by_guess.pvt)
        self.by_volumes[:, WATER] += multiplier / done.start.dt
        if self.inflow:
            self.inflow.through_saturation(
                -by_out[:, WATER], self.by_inflows, done.pressure, self.by_pressure
            )
        if self.thresholds:
            self.thresholds.through_saturation(
                water.transport, done.pressure, by_out, self.by_pressure
            )
        slopes, new = reservoir.properties.at_pressure(done.pressure, slopes=True), water.new_pvt
        growth = sum(slopes[:, k] / new[:, k] for k in (PORE_VOLUME, SHRINKAGE + WATER))
        by_capacity = -multiplier * done.saturation * water.transport.capacity  # by its logarithm
        self.by_pressure += by_capacity * growth
        if self.rock is not None:
            self.rock.pore_volume += by_capacity
            self.rock.capillary_scale += by_mobility[:, CAPILLARY] * cells[:, CAPILLARY]
            if self.rock.curves:
                self.rock.curves.add(done.saturation, by_mobility[:, :2] * of_phases(pvt, FLUIDITY))

    def through_pressure(
        self, by_pressure: Floats, by_drawdown: Floats, by_settings: BySettings, is_last: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Returns the derivatives by the guesses of pressure, saturation and drawdown."""
        reservoir, linear, bores, done = self.reservoir, self.linear, self.bores, self.done
        graph, start, conductance = reservoir.plain_graph, done.start, linear.balance.conductance

        wells, regime, at_wells = linear.wells, done.regime, bores.gather(done.pressure)[..., 0]
        by_pressure = by_pressure + self.by_pressure
        by_results = self.by_bhp, by_drawdown, self.by_flow
        direct, _ = reverse_drawdowns(bores, wells, regime, at_wells, by_results)
        right = bores.add_to(by_pressure.copy(), direct)
        add_divergence(graph, conductance * self.by_flux, right)
        multiplier, weight = self._pressure_solve(right, is_last)

        change = done.pressure - start.pressure
        by_conductance = np.zeros_like(weight)
        add_differences(graph, weight, change, by_conductance)
        by_balance = Balance(self.by_flux, by_conductance, -multiplier, -multiplier * change)
        by = self.by_guess
        reverse_balance(
            graph,
            linear.guess,
            start.volumes,
            start.dt,
            by_balance,
            by,
            self.by_volumes,
            self.by_faces,
            reservoir.cell_zeros(2),
        )
        if self.inflow:
            self.inflow.through_pressure(multiplier, done.pressure)
        if self.thresholds:
            self.thresholds.through_pressure(by_balance)
        by_swelling = bores.gather(multiplier)[..., 0]
        by_results = self.by_bhp, by_drawdown, self.by_flow - by_swelling
        by_at_wells, by_wells = reverse_drawdowns(bores, wells, regime, at_wells, by_results)
        bores.add_to(by.pressure, by_at_wells)
        by_drawdown = self._through_hydraulics(by_wells, by_swelling, by_settings)
        if self.rock is not None:
            storage = linear.balance.storage
            storage = self.inflow.without_aquifers(storage) if self.inflow else storage
            room = linear.guess.pvt[:, PORE_VOLUME] / start.dt + storage * change
            self.rock.pore_volume -= multiplier * room
            capillary = linear.guess.relative[:, CAPILLARY]
            self.rock.capillary_scale += by.relative[:, CAPILLARY] * capillary
            if self.rock.curves:
                self.rock.curves.add(start.saturation, by.relative)

        slopes = reservoir.properties.at_pressure(start.pressure, slopes=True)
        by_pressure += by.pressure + through_slopes(by.pvt, slopes, 0)
        by_curves = through_slopes(by.relative, linear.guess.relative, SLOPE)
        return by_pressure, by.saturation + by_curves, by_drawdown

    def _through_hydraulics(
        self, by_wells: ByHydraulics, by_swelling: Floats, by_settings: BySettings
    ) -> Floats:
        """Returns the derivatives by the guess of the drawdowns."""
        linear, bores, guess = self.linear, self.bores, self.by_guess
        known = linear.wells, linear.mean_shrinkage, linear.well_pressure
        by = reverse_hydraulics(bores, *known, by_wells, self.by_injected, by_swelling)
        by_settings.limits[:] += by.limits
        # A connection factor multiplies both of its cell's mobilities.
        by_settings.factors[:] += (by.mobility * linear.wells.bore.mobility).sum(axis=2)
        bores.add_to(guess.pressure, by.pressure)
        bores.add_to(guess.relative[:, :2], by.mobility * of_phases(linear.well_pvt, FLUIDITY))
        by_pvt = by.shrinkage, by.mobility * linear.well_relative, by.gradient
        for column, values in zip((SHRINKAGE, FLUIDITY, GRADIENT), by_pvt, strict=True):
            bores.add_to(of_phases(guess.pvt, column), values)
        if bores.needs_mean_pressure:
            self._through_average_pressure(by.mean_shrinkage)
        return by.drawdown

    def _pressure_solve(self, right: Floats, is_last: bool) -> tuple[Floats, Floats]:
        """The multiplier, and the derivatives by the fluxes less its differences.

        The tolerance is on the adjoint's fluxes in the step's last pass. Across thin layers `right`
        is thousands of times those, and an error in proportion to it grows from step to step.
        """
        reservoir, linear, system = self.reservoir, self.linear, self.reservoir.pressure_system
        system.fill(linear.balance, self.bores, linear.wells, self.done.regime)
        coupled = CoupledSystem(
            reservoir, self.bores, linear.wells, self.done.regime, transposed=True
        )
        size = norm(reservoir.comm, right[reservoir.own])
        while True:
            expected = min(self.flux_size, size) if is_last else self.flux_size
            multiplier = coupled.solve(right, max(self.tolerance * expected, _ROUND_OFF * size))
            weight = self.by_flux.copy()
            add_differences(reservoir.graph, np.ones_like(weight), -multiplier, weight)
            if is_last:
                self.flux_size = norm(reservoir.comm, linear.balance.conductance * weight)
            if not self.flux_size < expected / 2:
                return multiplier, weight

    def _through_average_pressure(self, by_shrinkage: Floats) -> None:
        reservoir, start, average = self.reservoir, self.done.start, self.linear.average_pressure
        slopes = reservoir.properties.in_regions(self.bores.pvt_region, average, slopes=True)
        by_average = (by_shrinkage * of_phases(slopes, SHRINKAGE)).sum()
        by_pressure, by_saturation = reverse_average_pressure(
            reservoir, start.pressure, start.saturation, by_average, self.rock
        )
        self.by_guess.pressure[:] += by_pressure
        self.by_guess.saturation[:] += by_saturation


@kernel
def _add_by_fluidity(by_mobility: Floats, mobility: Floats, pvt: Floats, by_pvt: Floats) -> None:
    for i in range(len(pvt)):
        for phase in range(2):
            relative = mobility[i, phase] / pvt[i, FLUIDITY + phase]
            by_pvt[i, FLUIDITY + phase] += by_mobility[i, phase] * relative
