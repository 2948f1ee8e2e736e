"""Optimal waterfloods by mixed and discontinuous finite volume elements."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that `fvedg --help` does not wait for DOLFINx.
_HOMES = {
    "FvedgError": "errors",
    "InputError": "errors",
    "SolverError": "errors",
    "Anisotropic": "model.rock",
    "Rock": "model.rock",
    "Corey": "model.fluid",
    "FluidTable": "model.fluid",
    "Injector": "model.wells",
    "Producer": "model.wells",
    "Control": "model.schedule",
    "Time": "model.schedule",
    "NetPresentValue": "model.objective",
    "Objective": "model.objective",
    "RemainingOil": "model.objective",
    "Step": "model.objective",
    "Term": "model.objective",
    "Problem": "model.problem",
    "Ensemble": "model.ensemble",
    "Method": "simulation.method",
    "Result": "simulation.result",
    "gradient": "control.solver",
    "simulate": "control.solver",
    "optimize": "control.optimize",
    "Optimum": "control.optimize",
    "ReducedFunctional": "control.reduced",
    "load_case": "io.case",
    "write_results": "io.results.write",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("fvedg.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'fvedg' has no attribute '{name}'")
    return getattr(import_module(f"fvedg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


if TYPE_CHECKING:
    pass
