"""Optimal waterfloods by mixed and discontinuous finite volume elements.

The names in `__all__` and the module `plots` are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fvedg import plots as plots
    from fvedg.core.errors import FvedgError as FvedgError
    from fvedg.core.errors import InputError as InputError
    from fvedg.core.errors import SolverError as SolverError
    from fvedg.fve.data.fluid import Corey as Corey
    from fvedg.fve.data.fluid_table import FluidTable as FluidTable
    from fvedg.fve.data.own_laws import FluidLaws as FluidLaws
    from fvedg.fve.data.rock import Anisotropic as Anisotropic
    from fvedg.fve.data.rock import Rock as Rock
    from fvedg.fve.data.wells import Injector as Injector
    from fvedg.fve.data.wells import Producer as Producer
    from fvedg.fve.dual.mesh import DualMesh as DualMesh
    from fvedg.fve.problem import Problem as Problem
    from fvedg.fve.scheme import Scheme as Scheme
    from fvedg.input.cases.case import load_case as load_case
    from fvedg.input.tables.control import read_control as read_control
    from fvedg.matching.match import match as match
    from fvedg.matching.matched import Match as Match
    from fvedg.method import Method as Method
    from fvedg.model.ensemble import Ensemble as Ensemble
    from fvedg.model.field_limits import Limits as Limits
    from fvedg.model.objective import NetPresentValue as NetPresentValue
    from fvedg.model.objective import Objective as Objective
    from fvedg.model.objective import RemainingOil as RemainingOil
    from fvedg.model.objective import Step as Step
    from fvedg.model.objective import Term as Term
    from fvedg.model.schedule import Control as Control
    from fvedg.model.schedule import Time as Time
    from fvedg.optimizers.optimize import optimize as optimize
    from fvedg.optimizers.optimum import Optimum as Optimum
    from fvedg.optimizers.reduced import ReducedFunctional as ReducedFunctional
    from fvedg.output.confirm import confirm as confirm
    from fvedg.output.write import write_results as write_results
    from fvedg.simulation.result import Result as Result
    from fvedg.simulation.single_run import gradient as gradient
    from fvedg.simulation.single_run import simulate as simulate
    from fvedg.simulation.solver import Solver as Solver
    from fvedg.studies.comparison import compare as compare
    from fvedg.studies.convergence import convergence as convergence
    from fvedg.studies.orders import measure_orders as measure_orders
    from fvedg.studies.taylor import taylor_test as taylor_test

__version__ = "0.3.1"

# Names load on first use, so that `fvedg --help` does not wait for DOLFINx.
_MODULES = {
    "optimizers.optimize": "optimize",
    "optimizers.optimum": "Optimum",
    "optimizers.reduced": "ReducedFunctional",
    "simulation.solver": "Solver",
    "simulation.single_run": "gradient simulate",
    "core.errors": "FvedgError InputError SolverError",
    "input.cases.case": "load_case",
    "input.tables.control": "read_control",
    "output.confirm": "confirm",
    "output.write": "write_results",
    "model.field_limits": "Limits",
    "matching.match": "match",
    "matching.matched": "Match",
    "model.ensemble": "Ensemble",
    "fve.data.fluid": "Corey",
    "fve.data.fluid_table": "FluidTable",
    "model.objective": "NetPresentValue Objective RemainingOil Step Term",
    "fve.data.own_laws": "FluidLaws",
    "fve.scheme": "Scheme",
    "studies.orders": "measure_orders",
    "fve.problem": "Problem",
    "fve.dual.mesh": "DualMesh",
    "fve.data.rock": "Anisotropic Rock",
    "model.schedule": "Control Time",
    "fve.data.wells": "Injector Producer",
    "method": "Method",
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
