"""The best net present value on a layer of the Egg model, from your own copy of its files.

python demos/egg.py ACTIVE.INC SWOF.INC PERM.INC [PERM.INC ...]

SWOF may be in the whole deck. Several permeability files are planned for together.
"""

import argparse
from pathlib import Path

import fvedg

INJECTORS = [(5, 57), (30, 53), (2, 35), (27, 29), (50, 35), (8, 9), (32, 2), (57, 6)]
PRODUCERS = [(16, 43), (35, 40), (23, 16), (43, 18)]


def absolute(path):
    return str(Path(path).resolve())


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("active", type=absolute)
parser.add_argument("swof", type=absolute)
parser.add_argument("permeability", type=absolute, nargs="+")
parser.add_argument("--small", action="store_true")
given = parser.parse_args()

changes = {
    "mesh.active": {"file": given.active, "keyword": "ACTNUM", "layer": 4},
    "rock.permeability": {"file": given.permeability, "keyword": "PERMX", "layer": 4},
    "fluid.table": {"file": given.swof},
}
injector = {"type": "injector", "rate": 10.0, "max_rate": 20.0}
for name, cells, kind in [
    ("INJECT", INJECTORS, injector),
    ("PROD", PRODUCERS, {"type": "producer", "bhp": 395.0}),
]:
    for number, cell in enumerate(cells, 1):
        changes[f"wells.{name}{number}"] = {"cell": list(cell), "diameter": 0.2, **kind}
if given.small:
    changes |= {"time.steps": 4, "control.intervals": 1, "method.tolerance": 0.2}
try:
    case = fvedg.load_case(Path(__file__).with_suffix(".toml"), changes)
except fvedg.InputError as error:
    raise SystemExit(str(error)) from None
best = fvedg.optimize(case.problem, method=case.method, snapshots=10)
fvedg.write_results(best, "results/egg", fields=not given.small, report=not given.small)
if case.problem.comm.rank == 0:
    print(f"Net present value: {best.initial_objective:,.0f} -> {best.objective:,.0f}")
    print("Results are in results/egg")
