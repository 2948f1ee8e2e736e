"""The optimisers on objectives whose optima are known."""

import numpy as np
import pytest
from analytic import Analytic, flood, schedule, solve
from scipy.optimize import minimize

from fvedg import InputError, SolverError
from fvedg.optimizers import active_set, fixed_point, tao
from fvedg.optimizers.search import Search


def best(search):
    assert search.converged, search.obstacle
    return search.state.best.controls


def reference(plan, law, **options):
    """The optimum by SciPy's SLSQP."""

    def reduced(x):
        value, gradient = law(x.reshape(plan.rates.shape))
        return 10 * value, 10 * (gradient * plan.lengths[:, None]).ravel()

    bounds = np.c_[plan.lower.ravel(), plan.upper.ravel()]
    settings = {"jac": True, "method": "SLSQP", "options": {"ftol": 1e-15, "maxiter": 500}}
    found = minimize(reduced, plan.rates.ravel(), bounds=bounds, **settings, **options)
    return found.x.reshape(plan.rates.shape)


@pytest.mark.parametrize("optimizer", [active_set, tao])
@pytest.mark.parametrize("start", [0.0, 1e-9, 0.5])
def test_bounds_per_well(optimizer, start):
    plan = schedule([0.9, 5.0], 23, intervals=10)
    search = solve(Analytic(plan, flood(plan), alpha0=0.4, tolerance=1e-7), start, optimizer)
    assert best(search) == pytest.approx(reference(plan, flood(plan)), abs=1e-5)
    assert (best(search)[:3, 0] == 0.9).all()


@pytest.mark.parametrize("alpha0", [0.4, 0.0])
@pytest.mark.parametrize(
    ("scale", "offset", "rate", "end"),
    [(1e-8, 0, 1, 1), (1e8, 0, 1, 1), (1, 1e3, 1, 1), (1, 0, 1e-6, 1e9), (-1, 0, 1e4, 1)],
)
def test_units_and_the_objectives_scale_change_nothing(alpha0, scale, offset, rate, end):
    def run(scale, offset, rate, end, alpha0):
        plan = schedule([1.2 * rate, rate], end=end)
        law = flood(plan, scale=scale, offset=offset, rate=rate)
        solver = Analytic(plan, law, alpha0=alpha0 * scale / (rate**2 * end), maximize=scale < 0)
        return solve(solver, 0.1 * rate)

    plain, scaled = run(1, 0, 1, 1, alpha0 * (scale > 0)), run(scale, offset, rate, end, alpha0)
    assert best(scaled) / rate == pytest.approx(best(plain), abs=1e-8)
    assert scaled.column("kkt_residual") == pytest.approx(plain.column("kkt_residual"), rel=1e-4)


@pytest.mark.parametrize("alpha0", [0.4, 0.0])
def test_iterations_do_not_grow_with_the_steps(alpha0):
    plans = [schedule([1.2], steps) for steps in (20, 200, 5000)]
    counts = [solve(Analytic(plan, flood(plan), alpha0=alpha0)) for plan in plans]
    assert all(search.converged for search in counts)
    assert max(search.evaluations for search in counts) <= min(counts[0].evaluations + 1, 15)


@pytest.mark.parametrize("alpha0", [0.0, 1e-12])
def test_free_water_goes_to_the_bound(alpha0):
    plan = schedule([1.2, 0.7])
    search = solve(Analytic(plan, flood(plan, alpha0), alpha0=alpha0))
    assert best(search) == pytest.approx(plan.upper)


def test_residual_does_not_depend_on_the_start():
    plan = schedule([1.2])
    solver = Analytic(plan, flood(plan), alpha0=0.4)
    first = solve(solver)
    again = solve(solver, best(first))
    assert again.converged
    assert again.iterations == 0
    assert again.state.best_residual == pytest.approx(first.state.best_residual, rel=1e-9)

    near = solve(solver, best(first) * 0.999)
    assert near.column("kkt_residual")[0] > 1e-4
    assert best(near) == pytest.approx(best(first), abs=5e-4)


@pytest.mark.parametrize("most", [1e-7, 1e12])
def test_extreme_bounds_do_not_feign_convergence(most):
    plan = schedule([most])
    solver = Analytic(plan, flood(plan), alpha0=0.4)
    expected = np.minimum(reference(schedule([9.0]), flood(plan)), most)
    assert best(solve(solver, min(most, 1) / 2)) == pytest.approx(expected, rel=1e-3, abs=0)


def test_total_rate_limit():
    def run(limit):
        plan = schedule([1.0, 2.0, 2.0], 8, fixed=[0.5], limit=limit)
        return plan, solve(Analytic(plan, flood(plan), alpha0=0.4, tolerance=1e-7))

    plan, search = run(3.0)
    spare = {"type": "ineq", "fun": lambda x: 3 - x.reshape(8, 4).sum(axis=1)}
    expected = reference(plan, flood(plan), constraints=spare)
    assert best(search) == pytest.approx(expected[:, :3], abs=1e-5)
    assert 0 < search.column("at_max_total_rate")[-1] < 8
    assert np.array_equal(best(run(5.6)[1]), best(run(None)[1]))


@pytest.mark.parametrize("limit", [None, 1.5])
def test_producers_stay_in_balance(limit):
    plan = schedule([2.0, 2.0], 6, producers=[0.4, 2.0, 2.0], limit=limit)
    rules = [{"type": "eq", "fun": lambda x: x.reshape(6, 5) @ [1, 1, -1, -1, -1]}]
    rules += [{"type": "ineq", "fun": lambda x: (limit or 9) - x.reshape(6, 5)[:, :2].sum(axis=1)}]
    search = solve(Analytic(plan, flood(plan), tolerance=1e-7))
    assert best(search) == pytest.approx(reference(plan, flood(plan), constraints=rules), abs=1e-5)


def cone(plan, curl):
    """Water pays early and not late. At zero, a mixture of wells costs more or less than each."""
    price = np.linspace(-1, 1, len(plan.lengths))[:, None] - min(curl, 0)

    def law(q):
        length = np.linalg.norm(q, axis=1, keepdims=True)
        ray = np.where(length > 0, q / np.where(length > 0, length, 1), 1)
        value = plan.lengths @ (price * q + q**2 / 2 + curl * length / q.shape[1]).sum(axis=1)
        return value, price + q + curl * ray

    return law


@pytest.mark.parametrize("alpha0", [1.0, 0.0])
@pytest.mark.parametrize("curl", [0.3, -0.3])
@pytest.mark.parametrize("start", [0.0, [0.9, 0.2, 0.5]])
def test_stops_where_all_wells_shut(alpha0, curl, start):
    plan = schedule([2.0] * 3, 12)
    search = solve(Analytic(plan, cone(plan, curl), alpha0=alpha0), start)
    rates = best(search)
    assert not rates[6:].any()
    assert rates[:4].any(axis=1).all()
    assert search.evaluations <= 30


def test_stops_on_kinks_where_no_gradient_vanishes():
    plan = schedule([3.0, 3.0], 5)
    smooth = flood(plan)

    def law(q):
        value, gradient = smooth(q)
        apart = q @ [1, -1]
        return value + plan.lengths @ abs(apart) / 4, gradient + np.outer(
            np.sign(apart), [1, -1]
        ) / 4

    search = solve(Analytic(plan, law, alpha0=0.4), [0.2, 0.7])
    level = {"type": "eq", "fun": lambda x: x[::2] - x[1::2]}
    expected = reference(plan, smooth, constraints=level)
    assert best(search) == pytest.approx(expected, abs=1e-2)
    assert search.state.best.value == pytest.approx(smooth(expected)[0], rel=1e-4)
    assert search.scales.residual(search.state.best) > 1e-2


@pytest.mark.parametrize("optimizer", [active_set, tao])
@pytest.mark.parametrize("wall", [1.0, 0.5])
def test_a_failed_trial_is_a_refused_step(optimizer, wall):
    plan, failures = schedule([3.0], 10), []

    def law(q):
        if q.max() > wall:
            failures.append(q)
            raise SolverError("Newton failed at step 3.")
        return 5 * np.mean((q - 0.9) ** 2), 10 * (q - 0.9)

    search = solve(Analytic(plan, law, alpha0=1.0), 0.1, optimizer)
    assert failures
    if wall > 0.9:
        assert best(search) == pytest.approx(0.9, abs=1e-3)
    else:
        assert not search.converged
        assert "Newton failed at step 3" in search.obstacle
        assert 0.1 < search.state.best.controls.min() <= wall
        assert search.evaluations < 200


@pytest.mark.parametrize("optimizer", [active_set, tao])
def test_a_wrong_gradient_does_not_converge(optimizer):
    plan = schedule([3.0])
    search = solve(Analytic(plan, lambda q: (flood(plan)(q)[0], q * 0 + 1)), 0.3, optimizer)
    assert not search.converged
    assert search.obstacle
    assert search.state.best.value <= search.column("objective")[0]


@pytest.mark.parametrize("alpha0", [0.4, 0.0])
def test_costate_solves_its_own_optimality_system(alpha0):
    plan = schedule([1.2])
    exact, biased = flood(plan), flood(plan, 0.45)
    options = {"alpha0": alpha0, "gradient": "costate", "tolerance": 1e-8}
    search = solve(Analytic(plan, lambda q: (exact(q)[0], biased(q)[1]), **options), 0.25)
    assert best(search) == pytest.approx(reference(plan, biased), abs=1e-5)
    assert search.evaluations <= 25


def test_fixed_point_converges_when_water_is_dear():
    plan = schedule([0.4])
    search = solve(Analytic(plan, flood(plan, 4.0), alpha0=4.0, tolerance=1e-8), 0.0, fixed_point)
    assert best(search) == pytest.approx(reference(plan, flood(plan, 4.0)), abs=1e-6)


def test_tao_takes_petsc_options():
    plan = schedule([1.2])

    def run(**petsc):
        return solve(Analytic(plan, flood(plan), petsc=petsc), 0.1, tao)

    other = run(tao_type="bncg")
    assert best(other) == pytest.approx(best(run()), abs=2e-3)
    assert other.evaluations != run().evaluations
    for wrong in ("nonsense", "bntr"):
        with pytest.raises(InputError, match="tao_type"):
            run(tao_type=wrong)


def test_a_model_that_spikes_have_stiffened_is_dropped():
    plan = schedule([3.0, 3.0], 5)
    search = Search(Analytic(plan, flood(plan), alpha0=0.4, tolerance=1e-3), plan.most_injected)
    search.begin(np.full((5, 2), 0.2))
    for _ in range(3):  # iterations that gained nothing
        search.accept(search.state.point)
    search.state.pairs = [
        np.array([1e-3 * unit, 1e3 * unit]) for unit in np.eye(10).reshape(-1, 5, 2)
    ]
    assert active_set._look_around(search) and not search.state.pairs
    assert active_set.run(search) == "" and search.converged and search.evaluations < 20
