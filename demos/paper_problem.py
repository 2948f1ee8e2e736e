"""The paper's control problem on a quarter five-spot, solved as the paper solves it.

python demos/paper_problem.py [--small]
"""

import sys

from mpi4py import MPI

from dolfinx.mesh import DiagonalType, create_unit_square

import fvedg

cells, steps = (6, 8) if "--small" in sys.argv else (24, 50)
problem = fvedg.Problem(
    create_unit_square(MPI.COMM_WORLD, cells, cells, diagonal=DiagonalType.right_left),
    rock=fvedg.Rock(porosity=0.25, permeability=1.0),
    fluid=fvedg.Corey(oil_viscosity=4, diffusion=lambda c: 0.02 + 0.04 * c * (1 - c)),
    wells=[
        fvedg.Injector("I", (0, 0), radius=0.15, rate=0.15, max_rate=0.5),
        fvedg.Producer("P", (1, 1), radius=0.15),
    ],
    time=fvedg.Time(end=1, steps=steps),
    objective=fvedg.RemainingOil(water_price=0.15, window=0.6),
)

# The paper's costate system, and then the exact derivative of the same discrete objective.
optima = {
    way: fvedg.optimize(problem, transport="dfve", gradient=way, snapshots=10)
    for way in ("costate", "adjoint")
}
fvedg.write_results(optima["costate"], "results/paper_problem")
if MPI.COMM_WORLD.rank == 0:
    for way, best in optima.items():
        change = f"{best.initial_objective:.5f} -> {best.objective:.5f}"
        print(f"{way}: objective {change} in {best.evaluations} evaluations. {best.reason}")
    print("Open results/paper_problem/report.html")
