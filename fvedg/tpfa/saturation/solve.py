"""Backward Euler for the water saturation, at a fixed total flux.

Sweeps along the flow settle the fronts. Where gravity or capillarity tie cells both ways, sweeps
are slow, so Newton steps on the whole grid go between them.
"""

from collections.abc import Callable

import numpy as np

from fvedg.core.errors import NotConverged
from fvedg.core.parallel import Floats, largest, total
from fvedg.tpfa.pressure.solve import Linearisation, of_phases
from fvedg.tpfa.properties import PORE_VOLUME, SHRINKAGE, WATER
from fvedg.tpfa.saturation.flux import Transport, linearise, move_volumes, prepare
from fvedg.tpfa.saturation.sweep import (
    Residuals,
    adopt_ghosts,
    measure,
    move_saturations,
    sweep,
)
from fvedg.tpfa.wells.equations import Regime, drawdowns, recirculates, surface_flows
from fvedg.tpfa.wells.mixture import contents

_MOST_ITERATIONS = 40
# After these, Newton's steps are halved: whole ones can cycle around a kink of the flux.
_UNDAMPED_ITERATIONS = 6
_MOST_SWEEPS = 20
_SWEEPS_ALONE_SHARE = 0.03  # with no more of the cells unconverged, sweeps cost less than Newton
# This share of the cells may miss the tolerance, by up to this factor. No volume is lost by that,
# since the next step makes up what a cell's balance lacks.
_UNCONVERGED_SHARE, _UNCONVERGED_FACTOR = 0.002, 100
_LEAST_PORES = 1e-3  # of the usual pore volume
_NEWTON_REDUCTION = 0.02
_MOST_LINEAR_ITERATIONS, _MOST_ADJOINT_ITERATIONS = 25, 300
_ROUND_OFF = 1e-12


class WaterBalance:
    """The saturation's equations, given the new pressure. `saturation` is where they start."""

    def __init__(
        self, linear: Linearisation, regime: Regime, pressure: Floats, saturation: Floats
    ) -> None:
        self.linear, self.reservoir, self.bores = linear, linear.reservoir, linear.bores
        reservoir, dt = self.reservoir, linear.start.dt
        self.well_pressure = self.bores.gather(pressure)[..., 0]
        self.bhp, self.drawdown, self.flow = drawdowns(
            self.bores, linear.wells, regime, self.well_pressure
        )
        self._volumes = linear.start.volumes
        if linear.inflow:
            self._volumes = linear.inflow.added_to(self._volumes, pressure)
        self.new_pvt = reservoir.properties.at_pressure(pressure)
        self.transport = Transport(
            reservoir.properties.curves,
            linear.guess.pvt,
            np.empty((len(reservoir.graph.faces), 3)),
            capacity=self.new_pvt[:, PORE_VOLUME] * self.new_pvt[:, SHRINKAGE + WATER] / dt,
            supply=reservoir.cell_zeros(),
            drain=self.bores.add_to(reservoir.cell_zeros(), self.flow.clip(min=0)),
            saturation=saturation.copy(),
            mobility=np.empty((len(pressure), 8)),
        )
        flux = linear.total_flux(pressure)
        prepare(reservoir.graph, flux, self.transport)
        if linear.thresholds:
            linear.thresholds.limit(self.transport.drive, pressure)
        self._order = reservoir.flow_order.of(flux)
        least = _LEAST_PORES * reservoir.usual_pore_volume / dt
        value, diagonal, scale = np.ones((3, len(pressure)))
        self._residuals = Residuals(value, diagonal, np.empty((len(flux), 2)), scale, least)
        self.recirculates = recirculates(self.bores, self.flow)
        self._mix_bores()

    def solve(self, tolerance: float) -> Floats:
        reservoir, transport = self.reservoir, self.transport
        self._linearise()
        for done in range(_MOST_ITERATIONS):
            self._sweep(tolerance)
            share = self._check(tolerance)
            if share > _SWEEPS_ALONE_SHARE or (share and done):
                self._factorise(transposed=False)
                change = reservoir.jacobian.solve(
                    -self._residuals.value, _NEWTON_REDUCTION, _MOST_LINEAR_ITERATIONS
                )
                change *= 1 if done < _UNDAMPED_ITERATIONS else 0.5
                move_saturations(transport, np.nan_to_num(change, copy=False))
                share = self._check(tolerance)
            if not share:
                return transport.saturation
        raise NotConverged("the saturation did not converge")

    def new_volumes(self) -> tuple[Floats, Floats]:
        """The cells' surface volumes at the step's end, and the completions' surface rates."""
        start, surface = self.linear.start, self._surface_flows()
        volumes = self.bores.add_to(self._volumes.copy(), -start.dt * surface)
        move_volumes(self.reservoir.graph, self.transport, start.dt, volumes)
        return volumes, surface

    def transposed_solver(self, tolerance: float) -> Callable[[Floats], Floats]:
        """Solves with the transposed Jacobian, to about this relative error."""
        reservoir, jacobian, residuals = self.reservoir, self.reservoir.jacobian, self._residuals
        self._linearise()
        self._factorise(transposed=True)
        # The rows add up to the capacities, so the error is at most a residual over those.
        capacity = self.transport.capacity.clip(min=residuals.least_scale)
        stiffness = largest(reservoir.comm, (residuals.scale / capacity)[reservoir.own])
        reduction = max(tolerance / stiffness, _ROUND_OFF)

        def solve(right: Floats) -> Floats:
            solution = jacobian.solve(right, reduction, _MOST_ADJOINT_ITERATIONS)
            if jacobian.relative_residual() <= 10 * reduction:
                return solution
            return reservoir.stiff_solver.solve(
                residuals.diagonal[reservoir.own], residuals.coupling, right
            )

        return solve

    def well_mobility(self) -> Floats:
        return self.bores.gather(self.transport.mobility[:, :2])

    def _linearise(self) -> Floats:
        """Without the bores' mixing. Returns the own cells' residuals as saturations."""
        graph, residuals = self.reservoir.graph, self._residuals
        linearise(graph, self.transport, residuals.value, residuals.diagonal, residuals.coupling)
        measure(self.transport, residuals, sizes := np.empty(graph.owned))
        return sizes

    def _factorise(self, *, transposed: bool) -> None:
        _, diagonal, coupling, scale, _ = self._residuals
        jacobian = self.reservoir.jacobian
        jacobian.factorise(self._order, diagonal, coupling, scale, transposed=transposed)

    def _sweep(self, tolerance: float) -> None:
        """Repeat while a sweep solves few cells, or under half as many as the one before."""
        reservoir, graph, last = self.reservoir, self.reservoir.graph, np.inf
        sides = np.empty((reservoir.most_sides, 3))
        for _ in range(_MOST_SWEEPS):
            solved = sweep(
                graph, self.transport, self._order, self._residuals, tolerance / 2, sides
            )
            if not solved or solved > max(last / 2, _SWEEPS_ALONE_SHARE * graph.owned):
                break
            last = solved
        if reservoir.comm.size > 1:
            reservoir.with_ghosts(self.transport.saturation)
            adopt_ghosts(graph, self.transport)

    def _check(self, tolerance: float) -> float:
        """The share of all cells that are unconverged, or 0 if few enough are."""
        if self.recirculates:
            self._mix_bores()
        sizes = self._linearise()
        counts = [int(np.count_nonzero(sizes <= tolerance * k)) for k in (1, _UNCONVERGED_FACTOR)]
        settled, near, cells = total(self.reservoir.comm, [*counts, len(sizes)])
        share = 1 - settled / cells
        return 0.0 if near == cells and share <= _UNCONVERGED_SHARE else share

    def _surface_flows(self) -> Floats:
        content = contents(self.well_mobility(), of_phases(self.linear.well_pvt, SHRINKAGE))
        return surface_flows(
            self.bores, self.flow, self.linear.wells.injected, content, self.recirculates
        )

    def _mix_bores(self) -> None:
        start, supply = self.linear.start, self.transport.supply
        np.divide(self._volumes[:, WATER], start.dt, out=supply)
        self.bores.add_to(supply, -self._surface_flows()[..., WATER] * (self.flow < 0))
