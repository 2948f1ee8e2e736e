"""A deck behind the seam: a step of the `Simulator` is a report step, made of time steps."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from fvedg.core import petsc_options
from fvedg.core.errors import NotConverged, SolverError
from fvedg.core.parallel import Floats, extremes, largest
from fvedg.model.objective import Term
from fvedg.model.simulator import Controls, Gradient, Inventory, Observation, Outcome, Simulator
from fvedg.model.throughflow import Throughflow
from fvedg.tpfa import review
from fvedg.tpfa.adjoint.parameters import CurveSensitivity
from fvedg.tpfa.adjoint.productivity import add_by_multipliers, reverse_rescaling
from fvedg.tpfa.adjoint.sensitivity import RockSensitivity, Sensitivity
from fvedg.tpfa.adjoint.start import reverse_start
from fvedg.tpfa.adjoint.step import reverse_step
from fvedg.tpfa.adjoint.terms import add_term, by_well_results
from fvedg.tpfa.deck import WellSetting
from fvedg.tpfa.dissolved_gas import MOST_DEGASSED, Degassing, DissolvedGas
from fvedg.tpfa.method import DeckMethod
from fvedg.tpfa.observation import observation
from fvedg.tpfa.pressure.solve import of_phases
from fvedg.tpfa.properties import GRADIENT, OIL, PORE_VOLUME, SHRINKAGE, WATER
from fvedg.tpfa.reservoir import Reservoir
from fvedg.tpfa.step import ReservoirState, TimeStep, take_step
from fvedg.tpfa.throughflow import throughflow
from fvedg.tpfa.tolerances import FULL_PRECISION, usual_tolerances
from fvedg.tpfa.wells.bores import Bores
from fvedg.tpfa.wells.economics import Closures
from fvedg.tpfa.wells.productivity import Multipliers, Rescaling, rescaled, rescaling
from fvedg.tpfa.wells.retest import retested
from fvedg.tpfa.wells.targets import by_targets, with_controls

if TYPE_CHECKING:
    from fvedg.tpfa.problem import DeckProblem

_MOST_CUTS = 10


@dataclass(frozen=True, eq=False)
class ReportStep:
    end: ReservoirState
    closures: Closures
    oscillations: int = 0
    """How many time steps in a row have each undone the one before."""
    degassing: Degassing | None = None
    multipliers: Multipliers = field(default_factory=dict)
    """Those of WELPI so far."""
    seen: Observation | None = None
    record: tuple[TimeStep, ...] = ()
    rescaling: Rescaling | None = None


class DeckSimulator(Simulator[ReportStep, Sensitivity]):
    problem: "DeckProblem"
    gradient_cure = "Try a shorter time.max_step."
    most_degassed = MOST_DEGASSED

    def __init__(self, problem: "DeckProblem", method: DeckMethod) -> None:
        self.problem, self.method = problem, method
        petsc_options.hand_over(problem.comm, method.petsc)
        for key in (key for key in method.petsc if key.lstrip("-").startswith("transport_")):
            problem.warn(f"petsc.{key} is not used: a deck's saturation has a solver of its own.")
        self.reservoir = Reservoir(problem.comm, problem.deck, problem.part, method.petsc)
        self._gas = None
        if problem.bubble_point is not None:
            self._gas = DissolvedGas(self.reservoir, problem.deck, problem.bubble_point)
        self.tolerances = self._usual = usual_tolerances(
            self.reservoir, problem.throughput, problem.units.highest_pressure
        )
        self.passes = method.passes or (2 if problem.limits_one_phase else 1)

    def restart(self) -> None:
        self.reservoir.restart()

    def initial(self) -> ReportStep:
        self.restart()
        part = self.reservoir.part
        pvt, s = self.reservoir.properties.at_pressure(part.pressure), part.water_saturation
        volumes = pvt[:, [PORE_VOLUME]] * of_phases(pvt, SHRINKAGE) * np.c_[s, 1 - s]
        influx = self.reservoir.aquifers.at_start if self.reservoir.aquifers else None
        now = ReservoirState(volumes, part.pressure, s, s, np.inf, None, np.zeros((0, 0)), influx)
        return ReportStep(now, Closures())

    @np.errstate(all="ignore")  # a step that overflows is cut
    def step(
        self, state: ReportStep, controls: Controls, n: int, *, record: bool = False
    ) -> ReportStep:
        problem, values = self.problem, self._values(controls, n)
        settings = [well.settings[n] for well in problem.deck.wells]
        if values is not None:
            settings = with_controls(settings, problem.controls, values)
        now, closures = state.end, state.closures.reopened(settings)
        settings = rescaled(settings, multipliers := state.multipliers)
        if welpi := rescaling(self.reservoir, settings, now.pressure, now.saturation):
            settings = rescaled(settings, welpi.multipliers)
            multipliers = {**multipliers, **welpi.multipliers}
        bores = self._bores(closures.applied_to(settings), now.bores)
        time = float(problem.schedule.times[n])
        steps: list[TimeStep] = []
        oscillations, degassing = [state.oscillations], state.degassing
        ahead = [(float(dt), 0) for dt in problem.time_steps[n][::-1]]
        while ahead:
            dt, cuts = ahead.pop()
            if (after := retested(self.reservoir, now, settings, closures, time)) != closures:
                closures = after
                bores = self._bores(closures.applied_to(settings), bores)
            try:
                now, step = take_step(
                    self.reservoir, now, bores, dt, passes=self.passes, tolerances=self.tolerances
                )
            except NotConverged as cause:
                if cuts == _MOST_CUTS:
                    reason = f"{cause}, even in a step of {dt:.2g} days"
                    raise self._failure(n, now, reason) from None
                ahead += [(dt / 2, cuts + 1)] * 2
                continue
            assert step.old is not None
            oscillations.append(
                (oscillations[-1] + 1) * review.oscillates(self.reservoir, step.old, now)
            )
            steps.append(step if record else step.without_cells())
            if self._gas:
                degassing = self._gas.watched(degassing, now, time + dt)
                if degassing and degassing.share > self.most_degassed:
                    raise SolverError(degassing.failure(problem.deck, self.most_degassed))
            if (after := closures.after(bores, step.rates, time)) != closures:
                closures = after
                bores = self._bores(closures.applied_to(settings), bores)
            time += dt
        pvt = self.reservoir.properties.at_pressure(now.pressure)
        if largest(problem.comm, [-pvt[:, k].min(initial=1) for k in range(GRADIENT)]) >= 0:
            raise self._failure(
                n, now, "the oil's table, continued beyond its rows, gives no fluid"
            )
        pores = problem.total_pore_volume
        seen = observation(
            self.reservoir, problem.deck, pores, now, steps, problem.controls, values
        )
        seen = replace(seen, closed_wells=closures.wells)
        notices = [*seen.notices, *review.unstable(max(oscillations))]
        seen = replace(seen, notices=notices + (welpi.notices(problem.deck.wells) if welpi else []))
        if self._gas:
            seen = replace(seen, gas_production=self._gas.produced(steps))
        if degassing and n + 1 == problem.schedule.steps:
            seen = replace(seen, warnings=[*seen.warnings, degassing.warning(problem.deck)])
        kept = tuple(steps) if record else ()
        carried = closures, oscillations[-1], degassing, multipliers
        return ReportStep(now, *carried, seen, kept, welpi)

    def observe(self, state: ReportStep) -> Observation:
        assert state.seen is not None
        return state.seen

    def step_back(
        self,
        state: ReportStep,
        controls: Controls,
        n: int,
        term: Term,
        later: Sensitivity | None,
        gradient: Gradient,
    ) -> Sensitivity:
        reservoir, schedule = self.reservoir, self.problem.schedule
        values = self._values(controls, n)
        by_state = later or Sensitivity.zero(reservoir, state.end.drawdown, self._sums(gradient))
        by_controls = np.zeros(len(self.problem.controls))
        add_term(reservoir, state.end, term, by_state)
        for step in reversed(state.record):
            by_wells = by_well_results(term, step, state.record)
            by_state, by_settings = reverse_step(
                reservoir, step, by_state, *by_wells, self.tolerances.adjoint
            )
            by_controls += by_targets(step.bores, self.problem.controls, values, by_settings)
            if state.multipliers:
                add_by_multipliers(step.bores, by_settings.factors, by_state)
        if (welpi := state.rescaling) is not None:
            by_settings = reverse_rescaling(welpi, by_state)
            by_controls += by_targets(welpi.bores, self.problem.controls, values, by_settings)
        if n >= schedule.start_step:
            gradient.by_controls[schedule.interval_of_step[n]] += by_controls
        if n == 0 and (first := state.record[0].old):
            reverse_start(first, self.problem.deck.fluids.tables, by_state)
        return by_state

    def finish_gradient(self, adjoint: Sensitivity, gradient: Gradient) -> None:
        if adjoint.rock is not None:
            adjoint.rock.add_to(gradient.by_parameters)

    def fields(self, state: ReportStep) -> dict[str, Floats]:
        now, own = state.end, self.reservoir.own
        return {
            "pressure": now.pressure[own],
            "water_saturation": now.saturation[own].clip(0, 1),
        }

    def throughflow(self, state: ReportStep) -> Callable[[], Throughflow | None]:
        return throughflow(self.reservoir, state.end, self.observe(state), self.tolerances.pressure)

    def inventory(self, state: ReportStep) -> Inventory:
        reservoir, oil = self.reservoir, 1 - state.end.saturation.clip(0, 1)
        held = reservoir.sum(reservoir.field_pores * oil)
        low, high = extremes(reservoir.comm, oil)
        return Inventory(
            oil=reservoir.sum(state.end.volumes[:, OIL]),
            mean_oil_saturation=held / self.problem.total_pore_volume,
            saturation_min=low,
            saturation_max=high,
            aquifer_water=self._aquifer_water(state.end),
        )

    def sizes(self, state: ReportStep) -> tuple[float, float]:
        array = state.end.pressure.nbytes
        return array * (1 + sum(3 + 2 * len(step.passes) for step in state.record)), array * 5

    def volume_factors(self, average_pressure: float) -> tuple[Floats, Floats]:
        properties, regions = self.reservoir.properties, self.reservoir.connections.well_region
        shrinkage, slope = (
            of_phases(properties.in_regions(regions, average_pressure, slopes), SHRINKAGE).T
            for slopes in (False, True)
        )
        return 1 / shrinkage, -slope / shrinkage**2

    def slim(self, state: ReportStep) -> ReportStep:
        return replace(state, seen=None, record=())

    def solve_fully(self, fully: bool) -> bool:
        self.tolerances = FULL_PRECISION if fully else self._usual
        return True

    def review(self, outcome: Outcome) -> list[str]:
        steps, pores = self.problem.time_steps, self.problem.total_pore_volume
        return review.long_steps(outcome, steps, pores, self.problem.throughput)

    def _aquifer_water(self, now: ReservoirState) -> float | None:
        if not (aquifers := self.problem.deck.aquifers):
            return None
        given = now.influx.volumes.sum() if now.influx else 0.0
        held = now.volumes[:, WATER] * (self.reservoir.field_pores == 0)
        return (self.reservoir.sum(held) if len(aquifers.cells) else 0.0) - given

    def _sums(self, gradient: Gradient) -> RockSensitivity | None:
        problem, curves = self.problem, None
        if "relative_permeability" in gradient.by_parameters:
            multipliers = problem.multipliers.get("relative_permeability", 1.0)
            curves = CurveSensitivity(
                self.reservoir, problem.deck, problem.given_tables, multipliers
            )
        return (
            RockSensitivity(self.reservoir, problem.deck, curves)
            if gradient.by_parameters
            else None
        )

    def _values(self, controls: Controls, n: int) -> Floats | None:
        schedule = self.problem.schedule
        if controls is None or n < schedule.start_step:
            return None
        return controls[schedule.interval_of_step[n]]

    def _bores(self, settings: list[WellSetting], last: Bores | None) -> Bores:
        if last is not None and last.settings == settings:
            return last
        return Bores(self.reservoir.connections, settings)

    def _failure(self, n: int, now: ReservoirState, cause: str) -> SolverError:
        day, unit = self.problem.schedule.times[n], self.problem.units.pressure
        low, high = review.pressure_range(self.reservoir, now.pressure)
        return SolverError(
            f"report step {n + 1}, after day {day:g}: {cause}. The cells are at {low:.4g} to "
            f"{high:.4g} {unit}; check that the wells' limits keep them where the tables hold."
        )
