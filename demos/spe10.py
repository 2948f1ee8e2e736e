"""The paper's objective on a layer of SPE10 model 2, from your own copy of its permeability.

python demos/spe10.py spe_perm.dat [--layer 36]      a file of one layer needs --layer 1
"""

import argparse
from pathlib import Path

import fvedg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("permeability", type=Path)
parser.add_argument("--layer", type=int, default=36)
parser.add_argument("--small", action="store_true")
given = parser.parse_args()

changes = {"rock.permeability": {"file": str(given.permeability.resolve()), "layer": given.layer}}
if given.small:
    changes |= {"time.steps": 4, "method.tolerance": 0.01}
try:
    case = fvedg.load_case(Path(__file__).with_suffix(".toml"), changes)
except fvedg.InputError as error:
    raise SystemExit(str(error)) from None
best = fvedg.optimize(case.problem, method=case.method, snapshots=10)
fvedg.write_results(best, "results/spe10", fields=not given.small, report=not given.small)
if case.problem.comm.rank == 0:
    print(f"Objective: {best.initial_objective:,.0f} -> {best.objective:,.0f}. {best.reason}")
    print("Results are in results/spe10")
