"""One plan for nine wells that has to serve several guesses at a channelised field.

python demos/channels.py [--small]        under mpirun, the ranks divide the guesses
"""

import sys

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import create_rectangle

import fvedg

cells, steps, members, tolerance = (8, 6, 2, 0.05) if "--small" in sys.argv else (40, 60, 6, 1e-3)


def channels(seed):
    """Three winding sand channels in a tighter rock, in mD."""
    middle, swing, length, phase = np.random.default_rng(seed).random((4, 3, 1))

    def permeability(x):
        centres = 100 + 600 * middle + 90 * swing * np.sin(x[0] / (60 + 90 * length) + 6 * phase)
        return 60 + 1500 * np.exp(-(((x[1] - centres) / 35) ** 2)).max(axis=0)

    return permeability


def build(member, comm):
    injectors = [(90, 90), (710, 90), (400, 400), (90, 710), (710, 710)]
    producers = [(400, 110), (110, 400), (690, 400), (400, 690)]
    wells = [
        fvedg.Injector(f"I{k}", place, diameter=0.2, rate=50, max_rate=150)
        for k, place in enumerate(injectors, 1)
    ]
    wells += [
        fvedg.Producer(f"P{k}", place, diameter=0.2, bhp=250)
        for k, place in enumerate(producers, 1)
    ]
    return fvedg.Problem(
        create_rectangle(comm, [(0, 0), (800, 800)], [cells, cells]),
        units="metric",
        thickness=8,
        rock=fvedg.Rock(porosity=0.2, permeability=channels(member)),
        fluid=fvedg.Corey(oil_viscosity=5, residual_oil=0.15, residual_water=0.15),
        wells=wells,
        time=fvedg.Time(end=3650, steps=steps, darcy_every=2),
        control=fvedg.Control(intervals=3, max_total_rate=350),
        objective=fvedg.NetPresentValue(300, 20, 50, discount_rate=0.1),
    )


best = fvedg.optimize(fvedg.Ensemble(build, members), tolerance=tolerance, snapshots=10)
fvedg.write_results(best, "results/channels")
if MPI.COMM_WORLD.rank == 0:
    print(f"Mean net present value: {best.initial_objective:,.0f} -> {best.objective:,.0f}")
    print("Gain of each member:", np.round(best.members / best.initial.members - 1, 3))
    print("Open results/channels/report.html")
