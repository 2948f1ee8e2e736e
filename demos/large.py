"""A gradient on half a million triangles, within a fixed memory for its stored states.

mpirun -n 4 python demos/large.py [--small]
"""

import sys
import time

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import create_unit_square

import fvedg

comm = MPI.COMM_WORLD
cells, steps = (8, 10) if "--small" in sys.argv else (500, 50)
problem = fvedg.Problem(
    create_unit_square(comm, cells, cells),
    rock=fvedg.Rock(0.2, lambda x: np.exp(3 * np.sin(25 * x[0] + 4 * np.sin(9 * x[1])))),
    fluid=fvedg.Corey(oil_viscosity=5),
    wells=[
        fvedg.Injector("I", (0.5, 0), radius=0.02, rate=0.15, max_rate=0.4),
        fvedg.Producer("P", (0.5, 1), radius=0.02),
    ],
    time=fvedg.Time(end=1, steps=steps, darcy_every=5),
    control=fvedg.Control(intervals=5),
    objective=fvedg.RemainingOil(water_price=0.1),
)


def progress(label, done, total):
    if comm.rank == 0 and done % 10 == 0:
        print(f"{label}: {done} of {total}", flush=True)


start = time.perf_counter()
result = fvedg.gradient(problem, memory=500, progress=progress)
if comm.rank == 0:
    print(f"{2 * cells**2:,} triangles on {comm.size} ranks: {time.perf_counter() - start:.1f} s")
    print(f"Objective {result.objective:.8f}, gradient {result.gradient.ravel().round(6)}")
