"""A deck with its controls and objective, divided among the ranks."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from fvedg.core.errors import check_number, raise_any
from fvedg.core.parallel import Floats, total
from fvedg.core.shelf import Shelf
from fvedg.model.field_limits import Limits
from fvedg.model.match_settings import BY_CELL
from fvedg.model.method import BaseMethod
from fvedg.model.objective import NetPresentValue, Objective
from fvedg.model.problem import BaseProblem
from fvedg.model.schedule import Control, Schedule
from fvedg.tpfa.coarse import coarse_copy
from fvedg.tpfa.deck import Cells, Deck, WellControl
from fvedg.tpfa.dissolved_gas import bubble_points
from fvedg.tpfa.geometry.grid_lines import along_grid_lines
from fvedg.tpfa.method import DeckMethod
from fvedg.tpfa.parameters import (
    adjusted_cells,
    adjusted_deck,
    adjusted_part,
    adjusted_tables,
    labels,
)
from fvedg.tpfa.partition import distribute
from fvedg.tpfa.rock import scaled_cells, scaled_part, scaled_wells
from fvedg.tpfa.schedule import deck_schedule, deck_window
from fvedg.tpfa.simulator import DeckSimulator
from fvedg.tpfa.time_steps import most_throughput, time_steps
from fvedg.tpfa.wells.targets import with_bhp_limits

_MOST_CELLS_HELD = 100_000
_THIN, _FOOT = 0.5, 0.3048  # metres
_FEW_THIN = 0.02  # of the cells


class DeckProblem(BaseProblem):
    """`cells` is given on the first rank, and None on the others."""

    kind = "tpfa"
    has_own_targets = can_be_divided = True
    scatter, drift_since_release = 1e-4, 0.02

    def __init__(
        self,
        deck: Deck,
        cells: Cells | None,
        *,
        comm: MPI.Intracomm = MPI.COMM_WORLD,
        controls: Sequence[WellControl] = (),
        bhp_limits: Mapping[int, float] | None = None,
        control: Control | None = None,
        max_step: float | None = None,
        objective: Objective | None = None,
        limits: Limits | None = None,
    ) -> None:
        self.limits = limits or Limits()
        self.deck, self.comm, self.units = deck, comm, deck.units
        self.start_date, self.observed = deck.start, deck.observed
        self.controls, self.objective = tuple(controls), objective or NetPresentValue()
        control = control or Control()
        mistakes = [] if max_step is None else check_number("time.max_step", max_step, above=0)
        mistakes += control.mistakes() + self.objective.mistakes()
        raise_any(mistakes + self.limits.mistakes())

        window = deck_window(deck, control, bool(self.controls))
        self.well_names = tuple(well.name for well in deck.wells)
        used = [[s for s in well.settings if s.status != "SHUT"] for well in deck.wells]
        self.injects = np.array([any(s.injects for s in each) for each in used], bool)
        self.produces = np.array([any(not s.injects for s in each) for each in used], bool)
        unused = ~(self.injects | self.produces)
        self.injects |= unused & np.array([w.settings[-1].injects for w in deck.wells], bool)
        self.produces |= ~self.injects
        self.limits_one_phase = any(s.needs_water_cut for each in used for s in each)
        """Whether a limit counts oil or water alone, which needs the water cuts ahead."""
        self._control, self.starts_by_default = control, control.start is None
        self.schedule = deck_schedule(deck, self.controls, control, window)
        if bhp_limits:
            wells = with_bhp_limits(deck.wells, bhp_limits, window.first)
            self.deck = replace(deck, wells=wells)

        self.part = distribute(comm, cells)
        self.bubble_point = bubble_points(deck, self.part)
        owned = self.part.graph.owned
        self.cell_count = comm.allreduce(owned)
        self._cells = Shelf(cells, cells is not None and self.cell_count > _MOST_CELLS_HELD)
        self.parameters, self.given_tables = (*BY_CELL, *labels(deck)), deck.fluids.tables
        self.multipliers: dict[str, Floats] = {}
        """On the deck as it was read. Those by cell cover the whole grid, on the first rank."""
        self.total_pore_volume = self._field_pore_volume()
        self.throughput = most_throughput(self.cell_count)
        """The share of the pore volume that a step is meant to pass."""
        self.time_steps = time_steps(deck, self.cell_count, self.total_pore_volume, max_step)
        self.warnings = []
        for warning in (*deck.warnings, *self.schedule.window.warnings):
            self.warn(warning)

    @property
    def cells(self) -> Cells:
        """The whole grid, on the first rank. Only the writers need it, so it waits on disk."""
        cells = self._cells.fetch()
        assert cells is not None
        if by_cell := {name: each for name, each in self.multipliers.items() if name in BY_CELL}:
            cells = scaled_cells(cells, self.given_tables, by_cell)
        return adjusted_cells(self.deck, cells, self.multipliers)

    def simulator(self, method: BaseMethod) -> DeckSimulator:
        assert isinstance(method, DeckMethod)
        return DeckSimulator(self, method)

    def refined(self) -> "DeckProblem":
        """With every time step halved."""
        finer = copy(self)
        finer.time_steps = [np.repeat(lengths / 2, 2) for lengths in self.time_steps]
        return finer

    def coarsened(self) -> "DeckProblem | None":
        return coarse_copy(self)

    def cell_places(self) -> dict[str, np.ndarray]:
        """Counted from 1, as in the deck."""
        k, j, i = np.unravel_index(self.part.grid_index, self.part.grid_shape[::-1])
        return {"i": i + 1, "j": j + 1, "k": k + 1}

    def cell_coordinates(self) -> Floats:
        """Along the grid's lines, so that the rock follows the layers through folds and faults."""
        axes = self.comm.bcast(None if self.comm.rank else along_grid_lines(self.cells.grid))
        places = self.cell_places().values()
        return np.column_stack([axis[n - 1] for axis, n in zip(axes, places, strict=True)])

    def on_ranks(self, group: MPI.Intracomm) -> "DeckProblem":
        other, cells = copy(self), self.comm.bcast(None if self.comm.rank else self.cells)
        cells = None if group.rank else cells
        other.comm, other.part = group, distribute(group, cells)
        # The cells have the other multipliers in them already.
        other.multipliers = {
            k: m for k, m in self.multipliers.items() if k == "relative_permeability"
        }
        other._cells = Shelf(cells, cells is not None and self.cell_count > _MOST_CELLS_HELD)
        return other

    def parameter_labels(self) -> dict[str, list[str]]:
        return labels(self.deck)

    def scaled(self, multipliers: Mapping[str, Floats]) -> "DeckProblem":
        """The time steps stay, or the objective would jump. So do the cells that are active."""
        comm, other, deck = self.comm, copy(self), adjusted_deck(self.deck, multipliers)
        other.multipliers = dict(self.multipliers)
        for name, values in multipliers.items():
            if (whole := self.gather(values) if name in BY_CELL else values) is not None:
                other.multipliers[name] = whole * self.multipliers.get(name, 1.0)
        by_cell = {name: values for name, values in multipliers.items() if name in BY_CELL}
        part = scaled_part(comm, self.part, self.given_tables, by_cell)
        if "permeability" in by_cell:
            deck = replace(
                deck, wells=scaled_wells(comm, deck.wells, part, by_cell["permeability"])
            )
        if "relative_permeability" in multipliers:
            tables = adjusted_tables(self.given_tables, other.multipliers["relative_permeability"])
            deck = replace(deck, fluids=replace(deck.fluids, tables=tables))
        other.deck, other.part = deck, adjusted_part(comm, deck, part, multipliers)
        other.total_pore_volume = other._field_pore_volume()
        return other

    def moments(self) -> Floats:
        part, graph = self.part, self.part.graph
        own, place = slice(graph.owned), 1.0 + part.active
        sides = graph.transmissibility[graph.face // 2]
        flow = np.repeat(place, np.diff(graph.start)) @ sides
        held = [
            place @ each[own] for each in (part.pore_volume, part.pressure, part.water_saturation)
        ]
        return total(self.comm, [*held, flow])

    def pressure_limit(self, well: int) -> Floats:
        settings, most = self.deck.wells[well].settings, self.units.highest_pressure
        return np.array(
            [s.bhp if s.status == "OPEN" and s.bhp < most else np.nan for s in settings]
        )

    def first_pressure(self) -> float:
        part, own = self.part, slice(self.part.graph.owned)
        pores = self.deck.aquifers.field_pores(part.active, part.pore_volume)
        oil = pores[own] * (1 + 1e-9 - part.water_saturation[own])
        weighted, weight = total(self.comm, np.r_[oil @ part.pressure[own], oil.sum()])
        return float(weighted / weight)

    def jumps(self) -> list[str]:
        return [
            f"WECON on {well.name}"
            for well in self.deck.wells
            if any(s.economic_limit is not None and not s.injects for s in well.settings)
        ]

    def schedule_from_zero(self) -> Schedule:
        window = replace(self.schedule.window, first=0)
        return deck_schedule(self.deck, self.controls, self._control, window)

    def roughness(self) -> str:
        layout = None if self.comm.rank else self.cells.grid.layout
        limit = _THIN / (_FOOT if self.units.length == "ft" else 1)
        share = self.comm.bcast(0.0 if layout is None else (layout.sizes[:, 2] < limit).mean())
        if share < _FEW_THIN:
            return ""
        thin = f"thinner than {limit:.2g} {self.units.length}"
        return f"{share:.0%} of the cells are {thin}, and gravity can fill them within a step"

    def _field_pore_volume(self) -> float:
        """A numerical aquifer may be far larger than the field, whose size sets steps and rates."""
        pores = self.deck.aquifers.field_pores(self.part.active, self.part.pore_volume)
        return float(total(self.comm, pores[: self.part.graph.owned].sum()))

    def gather(self, values: Floats) -> Floats | None:
        """Each rank's values on its own cells, in the grid's order on the first rank."""
        parts = self.comm.gather((self.part.active, values))
        if parts is None:
            return None
        whole = np.empty((self.cell_count, *values.shape[1:]))
        for cells, of_rank in parts:
            whole[cells] = of_rank
        return whole
