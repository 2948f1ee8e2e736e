"""An unstructured Gmsh mesh with a hole and a leaky fault, from a case file that names regions.

python demos/fault.py [--small]
"""

import sys
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy.spatial import Delaunay

import fvedg

CASE = """
units = "metric"
mesh = {{ file = "fault.msh", thickness = 10.0 }}
fluid = {{ oil_viscosity = 4.0 }}
time = {{ end = 2000.0, steps = {steps} }}
control = {{ intervals = 4 }}

[rock]
porosity = 0.2
permeability.xx = {{ regions = {{ sand = 400.0, fault = 2.0 }} }}
permeability.yy = {{ regions = {{ sand = 150.0, fault = 2.0 }} }}

[wells]
INJ = {{ type = "injector", position = [40.0, 150.0], rate = 100.0, max_rate = 300.0 }}
NEAR = {{ type = "producer", position = [250.0, 40.0], diameter = 0.2, bhp = 210.0 }}
FAR = {{ type = "producer", position = [470.0, 60.0], diameter = 0.2, bhp = 200.0 }}

[objective]
type = "npv"
oil_price = 300.0
water_injection_cost = 20.0
water_production_cost = 60.0
discount_rate = 0.1
"""


def write_mesh(path, rows):
    """A 500 × 300 m layer. A round hole lies west of a slanting fault that ends at y = 230."""
    h = 300 / rows
    x, y = np.meshgrid(np.linspace(0, 500, rows * 5 // 3 + 1), np.linspace(0, 300, rows + 1))
    jitter = np.random.default_rng(0).uniform(-0.3 * h, 0.3 * h, (2, *x.shape))
    x[1:-1, 1:-1] += jitter[0, 1:-1, 1:-1]
    y[1:-1, 1:-1] += jitter[1, 1:-1, 1:-1]
    points, centre = np.column_stack([x.ravel(), y.ravel()]), np.array([170, 170])
    angles = np.linspace(0, 2 * np.pi, rows, endpoint=False)
    rim = centre + 50 * np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([points[np.linalg.norm(points - centre, axis=1) > 50 + h / 2], rim])
    triangles = Delaunay(points).simplices
    triangles = triangles[(triangles < len(points) - len(rim)).any(axis=1)]
    x, y = points[triangles].mean(axis=1).T
    region = np.where((abs(x - 300 - 0.3 * y) < max(12, h)) & (y < 230), 2, 1)
    nodes = [f"{k} {x} {y} 0" for k, (x, y) in enumerate(points, 1)]
    tagged = np.column_stack([region, region, triangles + 1])
    sections = {
        "PhysicalNames": ['2 1 "sand"', '2 2 "fault"'],
        "Nodes": nodes,
        "Elements": [f"{k} 2 2 {' '.join(map(str, row))}" for k, row in enumerate(tagged, 1)],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for name, entries in sections.items():
        lines += [f"${name}", str(len(entries)), *entries, f"$End{name}"]
    path.write_text("\n".join(lines) + "\n")


rows, steps = (9, 8) if "--small" in sys.argv else (45, 80)
folder, comm = Path("results"), MPI.COMM_WORLD
if comm.rank == 0:
    folder.mkdir(exist_ok=True)
    write_mesh(folder / "fault.msh", rows)
    (folder / "fault.toml").write_text(CASE.format(steps=steps))
comm.barrier()

case = fvedg.load_case(folder / "fault.toml")
best = fvedg.optimize(case.problem, method=case.method, snapshots=10)
fvedg.write_results(best, folder / "fault")
if comm.rank == 0:
    print(f"Net present value: {best.initial_objective:,.0f} -> {best.objective:,.0f}")
    print("Open results/fault/report.html")
