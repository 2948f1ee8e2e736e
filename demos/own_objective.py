"""Your own DOLFINx mesh, UFL permeability and objective, optimised by SciPy.

python demos/own_objective.py [--small]
"""

import sys

from mpi4py import MPI

import ufl
from dolfinx.fem import assemble_scalar, form
from dolfinx.mesh import create_unit_square
from scipy.optimize import minimize

import fvedg


class TreatmentPlant(fvedg.Objective):
    """Oil earns 1, and treating the produced water costs more the faster it comes."""

    maximize = True

    def term(self, step):
        water = step.water_production.sum()
        return fvedg.Term(
            step.dt * (step.oil_production.sum() - 2 * water**2),
            by_oil_production=step.dt,
            by_water_production=-4 * step.dt * water,
        )


cells, steps = (6, 8) if "--small" in sys.argv else (32, 40)
mesh = create_unit_square(MPI.COMM_WORLD, cells, cells)
mesh.geometry.x[:, 1] *= 1 + mesh.geometry.x[:, 0]  # a wedge
x = ufl.SpatialCoordinate(mesh)
problem = fvedg.Problem(
    mesh,
    rock=fvedg.Rock(porosity=0.2, permeability=ufl.exp(2 * ufl.sin(6 * x[1]))),
    fluid=fvedg.Corey(oil_viscosity=5),
    wells=[fvedg.Injector("I", (0, 0.5), rate=0.2, max_rate=1), fvedg.Producer("P", (1, 1))],
    time=fvedg.Time(end=1, steps=steps),
    control=fvedg.Control(intervals=4),
    objective=TreatmentPlant(),
)

solver = fvedg.Solver(problem)
verdict = fvedg.taylor_test(solver, solver.gradient()).verdict
f = fvedg.ReducedFunctional(problem, objective_unit=0.1)
found = minimize(f, f.start, jac=True, bounds=f.bounds, method="L-BFGS-B")
result = f.result(found.x)
oil_left = mesh.comm.allreduce(assemble_scalar(form(0.2 * result.saturation() * ufl.dx)))
if mesh.comm.rank == 0:
    print(verdict)
    print(f"Rates {result.rates.ravel().round(3)} earn {result.objective:.4f}")
    print(f"Oil left in the rock: {oil_left:.4f}")
