"""Capillary diffusion for `dfve-upwind`, by backward Euler in the potential Φ = ∫ D/κ dc.

Each edge has one potential x. The spoke fluxes of the P1 function through these give the
stiffness matrix A. The two halves of the edge's diamond each trade with x by a two-point flux:

    m (c − c^old) = τ (x − Φ(c))  in each half,      A x + Σ m (c − c^old) = 0  at each edge.

This conserves oil, vanishes with D, and keeps the bounds where no angle is obtuse. The halves
are eliminated, which leaves a positive definite system for x.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fvedg.compiled import kernel
from fvedg.dual import volumes
from fvedg.errors import NotConverged
from fvedg.linear import LinearSolver, Matrix
from fvedg.model import spline
from fvedg.model.problem import Problem
from fvedg.parallel import Floats, largest, total
from fvedg.transport import scalar
from fvedg.transport.scalar import BATCH, GUESS, MASS, RIGHT, ROOT, SLOPE, WEIGHT, solve_batch

# A control volume's centroid lies a ninth of the cell's height from its edge.
_TIE = 4.5
_MOST_ITERATIONS, _MOST_HALVINGS, _TOLERANCE = 200, 30, 1e-9
# In units of the tolerance: a defect far from Newton's own pace, and one that rounding may hold up.
_FAR, _STALLED = 1e7, 30


class Capillarity:
    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        cells, self._comm = problem.cells, problem.comm
        self._table = problem.fluid.laws.potential
        edge_map = cells.mesh.topology.index_map(1)
        numbers = np.concatenate([np.arange(*edge_map.local_range), edge_map.ghosts])
        edges, size = numbers[cells.edges[: cells.count]], edge_map.size_local
        halves = 3 * cells.global_numbers[: cells.count, None] + np.arange(3)
        self._halves = Matrix(self._comm, (halves.size, size), halves, edges)
        self._halves.fill(np.ones(halves.size))

        blocks = volumes.stiffness(cells, problem.conductivity)
        self._tie = _TIE * np.einsum("kii->ki", blocks).ravel()
        self._storage = problem.pore_volume.repeat(3) / 3
        cell, i, j = np.nonzero(abs(blocks) > 1e-12 * np.einsum("kii->k", blocks)[:, None, None])
        self._stiffness, self._jacobian = (
            Matrix(self._comm, (size, size), edges[cell, i], edges[cell, j]) for _ in range(2)
        )
        for matrix in (self._stiffness, self._jacobian):
            matrix.fill(blocks[cell, i, j])
        self._diagonal = self._stiffness.diagonal()
        self._solver = LinearSolver(
            self._jacobian, "transport", options, definite=True, incomplete=True, patience=30
        )
        self._edge_storage = self._halves.transposed_times(self._storage)
        self._edge_tie = self._halves.transposed_times(self._tie)
        self._batch = scalar.new_batch()

    def advance(self, old: Floats, dt: float, earlier: Floats | None) -> tuple[Floats, Floats]:
        """The new saturation, and the last two edge potentials, to pass on as `earlier`."""
        old, c = old.ravel(), old.ravel().copy()
        gain, slope = np.empty((2, len(c)))
        if earlier is None:
            tied = self._tie * spline.evaluate(self._table, old)
            guess = self._halves.transposed_times(tied) / self._edge_tie
        else:
            guess = (2 * earlier[0] - earlier[1]).clip(0, self._table[-1, 0])
        self._solver.forget()
        # Rounding in A x limits how small the defect can get.
        noise = 1e-15 * self._diagonal * self._table[-1, 0]
        allowed = _TOLERANCE / dt * self._edge_storage + noise

        def defect_at(x: Floats) -> tuple[Floats, float]:
            halves = self._storage, 1 / dt, self._tie, old, self._halves.times(x)
            failures = _solve_halves(self._table, *halves, c, gain, slope, self._batch)
            defect = self._stiffness.times(x) + self._halves.transposed_times(gain)
            return defect, largest(self._comm, np.inf if failures else abs(defect) / allowed)

        x, (defect, excess) = guess, defect_at(guess)
        progress = excess / _FAR
        for _ in range(_MOST_ITERATIONS):
            if excess <= 1 or (excess <= _STALLED and progress > 0.5):
                # What is left of the defect goes back into the halves, to conserve exactly.
                c -= self._halves.times(defect * dt / self._edge_storage)
                return c.reshape(-1, 3), np.stack([x, x if earlier is None else earlier[0]])
            self._jacobian.set_diagonal(self._diagonal + self._halves.transposed_times(slope))
            # Eisenstat and Walker: solve loosely while Newton itself gains little.
            forcing = min(max(progress**2, 0.03 / excess, 1e-4), 0.2)
            step, before = self._solver.solve(defect, tolerance=forcing), excess
            # The defect is the gradient of a convex energy: stop short of where that rises fast.
            descent = total(self._comm, step @ defect)
            for _ in range(_MOST_HALVINGS):
                defect, excess = defect_at(x - step)
                if total(self._comm, step @ defect) >= -0.5 * descent:
                    break
                step, descent = step / 2, descent / 2
            x, progress = x - step, excess / before
        raise NotConverged("Newton's method did not converge on the capillary diffusion")

    def pull_back(self, c: Floats, dt: float, by_saturation: Floats) -> Floats:
        """The derivative by the old saturation."""
        mass, given = self._storage / dt, by_saturation.ravel()
        pull = self._tie * spline.evaluate(self._table, c.ravel(), derivative=True)
        follows = self._tie / (mass + pull)
        self._jacobian.set_diagonal(self._diagonal + self._halves.transposed_times(mass * follows))
        multiplier = self._solver.solve(self._halves.transposed_times(follows * given))
        by_old = mass / (mass + pull) * (given + pull * self._halves.times(multiplier))
        return by_old.reshape(-1, 3)


@kernel
def _solve_halves(
    table: Floats,
    storage: Floats,
    per_time: float,
    tie: Floats,
    old: Floats,
    potential: Floats,
    c: Floats,
    gain: Floats,
    slope: Floats,
    batch: Floats,
) -> int:
    """Each half's saturation at the given edge potential, its gain m (c − c^old), and its slope."""
    failures = 0
    for start in range(0, len(c), BATCH):
        count = min(BATCH, len(c) - start)
        for k in range(count):
            i = np.uint32(start + k)
            mass = storage[i] * per_time
            batch[MASS + k], batch[WEIGHT + k], batch[GUESS + k] = mass, tie[i], c[i]
            batch[RIGHT + k] = mass * old[i] + tie[i] * potential[i]
        failures += solve_batch(table, batch, count)
        for k in range(count):
            i = np.uint32(start + k)
            mass, c[i] = batch[MASS + k], batch[ROOT + k]
            gain[i] = mass * (c[i] - old[i])
            slope[i] = mass * tie[i] / (mass + tie[i] * batch[SLOPE + k])
    return failures
