"""Optimal waterfloods by mixed and discontinuous finite volume elements.

The names in `__all__` and the module `plots` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fvedg import plots as plots
    from fvedg.control.optimize import Optimum as Optimum
    from fvedg.control.optimize import optimize as optimize
    from fvedg.control.reduced import ReducedFunctional as ReducedFunctional
    from fvedg.control.solver import Solver as Solver
    from fvedg.control.solver import gradient as gradient
    from fvedg.control.solver import simulate as simulate
    from fvedg.errors import FvedgError as FvedgError
    from fvedg.errors import InputError as InputError
    from fvedg.errors import SolverError as SolverError
    from fvedg.io.case import load_case as load_case
    from fvedg.io.control import read_control as read_control
    from fvedg.io.results.write import write_results as write_results
    from fvedg.model.ensemble import Ensemble as Ensemble
    from fvedg.model.fluid import Corey as Corey
    from fvedg.model.fluid import FluidTable as FluidTable
    from fvedg.model.objective import NetPresentValue as NetPresentValue
    from fvedg.model.objective import Objective as Objective
    from fvedg.model.objective import RemainingOil as RemainingOil
    from fvedg.model.objective import Step as Step
    from fvedg.model.objective import Term as Term
    from fvedg.model.problem import Problem as Problem
    from fvedg.model.rock import Anisotropic as Anisotropic
    from fvedg.model.rock import Rock as Rock
    from fvedg.model.schedule import Control as Control
    from fvedg.model.schedule import Time as Time
    from fvedg.model.wells import Injector as Injector
    from fvedg.model.wells import Producer as Producer
    from fvedg.simulation.method import Method as Method
    from fvedg.simulation.result import Result as Result
    from fvedg.studies.comparison import compare as compare
    from fvedg.studies.convergence import convergence as convergence
    from fvedg.studies.taylor import taylor_test as taylor_test

__version__ = "0.1.0"

# Names load on first use, so that `fvedg --help` does not wait for DOLFINx.
_MODULES = {
    "control.optimize": "Optimum optimize",
    "control.reduced": "ReducedFunctional",
    "control.solver": "Solver gradient simulate",
    "errors": "FvedgError InputError SolverError",
    "io.case": "load_case",
    "io.control": "read_control",
    "io.results.write": "write_results",
    "model.ensemble": "Ensemble",
    "model.fluid": "Corey FluidTable",
    "model.objective": "NetPresentValue Objective RemainingOil Step Term",
    "model.problem": "Problem",
    "model.rock": "Anisotropic Rock",
    "model.schedule": "Control Time",
    "model.wells": "Injector Producer",
    "simulation.method": "Method",
    "simulation.result": "Result",
    "studies.comparison": "compare",
    "studies.convergence": "convergence",
    "studies.taylor": "taylor_test",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
_FENICSX = {"basix", "dolfinx", "ffcx", "mpi4py", "petsc4py", "ufl"}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in (*_HOMES, "plots"):
        raise AttributeError(f"module 'fvedg' has no attribute '{name}'")
    try:
        module = import_module(f"fvedg.{_HOMES.get(name, name)}")
    except ModuleNotFoundError as error:
        if error.name not in _FENICSX:
            raise
        cure = "install fvedg with its 'solver' extra, or into an environment with DOLFINx 0.11"
        raise ModuleNotFoundError(f"fvedg needs {error.name}; {cure}.", name=error.name) from None
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return sorted([*_HOMES, "plots"])
