"""Capillary diffusion for the bounded schemes, by backward Euler in the potential Φ = ∫ D/κ dc.

Each edge has one potential x. The spoke fluxes of the P1 function through these give the
stiffness matrix A. The two halves of the edge's diamond each trade with x by a two-point flux:

    m (c − c^old) = τ (x − Φ(c))  in each half,      A x + Σ m (c − c^old) = 0  at each edge.

This conserves oil, vanishes with D, and keeps the bounds where no angle is obtuse. The halves
are eliminated, which leaves a positive definite system for x.
"""

from collections.abc import Mapping
from math import comb
from typing import Any

import dolfinx
import numpy as np

from fvedg.core.compiled import kernel
from fvedg.core.errors import NotConverged
from fvedg.core.linear import LinearSolver, Matrix
from fvedg.core.parallel import Floats, largest, total
from fvedg.fve.data import spline
from fvedg.fve.dual import volumes
from fvedg.fve.flow.field import Flow
from fvedg.fve.problem import Problem
from fvedg.fve.transport import scalar
from fvedg.fve.transport.base import Advance, Pullback, without_flow
from fvedg.fve.transport.scalar import BATCH, GUESS, MASS, RIGHT, ROOT, SLOPE, WEIGHT, solve_batch

_MOST_ITERATIONS, _MOST_HALVINGS, _TOLERANCE = 200, 30, 1e-9
# In units of the tolerance: a defect far from Newton's own pace, and one that rounding may hold up.
_FAR, _STALLED = 1e7, 30
_AT_A_FRONT = 1e6  # a first defect that shows the last step's factor to be out of date
_TRUSTED_CHANGE = 0.01
_KEPT_POTENTIALS = 4


class Capillarity:
    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        cells, self._comm = problem.cells, problem.comm
        self._table = problem.fluid.laws.potential
        self._edge = cells.edges[: cells.count].astype(np.uint32).ravel()
        edge_map = cells.mesh.topology.index_map(cells.dimension - 1)
        self._size = size = edge_map.size_local
        self._potential, self._sums = dolfinx.la.vector(edge_map), dolfinx.la.vector(edge_map, 2)

        self._blocks = blocks = volumes.stiffness(cells, problem.conductivity)
        # A control volume's centroid lies 1/(d + 1)² of the cell's height from its edge.
        self._tie = cells.sides**2 / cells.dimension * np.einsum("kii->ki", blocks).ravel()
        self._storage = problem.pore_volume.repeat(cells.sides) / cells.sides
        cell, i, j = np.nonzero(abs(blocks) > 1e-12 * np.einsum("kii->k", blocks)[:, None, None])
        numbers = np.concatenate([np.arange(*edge_map.local_range), edge_map.ghosts])[cells.edges]
        self._stiffness, self._jacobian = (
            Matrix(self._comm, (size, size), numbers[cell, i], numbers[cell, j]) for _ in range(2)
        )
        for matrix in (self._stiffness, self._jacobian):
            matrix.fill(blocks[cell, i, j])
        self._diagonal = self._stiffness.diagonal()
        self._solver = LinearSolver(
            self._jacobian, "transport", options, definite=True, incomplete=True, patience=15
        )
        self._edge_storage = self._summed(self._storage, self._storage)[0]
        self._batch = scalar.new_batch()

    def restart(self) -> None:
        self._solver.forget()

    def advance(self, last: Advance, flow: Flow, dt: float, guess: Floats | None) -> Advance:
        """The step notes its latest edge potentials, from which the next one guesses its own."""
        old, most, earlier = (
            last.saturation.ravel(),
            self._table[-1, 0],
            last.notes.get("potential"),
        )
        c = old.copy()
        if earlier is None:
            x = np.divide(*self._summed(self._tie * spline.evaluate(self._table, old), self._tie))
        else:
            x = _extrapolated(earlier).clip(0, most)
        # Rounding in A x limits how small the defect can get.
        per_allowed = 1 / (_TOLERANCE / dt * self._edge_storage + 1e-15 * most * self._diagonal)
        tangent, entering = np.zeros((2, len(c))), np.zeros(1)
        if flow.diffusive_inflow is not None:
            entering = self._summed(flow.diffusive_inflow.ravel(), self._storage)[0]

        def defect_at(x: Floats) -> tuple[Floats, Floats, float]:
            halves = self._edge, self._storage, 1 / dt, self._tie, old, self._spread(x)
            self._sums.array[:] = 0
            failed = _solve_halves(self._table, *halves, c, tangent, self._sums.array, self._batch)
            gain, slope = self._owned_sums()
            defect = self._stiffness.times(x) + gain - entering
            return (
                defect,
                slope,
                largest(self._comm, np.inf if failed else abs(defect) * per_allowed),
            )

        defect, slope, excess = defect_at(x)
        progress = excess / _FAR
        if excess > _AT_A_FRONT:
            self._solver.forget()
        for _ in range(_MOST_ITERATIONS):
            if excess <= 1 or (excess <= _STALLED and progress > 0.5):
                # What is left of the defect goes back into the halves, to conserve exactly.
                c -= self._spread(defect * dt / self._edge_storage).take(self._edge)
                kept = [x] if earlier is None else [x, *earlier[: _KEPT_POTENTIALS - 1]]
                notes = {"potential": np.stack(kept)}
                shape = last.saturation.shape
                return Advance(last.saturation, c.reshape(shape), dt, np.zeros(1), notes)
            self._jacobian.set_diagonal(self._diagonal + slope)
            # Eisenstat and Walker: solve loosely while Newton itself gains little.
            forcing = min(max(progress**2, 0.05 / excess, 1e-4), 0.2)
            step, before = self._solver.solve(defect, tolerance=forcing), excess
            # The defect is the gradient of a convex energy: stop short of where that rises fast.
            descent = total(self._comm, step @ defect)
            for _ in range(_MOST_HALVINGS):
                defect, slope, excess = defect_at(trial := x - step)
                if total(self._comm, step @ defect) >= -0.5 * descent:
                    break
                step, descent = step / 2, descent / 2
            x, progress = trial, excess / before
        raise NotConverged("Newton's method did not converge on the capillary diffusion")

    def pull_back(
        self, step: Advance, flow: Flow, by_saturation: Floats, by_cut: Floats
    ) -> Pullback:
        old, c, x = step.old, step.saturation, step.notes["potential"][0]
        mass, given = self._storage / step.dt, by_saturation.ravel()
        pull = self._tie * spline.evaluate(self._table, c.ravel(), derivative=True)
        follows = self._tie / (mass + pull)
        right, slope = self._summed(follows * given, follows * mass)
        self._jacobian.set_diagonal(self._diagonal + slope)
        multiplier = self._spread(self._solver.solve(right)).take(self._edge)
        by_old = (mass / (mass + pull) * (given + pull * multiplier)).reshape(c.shape)

        def by_rock(name: str) -> Floats:
            if name == "porosity":
                return -np.einsum("ki,ki->k", by_old, c - old)
            # Both τ and A grow with κ, and τ (x − Φ) is the half's gain.
            at_edges, potential = multiplier.reshape(c.shape), self._spread(x).take(self._edge)
            fluxes = np.einsum("kij,kj->ki", self._blocks, potential.reshape(c.shape))
            fluxes += mass.reshape(c.shape) * (c - old)
            return (by_old * (c - old) - at_edges * fluxes).sum(axis=1)

        return without_flow(by_old, by_rock)

    def _spread(self, owned: Floats) -> Floats:
        """Values on this rank's edges, followed by those on its ghosts."""
        self._potential.array[: self._size] = owned
        self._potential.scatter_forward()
        return self._potential.array

    def _summed(self, first: Floats, second: Floats) -> Floats:
        """(2, owned edges): two quantities, each summed over the halves of each diamond."""
        sums = self._sums.array.reshape(-1, 2)
        for column, values in enumerate((first, second)):
            sums[:, column] = np.bincount(self._edge, values, len(sums))
        return self._owned_sums().copy()

    def _owned_sums(self) -> Floats:
        self._sums.scatter_reverse(dolfinx.la.InsertMode.add)
        return self._sums.array.reshape(-1, 2)[: self._size].T


def _extrapolated(latest: Floats) -> Floats:
    """The next value of the polynomial through these rows, of which the newest comes first."""
    return np.array([(-1.0) ** k * comb(len(latest), k + 1) for k in range(len(latest))]) @ latest


@kernel
def _solve_halves(
    table: Floats,
    edge: np.ndarray,
    storage: Floats,
    per_time: float,
    tie: Floats,
    old: Floats,
    potential: Floats,
    c: Floats,
    tangent: Floats,
    sums: Floats,
    batch: Floats,
) -> int:
    """Each half's c at its edge's potential. Adds its gain m (c − c^old) and slope to `sums`.

    `tangent` keeps the potential and dc/dx from call to call, for the next guess.
    """
    failures = 0
    for start in range(0, len(c), BATCH):
        count = min(BATCH, len(c) - start)
        for k in range(count):
            i = np.uint32(start + k)
            mass, x = storage[i] * per_time, potential[edge[i]]
            batch[MASS + k], batch[WEIGHT + k] = mass, tie[i]
            batch[RIGHT + k] = mass * old[i] + tie[i] * x
            change = tangent[1, i] * (x - tangent[0, i])
            batch[GUESS + k] = c[i] + (change if abs(change) < _TRUSTED_CHANGE else 0.0)
            tangent[0, i] = x
        failures += solve_batch(table, batch, count)
        for k in range(count):
            i = np.uint32(start + k)
            mass, c[i] = batch[MASS + k], batch[ROOT + k]
            tangent[1, i] = tie[i] / (mass + tie[i] * batch[SLOPE + k])
            sums[2 * edge[i]] += mass * (c[i] - old[i])
            sums[2 * edge[i] + 1] += mass * tangent[1, i]
    return failures
