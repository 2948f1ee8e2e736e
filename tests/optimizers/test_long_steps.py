"""A search that starts on a cheaper copy of its problem, and one that stops when little is left."""

from copy import copy

import numpy as np
import pytest
from flood_decks import PRODUCERS, days, field, inject, problem_of
from tank import Tanks

import fvedg
from fvedg.tpfa.deck import WellControl


class Rough(Tanks):
    """Its cheap copy has tanks that are `error` times as large."""

    error = 1.1

    def coarsened(self):
        cheap = copy(self)
        cheap.volume, cheap.steps_taken = self.error * self.volume, 0
        return cheap


def test_the_optimum_is_the_problems_own_and_takes_fewer_of_its_runs():
    plain, staged = Tanks(), Rough()
    direct, best = (fvedg.optimize(each, tolerance=1e-4) for each in (plain, staged))
    assert best.converged and best.objective == pytest.approx(direct.objective, rel=1e-7)
    assert staged.steps_taken < plain.steps_taken
    assert best.initial_objective == direct.initial_objective == best.log["objective"][0]
    assert best.log["long_steps"][1] and not best.log["long_steps"][-1]


def test_without_a_tolerance_it_stops_when_little_is_left_and_says_so():
    problem = Rough()
    problem.error = 1.5
    early, exact = fvedg.optimize(problem), fvedg.optimize(problem, tolerance=1e-4)
    assert early.converged and "Less than 0.2% is estimated to be left" in early.reason
    assert early.evaluations < exact.evaluations and early.objective > 0.998 * exact.objective


def test_a_stop_among_the_long_steps_gives_true_numbers_and_resumes_there(tmp_path):
    def stop(label, done, total):
        calls.append(label)
        if len(calls) == 120:
            raise KeyboardInterrupt

    calls, state = [], tmp_path / "state.npz"
    with pytest.raises(KeyboardInterrupt) as stopped:
        fvedg.optimize(Rough(), progress=stop, state=state)
    best = stopped.value.result
    assert best.log["long_steps"].all() and not best.converged
    assert best.objective == fvedg.simulate(Tanks(), best.rates).objective > best.initial_objective
    resumed = fvedg.optimize(Rough(), state=state, resume=True)
    np.testing.assert_array_equal(
        resumed.log["objective"], fvedg.optimize(Rough()).log["objective"]
    )


def test_the_long_steps_of_another_version_may_differ(tmp_path, monkeypatch):
    state, changed = tmp_path / "state.npz", Rough()
    changed.error = 1.2
    fvedg.optimize(Rough(), state=state, max_iterations=2)
    with pytest.raises(fvedg.InputError, match="different case"):
        fvedg.optimize(changed, state=state, resume=True)
    monkeypatch.setattr("fvedg.optimizers.resuming.__version__", "later")
    resumed = fvedg.optimize(changed, state=state, resume=True, tolerance=1e-4)
    assert resumed.objective == pytest.approx(fvedg.optimize(Tanks(), tolerance=1e-4).objective)


@pytest.mark.parametrize("limits", [None, fvedg.Limits(water_production=1.0)])
def test_a_misleading_copy_never_makes_a_good_start_worse(limits):
    problem = Rough(intervals=3, limits=limits)
    start = fvedg.optimize(Tanks(intervals=3, limits=limits), tolerance=1e-4)
    problem.error = 5
    assert fvedg.optimize(problem, start.rates).objective >= start.objective * (1 - 1e-12)


def test_limits_hold_on_the_problem_itself_and_so_does_their_baseline():
    options = {"rate": 3.0, "intervals": 4, "limits": fvedg.Limits(water_production=1.0)}
    best, direct = (fvedg.optimize(kind(**options), tolerance=1e-3) for kind in (Rough, Tanks))
    assert best.converged and best.objective == pytest.approx(direct.objective, rel=2e-3)
    for run in (best, best.baseline_within_limits):
        assert run._outcomes[0].readings.water_production.sum(axis=1).max() <= 1
        assert run.problem.volume == 1000


def test_a_decks_cheap_copy_keeps_its_history_its_events_and_its_intervals():
    schedule = inject("I1 RATE 12 1* 280") + PRODUCERS + days(*[10] * 45)
    text = field(schedule + inject("I2 RATE 8 1* 280") + days(*[10] * 39))
    options = {"controls": [WellControl(0, "rate", 0, 40)], "control": fvedg.Control(2, start=40)}
    problem = problem_of(text, 1, **options)
    cheap = problem.coarsened()
    assert {0, 10, 20, 30, 40, 440, 450, 840} <= set(cheap.schedule.times)
    assert (
        cheap.schedule.steps < problem.schedule.steps / 3
        and (cheap.schedule.edges == problem.schedule.edges).all()
    )
    ours, theirs = (fvedg.gradient(each, [[10], [20]]) for each in (cheap, problem))
    assert ours.objective == pytest.approx(theirs.objective, rel=0.02)
    np.testing.assert_allclose(ours.gradient, theirs.gradient, rtol=0.1)
    lengths = np.diff(cheap.schedule.times[cheap.schedule.times >= 450])
    assert lengths[-1] > 2 * lengths[0]
    assert (
        problem_of(text, 1, limits=fvedg.Limits(water_injection=9), **options).coarsened() is None
    )
