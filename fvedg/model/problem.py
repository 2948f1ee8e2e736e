"""What every problem says, whatever its mesh."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime
from typing import Any, ClassVar

from mpi4py import MPI

import numpy as np

from fvedg.core.errors import InputError, Mistake
from fvedg.core.parallel import Flags, Floats, say
from fvedg.model.field_limits import Limits
from fvedg.model.match_settings import MatchSettings
from fvedg.model.method import BaseMethod
from fvedg.model.objective import Objective
from fvedg.model.observed import Observed
from fvedg.model.schedule import Schedule
from fvedg.model.simulator import Simulator
from fvedg.model.units import Units


class BaseProblem(ABC):
    """A subclass sets these attributes, equal on all ranks, and makes its own simulator."""

    kind: ClassVar[str]
    """The key under which `output/kinds.py` lists the files and maps of such problems."""
    cell_noun: str = "cell"
    can_be_divided: ClassVar[bool] = False
    has_own_targets: ClassVar[bool] = False
    """Whether its simulator takes controls of None: the wells as the problem's file runs them."""

    parameters: tuple[str, ...] = ()
    """What has a value in each cell, a gradient by it, and can be `scaled`."""
    has_pressure_level = True
    """False where only differences of pressure have a meaning."""
    scatter: ClassVar[float] = 1e-6
    """How far the solvers' errors may move the objective, as a share. They vary with the ranks."""
    drift_since_release: ClassVar[float] = 0.0
    """How far the scheme's changes since 0.2 may move a saved search's objective, as a share."""
    interpolates = False
    """Whether a saved search may have joined the rows of the same fluid table in another way."""

    comm: MPI.Intracomm
    units: Units
    schedule: Schedule
    objective: Objective
    limits: Limits = Limits()
    observed: Observed | None = None
    """The field's history, where one is known."""
    match_settings: MatchSettings = MatchSettings()
    bubble_point: Floats | None = None
    """With live oil: that of this rank's cells, and 0 in those without oil."""
    well_names: tuple[str, ...]
    injects: Flags
    """The wells that inject at some time."""
    produces: Flags
    """The wells that produce at some time."""
    cell_count: int
    """Over all ranks."""
    total_pore_volume: float
    """Over all ranks, in the unit of the wells' volumes."""
    warnings: list[str]
    starts_by_default = False
    """Whether the controls' start comes from the problem's own file, not from `control.start`."""
    start_date: datetime | None = None
    """The date of time 0, where times are days of a calendar."""

    @abstractmethod
    def simulator(self, method: BaseMethod) -> Simulator:
        """Set up the solvers. Collective."""

    def refined(self) -> "BaseProblem":
        """The same controls and objective, discretised twice as finely. Collective."""
        raise InputError(Mistake("problem", f"a {type(self).__name__} cannot be refined."))

    def coarsened(self) -> "BaseProblem | None":
        """A copy that is several times cheaper to run, with nearly the same optimum; or None.

        It has the same cells, history and control intervals, and is the same on all ranks.
        """
        return None

    def cell_places(self) -> dict[str, Any]:
        """Arrays that say where this rank's cells are: `i`, `j` and `k`, or `x`, `y` and `z`."""
        raise NotImplementedError

    def cell_coordinates(self) -> Floats:
        """(own cells, axes): lengths along the axes in which the rock is correlated. Collective."""
        return np.column_stack([*self.cell_places().values()]).astype(float)

    def parameter_labels(self) -> dict[str, list[str]]:
        """For the `parameters` that are not by cell, what each of their multipliers belongs to."""
        return {}

    def on_ranks(self, group: MPI.Intracomm) -> "BaseProblem":
        """If it `can_be_divided`: a whole copy on each group of ranks. Collective over `comm`."""
        raise NotImplementedError

    def scaled(self, multipliers: Mapping[str, Floats]) -> "BaseProblem":
        """A copy with `parameters` multiplied, in each of this rank's cells. Collective.

        It reads no file, and its simulator compiles nothing that this one's has compiled.
        """
        raise NotImplementedError

    def refreshed(self) -> "BaseProblem":
        """Itself, or a copy if a function that it was given has changed since. Collective."""
        return self

    def mismatches(self, method: BaseMethod) -> list[Mistake]:
        """The choices of `method` that cannot solve this problem."""
        return []

    @property
    def is_limited(self) -> bool:
        """Whether a search has to keep limits, or to stay above a bubble point."""
        return bool(self.limits.given()) or self.bubble_point is not None

    def require_controls(self) -> None:
        """A deck without a plan can only be simulated."""
        if not self.schedule.columns:
            cure = (
                "`fvedg plan MODEL.DATA` writes a plan, in which max_rate, or min_bhp and max_bhp, "
                "make a well's target a control"
            )
            raise InputError(Mistake("wells", f"no well has a control; {cure}."))

    def scheme(self, method: BaseMethod) -> str:
        """The discretisation, in a word or two."""
        return self.kind

    def outline(self) -> tuple[Any, tuple[Any, ...]]:
        """Two parts of what a saved search must share with this problem: the wells, the times.

        Their `repr` is the same on any number of ranks.
        """
        return self.well_names, (self.schedule.times.tolist(),)

    def moments(self) -> Floats:
        """Sums of positive terms over the cells, which tell this rock from another. Collective."""
        return np.array([self.total_pore_volume, self.cell_count])

    def given_parts(self) -> list[Any]:
        """What it was built from, for a report on a problem without a file."""
        return [self.objective]

    def pressure_limit(self, well: int) -> Floats | None:
        """The bottom-hole pressure that a well may not pass, in each step; NaN where none."""
        return None

    def first_pressure(self) -> float | None:
        """The average pressure at time 0, where the reservoir can lose it for good. Collective."""
        return None

    def jumps(self) -> list[str]:
        """What can make the objective jump as the controls change, such as "WECON on P1"."""
        return []

    def schedule_from_zero(self) -> Schedule | None:
        """With controls in the history too, as version 0.2 had them; None if it has no such one."""
        return None

    def roughness(self) -> str:
        """What may make the gradient scatter around the objective's trend. Collective."""
        return ""

    def history_columns(self, well: int) -> tuple[str, ...]:
        """What history.csv holds of a well."""
        produced = ("oil_produced", "water_produced") if self.produces[well] else ()
        injected = ("water_injected",) if self.injects[well] else ()
        return ("rate", *produced, *injected, "bhp")

    def warn(self, message: str) -> None:
        """Log a warning once, and keep it for the results."""
        if message not in self.warnings:
            self.warnings.append(message)
            say(self.comm, message, logging.WARNING)
