"""The pressure's linear system. It is symmetric positive definite, so the adjoint uses it too."""

from collections import deque
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from fvedg.core.errors import NotConverged
from fvedg.core.parallel import Floats, norm, total
from fvedg.core.petsc_options import SolverOptions
from fvedg.tpfa.partition import Part
from fvedg.tpfa.pressure.faces import Balance
from fvedg.tpfa.pressure.multigrid import Multigrid
from fvedg.tpfa.pressure.network import Network
from fvedg.tpfa.pressure.two_level import TwoLevel
from fvedg.tpfa.wells.bores import Bores, Connections
from fvedg.tpfa.wells.equations import AT_PRESSURE, Hydraulics, Regime

_KEPT_SOLUTIONS = 3
_RIDGE = 1e-10
_MOST_ITERATIONS = 500
_LONGEST_PAUSE = 12
_SLOWEST_PACE = 25  # iterations for a digit, beyond which multigrid is the quicker


class _RebuildPolicy:
    """When to set a preconditioner up anew: once the iterations lost would have paid for it."""

    def __init__(self, setup_cost: float) -> None:
        self.due, self._setup_cost = True, setup_cost
        self._per_digit = self._lost = 0.0
        self._uses = self._pause = self._wait = 0

    def most_iterations(self, digits: float) -> int:
        return _MOST_ITERATIONS if self.due else int(self._per_digit * digits + self._setup_cost)

    def note(self, iterations: int, digits: float) -> None:
        """Where even the first reuse does not pay, the next try waits ever longer."""
        if self.due:
            self._per_digit, self._lost, self._uses = iterations / digits, 0.0, 0
            self._wait = max(self._wait - 1, 0)
        self._uses += 1
        self._lost = max(self._lost + iterations - self._per_digit * digits, 0)
        if self._uses == 2:
            in_vain = self._lost > 0.8 * self._setup_cost
            self._wait = self._pause = min(2 * self._pause + 2, _LONGEST_PAUSE) if in_vain else 0
        self.due = self._wait > 0 or self._lost > self._setup_cost


class PressureSystem:
    def __init__(self, part: Part, connections: Connections, options: Mapping[str, Any]) -> None:
        self._part, self._comm = part, connections.comm
        self._network = Network(part, connections)
        self._options = SolverOptions(self._comm, "flow", options)
        self._solutions: deque[Floats] = deque(maxlen=_KEPT_SOLUTIONS)
        self.iterations = 0
        self.restart()

    def restart(self) -> None:
        self._solutions.clear()
        self._use(self._multigrid if self._options.chosen else self._two_level)

    def fill(self, balance: Balance, bores: Bores, wells: Hydraulics, regime: Regime) -> None:
        conductance = wells.conductance * regime.flowing
        held = (regime.mode == AT_PRESSURE)[:, None]
        storage = bores.add_to(balance.storage.copy(), conductance * held)
        self._network.fill(balance.conductance, bores.of_own_pairs(conductance * ~held), storage)

    def solve(self, right: Floats, tolerance: float) -> Floats:
        """For the cells and their ghosts, until the true residual's norm is within `tolerance`."""
        whole, right = np.empty_like(right), right[: self._network.owned]
        solution, residual = self._first_guess(right)
        size = norm(self._comm, residual)
        for _ in range(3):
            if size <= tolerance:
                break
            solution += self._iterate(residual, size, tolerance)
            residual = right - self._network.times(solution)
            before, size = size, norm(self._comm, residual)
            digits = max(np.log10(before / max(size, 1e-300)), 0.1)
            self._review(digits, size <= tolerance or size <= self._round_off(solution))
            if not np.isfinite(size):
                break
        if not (size <= tolerance or size <= self._round_off(solution)):
            raise NotConverged("the linear solver for the pressure did not converge")
        if norm(self._comm, solution) > 0:
            self._solutions.append(solution)
        whole[: len(solution)] = solution
        return self._part.update_ghosts(self._comm, whole)

    @cached_property
    def _two_level(self) -> TwoLevel:
        return TwoLevel(self._network)

    @cached_property
    def _multigrid(self) -> Multigrid:
        return Multigrid(self._network, self._options)

    def _use(self, method: TwoLevel | Multigrid) -> None:
        self._method, self._rebuild = method, _RebuildPolicy(method.setup_cost)

    def _review(self, digits: float, converged: bool) -> None:
        """Decide on the next preconditioner, after the last one has gained so many digits."""
        iterations, was_fresh = self._method.ksp.getIterationNumber(), self._rebuild.due
        self._rebuild.note(iterations, digits)
        self._rebuild.due |= not converged
        slow = iterations > _SLOWEST_PACE * max(digits, 1) or (not converged and digits < 1)
        if slow and was_fresh and isinstance(self._method, TwoLevel):
            self._use(self._multigrid)

    def _iterate(self, right: Floats, size: float, tolerance: float) -> Floats:
        ksp = self._method.ksp
        most = self._rebuild.most_iterations(min(np.log10(size / max(tolerance, 1e-300)), 16))
        ksp.setTolerances(rtol=1e-14, atol=0.99 * tolerance, max_it=most)
        found = self._method.solve(right, self._rebuild.due)
        self.iterations += ksp.getIterationNumber()
        return np.where(np.isfinite(found), found, 0.0)

    def _first_guess(self, right: Floats) -> tuple[Floats, Floats]:
        """The mix of the last solutions whose error has the least energy, and its residual."""
        if not self._solutions:
            return np.zeros_like(right), right
        basis = np.array(self._solutions)
        images = np.empty_like(basis)
        for each, image in zip(basis, images, strict=True):
            image[:] = self._network.times(each)
        products = total(self._comm, np.vstack([images @ basis.T, basis @ right]))
        if not (np.isfinite(products).all() and (products.diagonal() > 0).all()):
            return np.zeros_like(right), right
        # The solutions are nearly parallel, so a small ridge keeps their mix bounded.
        gram = products[:-1] + np.diag(_RIDGE * products.diagonal())
        mix = np.linalg.solve(gram, products[-1])
        return mix @ basis, right - mix @ images

    def _round_off(self, solution: Floats) -> float:
        return 1e-14 * norm(self._comm, self._network.diagonal() * solution)
