"""Nonlinear Gauss-Seidel: solve for one cell at a time, following the flow."""

from typing import NamedTuple

from fvedg.core.compiled import inline, kernel
from fvedg.core.parallel import Floats, Indices
from fvedg.tpfa.partition import Graph
from fvedg.tpfa.saturation.flux import (
    BUOYANCY,
    TOTAL,
    TRANSMISSIBILITY,
    Transport,
    own_terms,
    set_saturation,
    surface_flux,
)

_SATURATION_CHOP = 0.2  # the most that one Newton step changes a cell's saturation
_MOST_TRIES = 40
_FAR = 0.01  # after such a move, the Jacobian no longer holds for the cell's neighbours
_LINEAR = 0.05  # a Newton step leaves an error of some times its square
# A cell that is flushed many times in a step is judged by its flows, not by its pores alone.
_FLOW_SHARE = 0.02


class Residuals(NamedTuple):
    value: Floats
    diagonal: Floats
    coupling: Floats
    """The Jacobian, as `linearise` gives it. A sweep keeps it roughly up to date."""
    scale: Floats
    """What turns a residual into a saturation."""
    least_scale: float
    """Without it, a cell with next to no pores would have to balance its flows beyond round-off."""


@inline
def _residual(graph: Graph, transport: Transport, i: int, sides: Floats) -> tuple[float, float]:
    """With its slope. `sides` gets the same of each face."""
    residual, slope = own_terms(transport, i)
    drive, first = transport.drive, graph.start[i]
    for k in range(first, graph.start[i + 1]):
        f, sign = graph.face[k] >> 1, 1.0 - 2.0 * (graph.face[k] & 1)
        v, buoyancy = sign * drive[f, TOTAL], sign * drive[f, BUOYANCY]
        flux, by_own, _ = surface_flux(
            transport.mobility, i, graph.neighbour[k], v, buoyancy, drive[f, TRANSMISSIBILITY]
        )
        sides[k - first, 0], sides[k - first, 1] = flux, by_own
        residual, slope = residual + flux, slope + by_own
    return residual, slope


@inline
def _solve_cell(
    graph: Graph,
    transport: Transport,
    i: int,
    residuals: Residuals,
    tolerance: float,
    sides: Floats,
) -> None:
    """A cell's residual rises with its own saturation, so Newton's method can keep a bracket."""
    first, count = graph.start[i], graph.start[i + 1] - graph.start[i]
    low, high, move, before = -1e9, 1e9, 0.0, transport.saturation[i]
    for tries in range(1, _MOST_TRIES):
        residual, slope = _residual(graph, transport, i, sides)
        if tries == 1:
            for k in range(count):
                sides[k, 2] = sides[k, 0]
        s = transport.saturation[i]
        # A tiny cell may end far beyond 0 or 1, to be made up in the next step.
        longest = max(_SATURATION_CHOP * tries, abs(s) - 1)
        low, high = (low, s) if residual > 0 else (s, high)
        move = min(max(-residual / max(slope, transport.capacity[i]), -longest), longest)
        if not low <= s + move <= high:
            move = (low + high) / 2 - s
        if move != 0:
            set_saturation(transport, i, s + move)
        if move * move <= _LINEAR * tolerance:
            break
    residuals.diagonal[i] = max(slope, transport.capacity[i])
    residuals.scale[i] = max(transport.capacity[i] + _FLOW_SHARE * slope, residuals.least_scale)
    outdates = abs(transport.saturation[i] - before) > _FAR
    for k in range(count):
        face, j = graph.face[first + k], graph.neighbour[first + k]
        residuals.value[j] -= sides[k, 0] + sides[k, 1] * move - sides[k, 2]
        residuals.coupling[face >> 1, (face & 1) ^ 1] = -sides[k, 1]
        if outdates:
            residuals.diagonal[j] = 0.0


@kernel
def sweep(
    graph: Graph,
    transport: Transport,
    order: Indices,
    residuals: Residuals,
    tolerance: float,
    sides: Floats,
) -> int:
    """Solve for each cell whose residual is too large, and count those.

    What its fluxes change is booked to its neighbours' residuals, so the next sweep skips all
    others. Away from the fronts a cell moves so little that the known Jacobian tells all that.
    """
    solved, short = 0, (_LINEAR * tolerance) ** 0.5
    for i in order:
        residual = residuals.value[i]
        if abs(residual) <= tolerance * residuals.scale[i]:
            continue
        solved += 1
        if abs(residual) <= short * residuals.diagonal[i]:
            move = -residual / residuals.diagonal[i]
            set_saturation(transport, i, transport.saturation[i] + move)
            for k in range(graph.start[i], graph.start[i + 1]):
                slope = residuals.coupling[graph.face[k] >> 1, (graph.face[k] & 1) ^ 1]
                residuals.value[graph.neighbour[k]] += slope * move
        else:
            _solve_cell(graph, transport, i, residuals, tolerance, sides)
        residuals.value[i] = 0.0
    return solved


@kernel
def measure(transport: Transport, residuals: Residuals, sizes: Floats) -> None:
    """Set the residuals' scales, and the own cells' residuals as saturations."""
    for i in range(len(sizes)):
        scale = transport.capacity[i] + _FLOW_SHARE * residuals.diagonal[i]
        residuals.scale[i] = max(scale, residuals.least_scale)
        sizes[i] = abs(residuals.value[i]) / residuals.scale[i]


@kernel
def move_saturations(transport: Transport, change: Floats) -> None:
    """Take a Newton step, cut short in each cell."""
    for i in range(len(change)):
        if change[i] != 0:
            move = min(max(change[i], -_SATURATION_CHOP), _SATURATION_CHOP)
            set_saturation(transport, i, transport.saturation[i] + move)


@kernel
def adopt_ghosts(graph: Graph, transport: Transport) -> None:
    for i in range(graph.owned, len(transport.saturation)):
        set_saturation(transport, i, transport.saturation[i])
