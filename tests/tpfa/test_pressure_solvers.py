"""The pressure's network, its aggregates, and the solvers that stand in for each other."""

import weakref

import numpy as np
import pytest
from flood_decks import INJECTORS, PRODUCERS, box, days, deck, field, inject, problem_of, wells

from fvedg.simulation.solver import Solver
from fvedg.tpfa.links import Factors, sorted_links, substitute
from fvedg.tpfa.pressure import multigrid, system, two_level
from fvedg.tpfa.pressure.aggregates import aggregates
from fvedg.tpfa.pressure.network import Assembly, Network

FLOOD = field(INJECTORS + PRODUCERS + days(5, 40, 40))


def random_network(seed):
    reservoir = Solver(problem_of(FLOOD, 1)).simulator.reservoir
    connections, random = reservoir.connections, np.random.default_rng(seed)
    network = Network(reservoir.part, connections)
    sizes = len(reservoir.graph.faces), len(connections.cell), network.owned
    faces, completions, storage = (random.lognormal(0, 2, size) for size in sizes)
    completions[connections.well == 0] = 0  # as for a well at its pressure limit
    network.fill(faces, completions, storage)
    return network


def dense(network):
    return np.array([network.times(unit).copy() for unit in np.eye(network.owned)])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("whole", [True, False])
def test_the_assembly_without_its_wells_is_the_network_on_the_aggregates(seed, whole):
    network = random_network(seed)
    assembly = Assembly(
        network, np.arange(network.owned) if whole else aggregates(network.part.graph)
    )
    assembly.fill()
    matrix, n = assembly.matrix.mat.copy().convert("dense").getDenseArray().copy(), assembly.count
    cells = matrix[:n, :n] - matrix[:n, n:] @ np.linalg.solve(matrix[n:, n:], matrix[n:, :n])
    spread = np.eye(n)[assembly.aggregate]
    assert cells == pytest.approx(spread.T @ dense(network) @ spread, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_preconditioner_is_symmetric_and_leaves_less_error(seed):
    network = random_network(seed)
    solver = two_level.TwoLevel(network)
    solver.solve(np.ones(network.owned), renew=True)
    x, y = solver.ksp.getOperators()[0].createVecs()
    columns = []
    for unit in np.eye(network.owned):
        x.array[:] = unit
        solver.ksp.getPC().apply(x, y)
        columns.append(y.array.copy())
    assert np.array(columns) == pytest.approx(np.array(columns).T, abs=1e-12)
    values = np.linalg.eigvals(np.array(columns) @ dense(network)).real
    assert values.min() > 0 and values.max() < 2


def test_the_coarse_level_is_dropped_before_petsc_frees_the_shell():
    solver = two_level.TwoLevel(random_network(0))
    coarse, ksp = weakref.ref(solver._coarse), solver.ksp
    del solver
    assert coarse() is None and ksp.getPC().getPythonContext() is not None


def test_links_are_sorted_and_solve_with_their_factors():
    random = np.random.default_rng(0)
    pairs = np.array([random.choice(9, 2, replace=False) for _ in range(20)], np.uint32)
    ends, origin = sorted_links(pairs, 9)
    assert (np.diff(ends[:, 0].astype(int)) >= 0).all() and (ends[:, 0] < ends[:, 1]).all()
    assert (pairs.ravel()[origin] == ends[:, 0]).all()
    factors = Factors(ends, *random.normal(size=(2, 20)), random.uniform(1, 2, 9))
    lower, upper, right, found = np.eye(9), np.eye(9), random.normal(size=9), np.empty(9)
    np.subtract.at(lower, tuple(ends.T[::-1]), factors.lower)
    np.subtract.at(upper, tuple(ends.T), factors.upper)
    substitute(factors, right, found)
    assert lower @ (upper @ found / factors.inverse_pivot) == pytest.approx(right)


def thin_layers(side):
    shape = side, side, 8
    rock = np.random.default_rng(1).lognormal(5, 1.5, np.prod(shape))
    pair = wells(I=(1, 1, 1, 8), J=(side, side, 1, 8)) + inject("I RATE 5", "J RATE 1")
    return problem_of(deck(shape, pair + days(1), grid=box(shape, (40, 40, 0.3), rock)), 1)


def test_thin_layers_merge_first():
    aggregate = aggregates(thin_layers(6).part.graph).reshape(8, 36)
    assert (aggregate == aggregate[0]).mean() > 0.9


def test_a_finer_grid_takes_hardly_more_iterations():
    iterations = []
    for side in (12, 36):
        solver = Solver(thin_layers(side))
        with solver.full_precision():
            solver.simulate()
        iterations.append(solver.simulator.reservoir.pressure_system.iterations)
    assert iterations[1] < 1.5 * iterations[0]


@pytest.fixture(scope="module")
def expected():
    return Solver(problem_of(FLOOD, 2)).simulate().objective


@pytest.mark.parametrize("kind", ["jacobi", "cholesky", "gamg"])
def test_the_users_preconditioner_gets_the_whole_matrix(expected, kind):
    solver = Solver(problem_of(FLOOD, 2), petsc={"flow_pc_type": kind})
    assert solver.simulate().objective == pytest.approx(expected, rel=1e-8)
    used = solver.simulator.reservoir.pressure_system._method.ksp.getPC()
    assert used.getType() == kind and used.getOperators()[0].getSize()[0] == 36 + 4


@pytest.mark.parametrize("fault", ["slow", "broken"])
def test_multigrid_takes_over(expected, monkeypatch, fault):
    if fault == "slow":
        monkeypatch.setattr(system, "_SLOWEST_PACE", 0)
    else:
        monkeypatch.setattr(two_level, "_prolong", lambda _, coarse, out: out.fill(np.nan))
    solver = Solver(problem_of(FLOOD, 2))
    assert solver.simulate().objective == pytest.approx(expected, rel=1e-8)
    assert isinstance(solver.simulator.reservoir.pressure_system._method, multigrid.Multigrid)


def test_gamg_stands_in_for_hypre(expected, monkeypatch):
    monkeypatch.setattr(multigrid, "_BOOMERAMG", multigrid._GAMG | {"pc_gamg_coarse_eq_limit": 2})
    monkeypatch.setattr(two_level, "_MOST_FOR_FACTORS", 0)
    solver = Solver(problem_of(FLOOD, 2))
    assert solver.simulate().objective == pytest.approx(expected, rel=1e-8)
    assert isinstance(solver.simulator.reservoir.pressure_system._method, two_level.TwoLevel)
