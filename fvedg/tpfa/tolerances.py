"""How closely a deck's equations are solved. A deck and its plan get the same tolerances."""

from typing import NamedTuple

import numpy as np

from fvedg.tpfa.pressure.solve import of_phases
from fvedg.tpfa.properties import STORAGE
from fvedg.tpfa.reservoir import Reservoir


class Tolerances(NamedTuple):
    pressure: float
    """On the cells' imbalance, as a share of the wells' rates."""
    saturation: float
    adjoint: float
    """On the relative errors of its multipliers."""


FULL_PRECISION = Tolerances(1e-10, 1e-10, 1e-9)
LOOSEST = Tolerances(1e-4, 3e-5, 1e-3)
"""An optimiser compares runs with each other, so the objective needs six digits."""
_LOOSEST_FROM = 0.025  # of the pore volume in one step
_RIGID = 1e-3  # of the pore volume, up to the highest pressure


def usual_tolerances(reservoir: Reservoir, throughput: float, top_pressure: float) -> Tolerances:
    """For steps that pass this share of the pore volume. Collective.

    Shorter steps are more accurate, and more of them add up their solvers' errors, so they are
    solved more closely.
    """
    factor = min(throughput / _LOOSEST_FROM, 1.0) ** 4
    usual = Tolerances(
        factor * LOOSEST.pressure, factor * LOOSEST.saturation, factor**1.5 * LOOSEST.adjoint
    )
    part = reservoir.part
    pvt, s = reservoir.properties.at_pressure(part.pressure), part.water_saturation
    storage = reservoir.sum((of_phases(pvt, STORAGE) * np.c_[s, 1 - s]).sum(axis=1))
    if storage * top_pressure < _RIGID * reservoir.sum(part.pore_volume):
        # Without compressibility, the least volume left over moves the pressure without bound.
        return usual._replace(pressure=FULL_PRECISION.pressure)
    return usual
