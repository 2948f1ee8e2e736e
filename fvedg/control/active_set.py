"""The paper's active-set method, with a quasi-Newton model and a safeguard on each step."""

import numpy as np

from fvedg.control.feasible import FeasibleSet
from fvedg.control.quasi_newton import Model
from fvedg.control.residual import NOISE, Point
from fvedg.control.search import Search
from fvedg.errors import SolverError
from fvedg.parallel import Floats

_SUFFICIENT = 1e-4  # the share of the promised decrease that a step must deliver
_MOST_TRIALS = 20  # in one iteration


def run(search: Search) -> str:
    """Iterate until `search` is finished, or say why no step could be found."""
    while not search.finished:
        if obstacle := _iterate(search):
            return obstacle
    return ""


def _iterate(search: Search) -> str:
    state, feasible, yardstick = search.state, search.feasible, search.yardstick
    point, failure = state.point, None
    span = max(feasible.norm(point.controls), yardstick.usual_size)
    reach = min(state.reach, span)
    step = _proposal(search, careful=False)
    for rejected in range(_MOST_TRIALS):
        full = feasible.norm(step)
        length = min(full, reach)
        if length <= 1e-13 * yardstick.size(point):
            break
        change = step * (length / full)
        promised = feasible.inner(point.gradient, change)
        try:
            result = search.simulate(point.controls + change)
            gained = search.value(result) - point.value
            descends = gained <= _SUFFICIENT * promised
            # The objective cannot judge a step along an inexact gradient, or one lost in noise.
            blind = max(-promised, abs(gained)) <= NOISE * abs(point.value)
            by_residual = blind or search.method.gradient == "costate"
            trial = search.differentiate(result) if descends or by_residual or rejected else None
        except SolverError as error:
            failure, reach = error, length / 4
            continue
        if trial is not None:
            _learn(search, point, trial)
            if _improves(search, trial, descends and not blind) if by_residual else descends:
                state.reach = 2 * length if rejected else max(reach, 4 * length)
                search.accept(trial)
                return ""
        # The minimum of the parabola through the two values.
        shortening = promised / (2 * (promised - gained)) if gained > promised else 0.5
        reach = length * float(np.clip(shortening, 0.1, 0.5))
        if trial is not None:
            # A second refusal suggests a kink, which the model knows only from its far side.
            if search.settle():
                return ""
            step = _proposal(search, careful=True)
    if failure is not None:
        return f"the solver failed at the rates that were tried next. {failure}"
    if search.method.gradient == "costate":
        return (
            "no step lowers it; refine the mesh and the steps, or use method.gradient = 'adjoint'."
        )
    return (
        "no step improves the objective, which is too rough or too noisy at this scale; "
        "raise method.tolerance, or check the gradient with a Taylor test."
    )


def _improves(search: Search, trial: Point, descends: bool) -> bool:
    """Judge by the residual; a new least value counts too, since the residual has plateaus."""
    point, yardstick = search.state.point, search.yardstick
    alpha = yardstick.alpha(point)
    before, after = (yardstick.defect(p.controls, p.gradient, alpha) for p in (point, trial))
    return after < (1 - _SUFFICIENT) * before or (
        descends and trial.value < search.state.best.value
    )


def _proposal(search: Search, careful: bool) -> Floats:
    """The step to the minimum of the model."""
    feasible, point = search.feasible, search.state.point
    model = Model(feasible, _alpha(search) + 0 * point.controls, search.state.pairs)
    for within in (_around_kinks(feasible, point, model.alpha, careful), feasible):
        step = model.minimum(point.controls, point.gradient, within) - point.controls
        if feasible.inner(point.gradient, step) < 0:
            break
    return step


def _around_kinks(feasible: FeasibleSet, point: Point, alpha: Floats, careful: bool) -> FeasibleSet:
    """Extend the prediction of the active sets to intervals where all wells shut.

    Near such a point the objective is a cone, and the gradient holds only along the ray to its
    tip. So shut the interval if q − g/α passes the tip along that ray. At the tip each slope is
    that of one well alone: after a refused step, open only the best one.
    """
    controls, gradient = point.controls, point.gradient
    within = feasible.bounded(feasible.upper.copy())
    passes = (gradient * controls).sum(axis=1) > (alpha * controls**2).sum(axis=1)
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
    state, feasible, yardstick = search.state, search.feasible, search.yardstick
    span = max(feasible.norm(state.point.controls), yardstick.usual_size)
    from_data = yardstick.slope(state.point) / span
    if search.alpha0 >= from_data / 20:
        return search.alpha0
    measured = [feasible.inner(s, y) / feasible.inner(s, s) for s, y in state.pairs[-5:]]
    positive = [value for value in measured if value > 0]
    if positive:
        return max(search.alpha0, float(np.median(positive)))
    return max(search.alpha0, from_data / 4 ** len(measured))


def _learn(search: Search, point: Point, trial: Point) -> None:
    pairs = search.state.pairs
    step, change = trial.controls - point.controls, trial.gradient - point.gradient
    if step.any():
        pairs.append(np.array([step, change]))
        del pairs[: -search.memory]
