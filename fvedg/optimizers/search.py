"""What the three optimisers share: evaluations, the log, and the best point so far."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fvedg.core.errors import SolverError
from fvedg.core.parallel import Floats, say
from fvedg.model.method import USUAL_TOLERANCE
from fvedg.model.objective import RemainingOil
from fvedg.model.risk import smoothed_worst
from fvedg.optimizers.coupled import constrained_minimum
from fvedg.optimizers.feasible import FeasibleSet
from fvedg.optimizers.gain_left import ENOUGH, gain_left
from fvedg.optimizers.identity import over_members
from fvedg.optimizers.quasi_newton import QuadraticModel
from fvedg.optimizers.residual import NOISE, Point, Scales
from fvedg.optimizers.state import COLUMNS, SearchState
from fvedg.simulation.weighted import weighted_gradient

if TYPE_CHECKING:
    from fvedg.simulation.solver import Solver

_MOST_KEPT, _FEWEST_KEPT, _KEPT_ENTRIES = 100, 10, 1_000_000
_SMOOTHING = 2e-3  # of the objective's size


class Search:
    """Minimises `sign` × objective. `save` is called with the state after each iteration."""

    state: SearchState
    scales: Scales
    is_coarse = False

    def __init__(
        self,
        solver: "Solver",
        usual_rate: float,
        progress: Callable[[str, int, int], None] | None = None,
        snapshots: int = 0,
        save: Callable[[SearchState], None] | None = None,
        feasible: FeasibleSet | None = None,
    ) -> None:
        self.solver, self.method = solver, solver.method
        self.feasible = feasible or FeasibleSet(solver.problem.schedule, usual_rate)
        objective = solver.problem.objective
        self.sign = -1.0 if objective.maximize else 1.0
        self.stops_early = (
            self.method.tolerance is USUAL_TOLERANCE and solver.problem.has_own_targets
        )
        self._share = objective.worst_share
        self.alpha0 = objective.water_price if isinstance(objective, RemainingOil) else 0.0
        self.memory = int(
            np.clip(_KEPT_ENTRIES // self.feasible.lower.size, _FEWEST_KEPT, _MOST_KEPT)
        )
        """How many earlier gradients are kept."""
        self.evaluations = 0
        self._nearby: list[Point] = []
        self.initial: Any = None
        self._usual_rate, self._save = usual_rate, save
        self.progress, self._snapshots = progress, snapshots

    def begin(self, start: Floats) -> None:
        self.initial = self.simulate(start)
        point = self.differentiate(self.initial)
        lowest, lowest_value = self.feasible.tidy(self.feasible.lower), point.value
        if (lowest != point.controls).any():
            self.evaluations += 1
            try:
                lowest_value = self.value(self._replay(lowest, 0))
            except SolverError:
                lowest_value = np.nan
        self._adopt(SearchState(point.controls, point, point, self.initial.gradient, lowest_value))
        self.accept(point)

    def resume(self, state: SearchState) -> None:
        """Simulate the first and the best controls again, since results are not saved."""
        self.initial = self._replay(state.start, self._snapshots)
        result = self.initial
        if (state.best.controls != state.start).any():
            result = self._replay(state.best.controls, self._snapshots)
        result.gradient = state.best_gradient
        state.best = replace(state.best, result=result)
        self.evaluations, self._nearby = state.evaluations, state.nearby
        self._adopt(state)

    def take_over(self, state: SearchState) -> None:
        """From the stage before. Its last iteration gets this one's value and gradient."""
        self.initial = self._replay(state.start, self._snapshots)
        self.evaluations, objective = state.evaluations, COLUMNS.index("objective")
        state = replace(state, taken_over=len(state.log) - 1)
        if state.is_coarse and not self.is_coarse:
            state.coarse_iterations = state.taken_over
        point = self.differentiate(self._inherited(state))
        state.log = [list(row) for row in state.log]
        state.log[0][objective] = self.initial.objective
        state.log[-1][objective] = point.result.objective
        self._adopt(replace(state, best=point, reach=np.inf))
        self._record(point, self.scales.residual(point))

    def _inherited(self, state: SearchState) -> Any:
        """The run at the best controls so far, unless long steps have misled the search."""
        result = self.simulate(state.best.controls)
        if state.is_coarse and self.value(result) > self.value(self.initial):
            state.pairs = []
            return self.simulate(state.start)
        return result

    def refresh(self) -> None:
        """Evaluate the best point again, and forget values that no longer compare with new ones."""
        self.forget_nearby()
        self.state.best = self.differentiate(self.simulate(self.state.best.controls))
        self.accept(self.state.best)

    def forget_nearby(self) -> None:
        self._nearby = []

    def simulate(self, controls: Floats) -> Any:
        """One evaluation. Raises `SolverError`."""
        self.evaluations += 1
        # Ranks on unlike processors could round the step differently.
        table = self.solver.comm.bcast(self.feasible.as_table(self.feasible.tidy(controls)))
        result = self.solver.simulate(
            table, progress=self.progress, snapshots=self._snapshots, keep=True
        )
        if not np.isfinite(result.objective):
            raise SolverError(f"The objective is {result.objective}; check its terms.")
        return result

    def value(self, result: Any) -> float:
        return self._smoothed(result)[0] if self._share < 1 else self.sign * result.objective

    def best_result(self) -> Any:
        return self.state.best.result

    def member_weights(self, result: Any) -> Floats:
        """The derivatives of `sign` × `value` by the members' objectives."""
        return self._smoothed(result)[1]

    def _smoothed(self, result: Any) -> tuple[float, Floats]:
        """The mean of the worst members, without the kinks where two change places."""
        size = float(np.mean([abs(member.terms).sum() for member in self.initial._outcomes]))
        losses = self.sign * np.array([member.objective for member in result._outcomes])
        return smoothed_worst(losses, self._share, _SMOOTHING * size)

    def gradient(self, result: Any) -> Floats:
        """Of `sign` × `value`, in the form of `Result.gradient`."""
        if self._share == 1:
            return self.solver.differentiate(result, progress=self.progress)
        self.solver._require_derivatives(result)
        weights = self.member_weights(result)
        result.gradient = weighted_gradient(self.solver, result, weights, progress=self.progress)
        return result.gradient

    def gradient_change(self, point: Point, trial: Point) -> Floats:
        """What the quadratic model has to explain."""
        return trial.gradient - point.gradient

    @property
    def is_coupled(self) -> bool:
        """Whether constraints tie the intervals together, so that steps need `model_minimum`."""
        return self.feasible.couples_intervals or self.state.multipliers is not None

    @property
    def wants_all_gradients(self) -> bool:
        """A deck is so rough that the gradient after a refused step saves more than it costs."""
        return (self.is_coarse or self.state.coarse_iterations > 0) and not self.is_coupled

    def model_minimum(self, model: QuadraticModel, point: Point) -> Floats:
        slope = point.gradient / model.alpha
        return constrained_minimum(self.feasible, point.controls, slope, model.hessian)

    def differentiate(self, result: Any) -> Point:
        """The point of the latest evaluation, with its gradient."""
        gradient = self.gradient(result)[:, self.feasible.columns]
        if not np.isfinite(gradient).all():
            raise SolverError("The gradient is not finite; check the objective's derivatives.")
        controls, slopes = self.feasible.from_table(result.rates), self.feasible.unit * gradient
        point = Point(controls, self.value(result), self.sign * slopes)
        self._nearby = [*self._nearby, point][-self.memory :]
        return replace(point, result=result)

    def accept(self, point: Point) -> None:
        """End an iteration at `point`."""
        state, scales = self.state, self.scales
        predicted, earlier = (
            scales.predicted(p, self.alpha0 or scales.alpha(p)) for p in (point, state.point)
        )
        step = self.feasible.norm(point.controls - state.point.controls) / scales.size(point)
        sizes = [int(marks.sum()) for marks in (predicted.lower, predicted.upper, predicted.total)]
        row: list[float] = [
            len(state.log),
            self.evaluations,
            point.result.objective,
            np.inf,
            step,
            *sizes,
        ]
        state.log.append([*row, predicted.changes(earlier)])
        self._record(point, self._residual(point, refused=0))

    def settle(self) -> bool:
        """After refused steps: do their gradients show that the point is optimal after all?"""
        best, refused = self.state.best, self.evaluations - self.state.evaluations
        if np.array_equal(best.controls, self.state.point.controls):
            residual = self._residual(best, refused)
            if residual <= self.method.tolerance:
                self._record(best, residual)
        return self.solved

    def column(self, name: str) -> Floats:
        return np.array([row[COLUMNS.index(name)] for row in self.state.log], float)

    def _residual(self, point: Point, refused: int) -> float:
        """The plain residual, unless the fate of short steps has shown that there are kinks."""
        residual, tolerance = self.scales.residual(point), self.method.tolerance
        # A smooth objective accepts short steps at the first try.
        retried = np.diff(self.column("evaluations")) > 1
        evidence = (retried & (self.column("step")[1:] <= tolerance**0.5)).sum() + refused // 3
        if residual <= tolerance or evidence < 2 or not self.method.has_exact_gradient:
            return residual
        return self.scales.residual_among_kinks(point, self._nearby, tolerance)

    def mean_gradient(self) -> Floats:
        """Of the gradients around the latest point, the mean that comes nearest to optimality."""
        return self.scales.residual_at_kink(self.state.point, self._nearby)[1]

    def _record(self, point: Point, residual: float) -> None:
        state = self.state
        state.point, state.nearby = point, self._nearby
        state.log[-1][COLUMNS.index("kkt_residual")] = residual
        state.log[-1][COLUMNS.index("evaluations")] = state.evaluations = self.evaluations
        least = point.value <= state.best.value + NOISE * abs(point.value)
        if least or residual <= self.method.tolerance:
            state.best, state.best_residual = point, residual
            state.best_gradient = point.result.gradient
        if self._save is not None:
            self._save(state)
        found = f"objective {point.result.objective:.9g}, residual {residual:.2e}"
        say(self.solver.comm, f"Iteration {self.iterations}: {found}")

    @property
    def iterations(self) -> int:
        return len(self.state.log) - 1

    @property
    def converged(self) -> bool:
        return self.state.best_residual <= self.method.tolerance or self._has_gained_enough()

    def _has_gained_enough(self) -> bool:
        """A deck's search needs no more, unless it is given a tolerance."""
        return (self.is_coarse or self.stops_early) and self.share_left(self.state.best) < ENOUGH

    def share_left(self, point: Point) -> float:
        """What is estimated to be left to gain, over the objective or over what the water earns."""
        return gain_left(self._values_so_far(), self.state.coarse_iterations > 0) / self._size(
            point
        )

    def _values_so_far(self) -> Floats:
        return self.column("objective")[self.state.taken_over :]

    def _size(self, point: Point) -> float:
        earned = self.scales.slope(point) * self.scales.span(point)
        return min(abs(point.value), earned) or earned

    @property
    def solved(self) -> bool:
        """Whether `value` is minimised well enough."""
        return self.converged

    @property
    def finished(self) -> bool:
        return self.solved or self.iterations >= self.method.max_iterations

    def _replay(self, controls: Floats, snapshots: int) -> Any:
        table = self.feasible.as_table(controls)
        return self.solver.simulate(table, progress=self.progress, snapshots=snapshots)

    def _adopt(self, state: SearchState) -> None:
        feasible = self.feasible
        usual = np.minimum(feasible.upper, self._usual_rate / max(int(feasible.injects.sum()), 1))
        lowest = feasible.tidy(feasible.lower)
        self.scales = Scales(feasible, lowest, state.lowest_value, feasible.norm(usual))
        self.state, state.is_coarse = state, self.is_coarse


def usual_rate(solver: "Solver") -> float:
    """One pore volume over the whole time."""
    volumes = over_members(solver, lambda member: np.array(member.total_pore_volume))
    return float(np.mean(volumes)) / float(solver.problem.schedule.times[-1])
