"""The volume balance of each cell at a guessed pressure and saturation, and its derivatives.

Phase α flows from cell i to j at F = T λ Φ, with the mobility λ from upstream and

    Φ_oil = p_i − p_j − ρ_oil g (z_i − z_j),    Φ_water likewise, with p − p_c for p.

A cell's imbalance is the room left in its pores after a step of such flows, per time.
"""

from typing import NamedTuple

from fvedg.core.compiled import inline, kernel
from fvedg.core.parallel import Floats
from fvedg.tpfa.partition import Graph
from fvedg.tpfa.properties import (
    CAPILLARY,
    FLUIDITY,
    GRADIENT,
    OIL,
    PORE_VOLUME,
    SHRINKAGE,
    STORAGE,
    WATER,
)

# These two floors keep the matrix definite. They act on the change in pressure alone.
_LEAST_MOBILITY = 1e-4  # of the cells' own, where neither phase can leave its upstream cell
_LEAST_COMPRESSIBILITY = 1e-13  # per `Guess.upwind_width`


class Guess(NamedTuple):
    pressure: Floats
    saturation: Floats
    pvt: Floats
    """`Properties.at_pressure`."""
    relative: Floats
    """`Properties.at_saturation`."""
    upwind_width: float
    """Below this |Φ| the mobility passes smoothly from one side to the other."""


class Balance(NamedTuple):
    """For a change δ in pressure, a face's total flux is `flux` + `conductance` (δ_i − δ_j),
    and a cell's imbalance is `imbalance` + `storage` δ + the changes in its fluxes."""

    flux: Floats
    conductance: Floats
    imbalance: Floats
    storage: Floats


@inline
def _phase(guess: Guess, i: int, j: int, drop: float, phase: int) -> tuple[float, ...]:
    """Φ, the first cell's share in the mobility and its slope by Φ, and both mobilities."""
    pvt, relative = guess.pvt, guess.relative
    potential = guess.pressure[i] - guess.pressure[j]
    potential -= (pvt[i, GRADIENT + phase] + pvt[j, GRADIENT + phase]) * drop / 2
    if phase == WATER:
        potential -= relative[i, CAPILLARY] - relative[j, CAPILLARY]
    per_width = 1 / guess.upwind_width
    x = min(max(potential * per_width, -1.0), 1.0)
    first = relative[i, phase] * pvt[i, FLUIDITY + phase]
    second = relative[j, phase] * pvt[j, FLUIDITY + phase]
    return (
        potential,
        0.5 + x * (0.75 - x * x / 4),
        0.75 * (1 - x * x) * per_width,
        first,
        second,
    )


@kernel
def fill_balance(graph: Graph, guess: Guess, volumes: Floats, dt: float, out: Balance) -> None:
    pvt = guess.pvt
    for i in range(len(pvt)):
        s, pores = guess.saturation[i], pvt[i, PORE_VOLUME]
        held = volumes[i, WATER] / pvt[i, SHRINKAGE + WATER]
        held += volumes[i, OIL] / pvt[i, SHRINKAGE + OIL]
        out.imbalance[i] = (pores - held) / dt
        storage = s * pvt[i, STORAGE + WATER] + (1 - s) * pvt[i, STORAGE + OIL]
        out.storage[i] = max(storage, pores * _LEAST_COMPRESSIBILITY / guess.upwind_width) / dt
    for f in range(len(graph.faces)):
        i, j, t = graph.faces[f, 0], graph.faces[f, 1], graph.transmissibility[f]
        total = conductance = swells_in_first = swells_in_second = 0.0
        for phase in range(2):
            potential, share, _, first, second = _phase(guess, i, j, graph.drop[f], phase)
            mobility = second + share * (first - second)
            flux = t * mobility * potential
            total += flux
            conductance += t * (mobility + _LEAST_MOBILITY * (first + second))
            bi, bj = pvt[i, SHRINKAGE + phase], pvt[j, SHRINKAGE + phase]
            # The fluid changes its volume on the way, by this much.
            gain = (bi - bj) / (bi * bj)
            swells_in_first += min(flux, 0.0) * gain * bj
            swells_in_second += max(flux, 0.0) * gain * bi
        out.flux[f], out.conductance[f] = total, conductance
        out.imbalance[i] += total - swells_in_first
        out.imbalance[j] -= total + swells_in_second


@kernel
def reverse_balance(
    graph: Graph,
    guess: Guess,
    volumes: Floats,
    dt: float,
    by: Balance,
    out: Guess,
    by_volumes: Floats,
    by_faces: Floats,
    by_mobilities: Floats,
) -> None:
    """Given derivatives `by` the balance, add those by the guess to `out`, and `by_volumes`.

    `by_faces` gains those by log T, unless it is empty. `by_mobilities` is zeros to work in.
    """
    pvt, relative = guess.pvt, guess.relative
    for i in range(len(pvt)):
        s, weight, by_storage = guess.saturation[i], by.imbalance[i] / dt, by.storage[i] / dt
        out.pvt[i, PORE_VOLUME] += weight
        for phase in range(2):
            b = pvt[i, SHRINKAGE + phase]
            by_volumes[i, phase] -= weight / b
            out.pvt[i, SHRINKAGE + phase] += weight * volumes[i, phase] / (b * b)
        water, oil = pvt[i, STORAGE + WATER], pvt[i, STORAGE + OIL]
        if (
            s * water + (1 - s) * oil
            > pvt[i, PORE_VOLUME] * _LEAST_COMPRESSIBILITY / guess.upwind_width
        ):
            out.saturation[i] += by_storage * (water - oil)
            out.pvt[i, STORAGE + WATER] += by_storage * s
            out.pvt[i, STORAGE + OIL] += by_storage * (1 - s)
    for f in range(len(graph.faces)):
        i, j, t = graph.faces[f, 0], graph.faces[f, 1], graph.transmissibility[f]
        by_first, by_second, by_conductance = by.imbalance[i], by.imbalance[j], by.conductance[f]
        by_total, by_floor = by.flux[f], t * _LEAST_MOBILITY * by_conductance
        by_difference = by_log = 0.0
        for phase in range(2):
            potential, share, slope, first, second = _phase(guess, i, j, graph.drop[f], phase)
            mobility = second + share * (first - second)
            flux = t * mobility * potential
            bi, bj = pvt[i, SHRINKAGE + phase], pvt[j, SHRINKAGE + phase]
            inverse = 1 / (bi * bj)
            ratio = bi * bi * inverse if flux > 0 else bj * bj * inverse
            by_flux = by_first - ratio * by_second if flux > 0 else ratio * by_first - by_second
            by_flux += by_total
            by_swelling = -flux * ratio * (by_second if flux > 0 else by_first) * inverse
            out.pvt[i, SHRINKAGE + phase] += by_swelling * bj
            out.pvt[j, SHRINKAGE + phase] -= by_swelling * bi

            by_mobility = t * (by_flux * potential + by_conductance)
            by_potential = t * mobility * by_flux + by_mobility * slope * (first - second)
            by_difference += by_potential
            by_log += by_mobility * mobility + by_floor * (first + second)
            by_mobilities[i, phase] += share * by_mobility + by_floor
            by_mobilities[j, phase] += (1 - share) * by_mobility + by_floor
            out.pvt[i, GRADIENT + phase] -= by_potential * graph.drop[f] / 2
            out.pvt[j, GRADIENT + phase] -= by_potential * graph.drop[f] / 2
            if phase == WATER:
                out.relative[i, CAPILLARY] -= by_potential
                out.relative[j, CAPILLARY] += by_potential
        out.pressure[i] += by_difference
        out.pressure[j] -= by_difference
        if len(by_faces):
            by_faces[f] += by_log
    for i in range(len(pvt)):
        for phase in range(2):
            out.relative[i, phase] += by_mobilities[i, phase] * pvt[i, FLUIDITY + phase]
            out.pvt[i, FLUIDITY + phase] += by_mobilities[i, phase] * relative[i, phase]


@kernel
def add_differences(graph: Graph, weights: Floats, values: Floats, out: Floats) -> None:
    """To each face, its weight times its first cell's value less its second's."""
    for f in range(len(graph.faces)):
        out[f] += weights[f] * (values[graph.faces[f, 0]] - values[graph.faces[f, 1]])


@kernel
def add_divergence(graph: Graph, flux: Floats, out: Floats) -> None:
    """To each cell, what flows out of it."""
    for f in range(len(graph.faces)):
        out[graph.faces[f, 0]] += flux[f]
        out[graph.faces[f, 1]] -= flux[f]
