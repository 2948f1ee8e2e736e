"""Solve with the water balance's Jacobian, or with its transpose.

In the order of the flow the Jacobian is nearly lower triangular, so its incomplete factors in
that order are nearly exact. PETSc's BiCGStab uses them.
"""

from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from fvedg.core.compiled import kernel
from fvedg.core.parallel import Floats, Indices
from fvedg.tpfa.links import Factors, sorted_links, substitute
from fvedg.tpfa.partition import Part

_LEAST_PIVOT = 1e-3  # of the diagonal


class _Entries(NamedTuple):
    """The matrix in the order of the flow, with each row divided by its scale."""

    diagonal: Floats
    beside: Floats
    """(links, 2): in the row of the link's first cell, and in that of its second."""


@kernel
def _factorise(
    origin: Indices,
    coupling: Floats,
    transposed: int,
    weight: Floats,
    matrix: _Entries,
    out: Factors,
) -> None:
    """Fill in the entries beside the diagonal too. `weight` multiplies each row."""
    diagonal, pivot = matrix.diagonal, out.inverse_pivot
    for i in range(len(diagonal)):
        pivot[i] = diagonal[i]
    for k in range(len(origin)):
        i, j = out.ends[k, 0], out.ends[k, 1]
        face, turned = origin[k] >> 1, np.uint32((origin[k] & 1) ^ transposed)
        above, below = coupling[face, turned] * weight[i], coupling[face, turned ^ 1] * weight[j]
        inverse = -1 / max(pivot[i], _LEAST_PIVOT * diagonal[i])
        matrix.beside[k, 0], matrix.beside[k, 1] = above, below
        out.upper[k], out.lower[k] = above * inverse, below * inverse
        pivot[j] += above * below * inverse
    for i in range(len(diagonal)):
        pivot[i] = 1 / max(pivot[i], _LEAST_PIVOT * diagonal[i])


@kernel
def _multiply(ends: Indices, matrix: _Entries, x: Floats, out: Floats) -> None:
    for i in range(len(matrix.diagonal)):
        out[i] = matrix.diagonal[i] * x[i]
    for k in range(len(ends)):
        i, j = ends[k, 0], ends[k, 1]
        out[i] += matrix.beside[k, 0] * x[j]
        out[j] += matrix.beside[k, 1] * x[i]


class _Shell:
    """What PETSc calls, as a matrix and as a preconditioner."""

    def __init__(self, comm: MPI.Comm, part: Part) -> None:
        self._comm, self._part, graph = comm, part, part.graph
        self.order: Indices | None = None
        self.matrix = _Entries(np.empty(graph.owned), np.empty(graph.faces.shape))
        self._given, self._found, pivots = np.zeros((3, len(part.number)))
        lower, upper = np.empty((2, len(graph.faces)))
        self.factors = Factors(graph.faces, lower, upper, pivots)

    def arrange(self, order: Indices) -> None:
        place = np.arange(len(self._given), dtype=np.uint32)
        place[order] = np.arange(len(order), dtype=np.uint32)
        ends, self.origin = sorted_links(place.take(self._part.graph.faces), len(order))
        self.order, self.factors = order, self.factors._replace(ends=ends)
        self._sent: dict[int, Indices] = {
            rank: place[cells] for rank, cells in self._part.sent.items()
        }

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        own = slice(self._part.graph.owned)
        self._given[own] = x.array_r
        self._part.update_ghosts(self._comm, self._given, self._sent)
        _multiply(self.factors.ends, self.matrix, self._given, self._found)
        y.array_w[:] = self._found[own]

    def apply(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        substitute(self.factors, x.array_r, self._found)
        y.array_w[:] = self._found[: self._part.graph.owned]


class Jacobian:
    def __init__(self, comm: MPI.Comm, part: Part) -> None:
        self._comm, self._part, self._shell = comm, part, _Shell(comm, part)
        size = (part.graph.owned, PETSc.DETERMINE)
        matrix = PETSc.Mat().createPython((size, size), self._shell, comm)
        self._ksp = PETSc.KSP().create(comm)
        self._ksp.setOperators(matrix)
        self._ksp.setType("bcgs")
        self._ksp.setPCSide(PETSc.PC.Side.RIGHT)
        self._ksp.getPC().setType("python")
        self._ksp.getPC().setPythonContext(self._shell)
        self._x, self._b = matrix.createVecs()
        self._weight = np.zeros(len(part.number))
        self.iterations = 0

    def factorise(
        self, order: Indices, diagonal: Floats, coupling: Floats, scale: Floats, *, transposed: bool
    ) -> None:
        """`scale` is what each cell's residual is measured against."""
        shell = self._shell
        if order is not shell.order:
            shell.arrange(order)
            self._order = order.astype(np.intp)  # which NumPy indexes with fastest
        weight = np.reciprocal(scale.take(self._order), out=self._weight[: len(order)])
        np.multiply(diagonal.take(self._order), weight, out=shell.matrix.diagonal)
        _factorise(shell.origin, coupling, transposed, self._weight, shell.matrix, shell.factors)

    def solve(self, right: Floats, reduction: float, most: int) -> Floats:
        """On the cells and ghosts, after at most `most` iterations."""
        self._b.array_w[:] = right.take(self._order) * self._weight[: len(self._order)]
        self._ksp.setTolerances(rtol=reduction, atol=1e-150, max_it=most)
        self._ksp.solve(self._b, self._x)
        self.iterations += self._ksp.getIterationNumber()
        solution = np.empty(len(self._weight))
        solution[self._order] = self._x.array_r
        return self._part.update_ghosts(self._comm, solution)

    def relative_residual(self) -> float:
        """The last solve's true residual, as a share of its right-hand side."""
        residual = self._b.duplicate()
        self._ksp.getOperators()[0].mult(self._x, residual)
        residual.axpy(-1, self._b)
        size = residual.norm()
        residual.destroy()
        return size / max(self._b.norm(), 1e-140)
