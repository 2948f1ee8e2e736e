"""Conjugate gradients on the network, with a preconditioner of two levels.

An incomplete Cholesky factor removes the rough error, also across thin layers. It is so cheap that
each matrix gets its own. Between two passes of it, PETSc solves for one pressure in each aggregate
of cells. That coarse level may be some steps old.
"""

import weakref
from typing import Any

import numpy as np
from petsc4py import PETSc

from fvedg.core.compiled import kernel
from fvedg.core.linear import direct_settings
from fvedg.core.parallel import Floats, Indices
from fvedg.core.petsc_options import SolverOptions
from fvedg.tpfa.links import Factors, substitute
from fvedg.tpfa.pressure.aggregates import aggregates
from fvedg.tpfa.pressure.multigrid import multigrid_settings
from fvedg.tpfa.pressure.network import Assembly, Links, Network

_MOST_FOR_FACTORS = 10_000  # aggregates


class TwoLevel:
    setup_cost = 5.0
    """Of the coarse level, in iterations."""

    def __init__(self, network: Network) -> None:
        self._coarse, comm = _CoarseLevel(network), network.comm
        # On several ranks, PETSc loses the objects that are dropped while it frees the shell.
        self._shell = _Shell(network, weakref.proxy(self._coarse))
        size = (network.owned, PETSc.DETERMINE)
        matrix = PETSc.Mat().createPython((size, size), self._shell, comm)
        settings = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned", "pc_type": "python"}
        self._options = SolverOptions(comm, "flow", {})
        self.ksp = self._options.create_ksp(settings, matrix)
        self.ksp.getPC().setPythonContext(self._shell)
        self._x, self._b = matrix.createVecs()

    def solve(self, right: Floats, renew: bool) -> Floats:
        self._shell.factorise()
        if renew:
            self._coarse.assembly.fill()
        self._b.array_w[:] = right
        self.ksp.solve(self._b, self._x)
        return self._x.array_r


class _CoarseLevel:
    def __init__(self, network: Network) -> None:
        self.assembly, comm = Assembly(network, aggregates(network.part.graph)), network.comm
        matrix = self.assembly.matrix.mat
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        rows, settings = matrix.getSize()[0], multigrid_settings()
        if rows <= _MOST_FOR_FACTORS:
            settings = direct_settings(comm, rows, definite=True, package="petsc")
            if comm.size > 1:
                settings = {f"redundant_{key}": value for key, value in settings.items()}
                settings["pc_type"] = "redundant"
        self._options = SolverOptions(comm, "flow", {})
        self._ksp = self._options.create_ksp(settings | {"ksp_type": "preonly"}, matrix)
        self._x, self._b = matrix.createVecs()

    def correct(self, found: Floats, right: Floats, image: Floats) -> None:
        """Add to `found`, whose `image` under the matrix should be `right`."""
        _restrict(self.assembly.aggregate, right, image, self._b.array_w)
        self._ksp.solve(self._b, self._x)
        _prolong(self.assembly.aggregate, self._x.array_r, found)


class _Shell:
    """What PETSc calls, as a matrix and as a preconditioner."""

    def __init__(self, network: Network, coarse: _CoarseLevel) -> None:
        self._network, self._coarse = network, coarse
        ratio = np.empty(len(network.links.ends))
        self._factors = Factors(network.links.ends, ratio, ratio, np.empty(network.nodes))
        self._at_nodes = np.empty(network.nodes)

    def factorise(self) -> None:
        _factorise(self._network.links, self._factors)

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array_w[:] = self._network.times(x.array_r)

    def apply(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        network, right, found = self._network, x.array_r, y.array_w
        found[:] = self._smoothed(right)
        self._coarse.correct(found, right, network.times(found))
        found += self._smoothed(right - network.times(found))

    def _smoothed(self, residual: Floats) -> Floats:
        substitute(self._factors, residual, self._at_nodes)
        return self._at_nodes[: len(residual)]


@kernel
def _factorise(links: Links, out: Factors) -> None:
    """The matrix is symmetric, so L and U share their entries."""
    ends, conductance, storage = links
    ratio, pivot = out.lower, out.inverse_pivot
    for i in range(len(pivot)):
        pivot[i] = storage[i] if i < len(storage) else 0.0
    for k in range(len(ends)):
        pivot[ends[k, 0]] += conductance[k]
    for k in range(len(ends)):
        ratio[k] = conductance[k] / pivot[ends[k, 0]]
        pivot[ends[k, 1]] += conductance[k] * (1 - ratio[k])
    for i in range(len(storage)):
        pivot[i] = 1 / pivot[i]


@kernel
def _restrict(aggregate: Indices, right: Floats, image: Floats, coarse: Floats) -> None:
    for k in range(len(coarse)):
        coarse[k] = 0.0
    for i in range(len(aggregate)):
        coarse[np.uint64(aggregate[i])] += right[i] - image[i]


@kernel
def _prolong(aggregate: Indices, coarse: Floats, out: Floats) -> None:
    for i in range(len(aggregate)):
        out[i] += coarse[np.uint64(aggregate[i])]
