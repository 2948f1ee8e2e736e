"""The paper's active-set method, with a quasi-Newton model and a safeguard on each step."""

import numpy as np

from fvedg.core.errors import SolverError
from fvedg.core.parallel import Floats
from fvedg.optimizers.feasible import FeasibleSet
from fvedg.optimizers.quasi_newton import QuadraticModel
from fvedg.optimizers.residual import NOISE, Point
from fvedg.optimizers.search import Search

_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_MOST_TRIALS = 15  # in one iteration
_STALL_STEPS, _STALL = 3, 0.1
_RADIUS, _MOST_LOOKS = 0.7, 4  # the radius is a share of the farthest that a gradient counts
_SHORTEST = 1e-4  # step, as a share of the tolerance


def run(search: Search) -> str:
    """Iterate until `search` is finished, or say why no step could be found."""
    while not search.finished:
        if _has_stalled(search) and _look_around(search):
            continue
        obstacle = _iterate(search)
        if obstacle and search.iterations:
            # Kinks that lie behind can stiffen the model until its steps are lost in noise.
            search.state.pairs, search.state.reach = [], np.inf
            obstacle = _iterate(search)
        if obstacle:
            return obstacle
    return ""


def _iterate(search: Search) -> str:
    """Try shorter and better informed steps until one is accepted; else say what is wrong."""
    state, feasible, scales = search.state, search.feasible, search.scales
    point, failure, by_residual = state.point, None, not search.method.has_exact_gradient
    reach = min(state.reach, scales.span(point))
    step = _proposal(search, careful=False)
    for refused in range(_MOST_TRIALS):
        full = feasible.norm(step)
        length = min(full, reach)
        if length <= _SHORTEST * search.method.tolerance * scales.size(point):
            break
        change = step * (length / full)
        promised = feasible.inner(point.gradient, change)
        try:
            result = search.simulate(point.controls + change)
            rise = search.value(result) - point.value
            good = rise <= _SUFFICIENT * promised
            blind = max(-promised, abs(rise)) <= NOISE * abs(point.value)
            # Repeated refusals suggest a kink, which the model learns only from its far side.
            wanted = good or blind or by_residual or refused or search.wants_all_gradients
            trial = search.differentiate(result) if wanted else None
        except SolverError as error:
            failure, reach = error, length / 4
            continue
        if trial is not None:
            _learn(search, point, trial)
            if by_residual:
                # The residual has plateaus, so a new least value counts too.
                good = _lowers_residual(search, trial) or (good and trial.value < state.best.value)
            elif blind:
                # The values are lost in noise: integrate the slope instead.
                good = feasible.inner(trial.gradient, change) <= -0.9 * promised
            if good:
                state.reach = 2 * length if refused else max(reach, 4 * length)
                search.accept(trial)
                return ""
            if search.settle():
                return ""
        if trial is not None or search.is_coupled:
            step = _proposal(search, careful=True)
        parabola = promised / (2 * (promised - rise)) if rise > promised else 0.5
        reach = length * float(np.clip(parabola, 0.1, 0.5))
    if failure is not None:
        return f"the solver failed at the rates that were tried next. {failure}"
    if by_residual:
        return (
            "no step lowers it; refine the mesh and the steps, or use method.gradient = 'adjoint'."
        )
    return (
        "no step improves the objective, which is too rough or too noisy at this scale; "
        "raise method.tolerance, or check the gradient with a Taylor test."
    )


def _has_stalled(search: Search) -> bool:
    """Whether the latest steps have gained next to nothing of what the tolerance leaves open, or
    far less than one step down the mean gradient promises."""
    point, scales, tolerance = search.state.point, search.scales, search.method.tolerance
    if not search.method.has_exact_gradient or search.iterations < _STALL_STEPS:
        return False
    if search.state.multipliers is not None:
        return False  # a step down the mean gradient would only run into the limits
    residual = search.column("kkt_residual")[-1]
    little = max(_STALL * tolerance, residual * _RADIUS * tolerance**0.5 / 2)
    on_kink = residual < scales.residual(point)
    return on_kink and _latest_gain(search) < little * scales.slope(point) * scales.size(point)


def _latest_gain(search: Search) -> float:
    values = search.column("objective")
    return float(abs(values[-1] - values[-1 - _STALL_STEPS]))


def _look_around(search: Search) -> bool:
    """Step down the mean gradient, as a bundle method does. True if that ended an iteration.

    Among many kinks the model's steps get too short to meet the gradients that would cancel this
    mean. A longer step either finds a better point, or one of those gradients.
    """
    point, feasible, scales = search.state.point, search.feasible, search.scales
    radius = _RADIUS * search.method.tolerance**0.5 * scales.size(point)
    for _ in range(_MOST_LOOKS):
        down = search.mean_gradient() / scales.alpha(point)
        step = feasible.project(point.controls - down) - point.controls
        if not step.any():
            break
        try:
            there = point.controls + step * (radius / feasible.norm(step))
            trial = search.differentiate(search.simulate(there))
        except SolverError:
            break
        _learn(search, point, trial)
        if trial.value < point.value:
            left_open = search.method.tolerance * scales.slope(point) * scales.size(point)
            if point.value - trial.value > max(_latest_gain(search), left_open / 2):
                # Spikes in earlier gradients have made the model far too stiff.
                search.state.pairs = []
            search.accept(trial)
            return True
        if search.settle():
            return True
    return False


def _lowers_residual(search: Search, trial: Point) -> bool:
    point, scales = search.state.point, search.scales
    alpha = scales.alpha(point)
    before, after = (scales.defect(p.controls, p.gradient, alpha) for p in (point, trial))
    return after < (1 - _SUFFICIENT) * before


def _proposal(search: Search, careful: bool) -> Floats:
    """The step to the minimum of the model."""
    feasible, point = search.feasible, search.state.point
    model = QuadraticModel(feasible, _alpha(search), search.state.pairs)
    if search.is_coupled:
        return search.model_minimum(model, point) - point.controls
    for within in (_around_kinks(feasible, point, model.alpha, careful), feasible):
        step = model.minimum(point.controls, point.gradient, within) - point.controls
        if feasible.inner(point.gradient, step) < 0:
            break
    return step


def _around_kinks(feasible: FeasibleSet, point: Point, alpha: float, careful: bool) -> FeasibleSet:
    """Extend the prediction of the active sets to intervals where all wells shut.

    Near such a point the objective is a cone, and the gradient holds only along the ray to its
    tip. So shut the interval if q − g/α passes the tip along that ray. At the tip each slope is
    that of one well alone: after a refused step, open only the best one.
    """
    controls, gradient = point.controls, point.gradient
    within = feasible.bounded(feasible.upper.copy())
    passes = (gradient * controls).sum(axis=1) > alpha * (controls**2).sum(axis=1)
    within.upper[feasible.can_shut & passes] = 0
    if careful:
        best = np.zeros(controls.shape, bool)
        for side in (feasible.injects, ~feasible.injects):
            slopes = np.where(side & (feasible.upper > 0), gradient, np.inf)
            best[np.arange(len(best)), slopes.argmin(axis=1)] |= side.any()
        within.upper[feasible.shut(controls)[:, None] & ~best] = 0
    return within


def _alpha(search: Search) -> float:
    """The model's curvature in the directions that no step has explored."""
    state, feasible, scales = search.state, search.feasible, search.scales
    from_data = scales.slope(state.point) / scales.span(state.point)
    if search.alpha0 >= from_data / 20:
        return search.alpha0  # the paper's choice, wherever the price of water matters
    # Long steps weigh most: the short ones near a kink would make the whole model stiff.
    measured = [(feasible.inner(s, y), feasible.inner(s, s)) for s, y in state.pairs[-10:]]
    if convex := [pair for pair in measured if pair[0] > 0]:
        bend, square = np.sum(convex, axis=0)
        return max(search.alpha0, float(bend / square))
    return max(search.alpha0, from_data / 4 ** len(measured))


def _learn(search: Search, point: Point, trial: Point) -> None:
    pairs = search.state.pairs
    step, change = trial.controls - point.controls, search.gradient_change(point, trial)
    if step.any():
        pairs.append(np.array([step, change]))
        del pairs[: -search.memory]
