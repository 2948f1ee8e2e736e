"""The fluids' and the rock's properties in each cell, with their slopes."""

from collections import deque
from typing import NamedTuple

import numpy as np

from fvedg.core.compiled import inline, kernel
from fvedg.core.parallel import Floats, Indices
from fvedg.tpfa.deck import DeadOil, Fluids, Liquid, SaturationTable
from fvedg.tpfa.partition import Part
from fvedg.tpfa.scaling import BEND, END, GAIN, KNEE, MORE_GAIN, RAMP, TABLE_AT_KNEE, cell_scaling

# The columns of `Properties.at_pressure`. Add WATER or OIL to the first four.
WATER, OIL = 0, 1
SHRINKAGE = 0  # b = 1/B
FLUIDITY = 2  # 1/μ
GRADIENT = 4  # density × gravity
STORAGE = 6  # (PV b)′ / b: the room that a cell full of this phase gains with pressure
PORE_VOLUME = 8
# The columns of `Properties.at_saturation`: the relative permeabilities of WATER and OIL,
CAPILLARY = 2
SLOPE = 3  # and, this much further on, the slopes of all three.

_BINS = 512


class PvtCurves(NamedTuple):
    region: Indices
    pore_volume: Floats
    rows: Floats
    """(regions, rows, curves, 4): from a pressure on, a value and its first two derivatives.
    The curves are b of both phases, b/μ of both, and the pores' growth."""
    gradient: Floats


class SaturationCurves(NamedTuple):
    region: Indices
    rows: Floats
    """Of all tables: from a saturation on, three values and their slopes, and where that ends."""
    first_row: Indices
    """(regions, bins): where to start the search for a saturation."""
    scaling: Floats
    """(cells, 7): offset and factor into each curve's table, and the factor on the capillary
    pressure. It has no rows if no cell is scaled."""
    shapes: Floats
    """(cells, phases, columns): see `scaling.py`. It has rows only for three-point or vertical
    scaling."""


class Properties:
    def __init__(self, fluids: Fluids, part: Part) -> None:
        gradient = np.array([[each.water_gradient, each.oil_gradient] for each in fluids.pvt])
        self.pvt = PvtCurves(part.pvt_region, part.pore_volume, _pvt_rows(fluids), gradient)
        rows, first_row = _saturation_rows(fluids.tables)
        scaling = cell_scaling(fluids.tables, part)
        self.curves = SaturationCurves(part.saturation_region, rows, first_row, *scaling)
        self._latest: deque[tuple[Floats, bool, Floats]] = deque(maxlen=4)

    def at_pressure(self, pressure: Floats, slopes: bool = False) -> Floats:
        """Do not change the result: one step's end is the next one's start, so it is kept."""
        for known, has_slopes, values in self._latest:
            if known is pressure and has_slopes == slopes:
                return values
        self._latest.append((pressure, slopes, _evaluate_pvt(self.pvt, pressure, slopes)))
        return self._latest[-1][2]

    def in_regions(self, regions: Indices, pressure: float, slopes: bool = False) -> Floats:
        """As `at_pressure`, for a unit of pore volume in each of these PVT regions."""
        pvt = self.pvt._replace(region=regions, pore_volume=np.ones(len(regions)))
        return _evaluate_pvt(pvt, np.full(len(regions), pressure), slopes)

    def at_saturation(self, saturation: Floats) -> Floats:
        values = np.empty((len(saturation), 2 * SLOPE))
        _fill_relative(self.curves, saturation, values)
        return values


def through_slopes(by: Floats, slopes: Floats, first: int) -> Floats:
    """The chain rule in each cell. The slopes of the columns of `by` start at column `first`."""
    _row_products(by, slopes, first, products := np.empty(len(by)))
    return products


@kernel
def _row_products(by: Floats, slopes: Floats, first: int, out: Floats) -> None:
    for i in range(len(out)):
        product = 0.0
        for k in range(by.shape[1]):
            product += by[i, k] * slopes[i, np.uint32(first + k)]
        out[i] = product


def _evaluate_pvt(pvt: PvtCurves, pressure: Floats, slopes: bool) -> Floats:
    values = np.empty((len(pressure), PORE_VOLUME + 1))
    _fill_pvt(pvt, pressure, int(slopes), values)
    return values


@inline
def _parabola(rows: Floats, region: int, row: int, curve: int, p: float) -> tuple[float, ...]:
    x, bend = p - rows[region, row, curve, 0], rows[region, row, curve, 3]
    slope = rows[region, row, curve, 2]
    return rows[region, row, curve, 1] + x * (slope + x * bend / 2), slope + x * bend, bend


@kernel
def _fill_pvt(pvt: PvtCurves, pressure: Floats, slopes: int, out: Floats) -> None:
    rows = pvt.rows
    for i in range(len(pressure)):
        p, region, row, size = pressure[i], pvt.region[i], 0, pvt.pore_volume[i]
        while row + 1 < rows.shape[1] and p > rows[region, row + 1, OIL, 0]:
            row += 1
        pores, dpores, ddpores = _parabola(rows, region, row, 4, p)
        out[i, PORE_VOLUME] = size * (dpores if slopes else pores)
        for phase in range(2):
            b, db, ddb = _parabola(rows, region, row, phase, p)
            flow, dflow, _ = _parabola(rows, region, row, 2 + phase, p)
            volume = 1 / b
            c = db * volume
            if slopes:
                out[i, SHRINKAGE + phase] = db
                out[i, FLUIDITY + phase] = (dflow - flow * c) * volume
                out[i, GRADIENT + phase] = pvt.gradient[region, phase] * db
                dc = ddb * volume - c * c
                out[i, STORAGE + phase] = size * (ddpores + dpores * c + pores * dc)
            else:
                out[i, SHRINKAGE + phase] = b
                out[i, FLUIDITY + phase] = flow * volume
                out[i, GRADIENT + phase] = pvt.gradient[region, phase] * b
                out[i, STORAGE + phase] = size * (dpores + pores * c)


@inline
def _row(curves: SaturationCurves, region: int, s: float) -> int:
    row = curves.first_row[region, int(min(s, 1.0) * _BINS) if s > 0 else 0]
    while s > curves.rows[row, 7]:
        row += 1
    return row


@inline
def _scaled(curves: SaturationCurves, i: int, curve: int, s: float) -> tuple[float, float]:
    """The cell's own curve and its slope, as `scaling.py` lays it out."""
    shapes, factor = curves.shapes, curves.scaling[i, 2 * curve + 1]
    t = curves.scaling[i, 2 * curve] + factor * s
    is_shaped = curve != CAPILLARY and len(shapes) > 0
    if is_shaped and s > shapes[i, curve, KNEE]:
        t += shapes[i, curve, BEND] * (s - shapes[i, curve, KNEE])
        factor += shapes[i, curve, BEND]
    row = _row(curves, curves.region[i], t)
    slope = curves.rows[row, 4 + curve]
    value, slope = curves.rows[row, 1 + curve] + slope * (t - curves.rows[row, 0]), slope * factor
    if is_shaped:
        knee, end, ramp = shapes[i, curve, KNEE], shapes[i, curve, END], shapes[i, curve, RAMP]
        low, high, gain = min(knee, end), max(knee, end), shapes[i, curve, GAIN]
        above = max(value - shapes[i, curve, TABLE_AT_KNEE], 0.0)
        more = shapes[i, curve, MORE_GAIN] if above > 0 else 0.0
        value = gain * value + more * above + ramp * (min(max(s, low), high) - knee)
        slope = (gain + more) * slope + (ramp if low < s <= high else 0.0)
    return value, slope


@inline
def relative(curves: SaturationCurves, i: int, s: float) -> tuple[float, ...]:
    """k_rw, k_ro and p_c in cell i at the water saturation s, and their slopes."""
    if len(curves.scaling):
        water, dwater = _scaled(curves, i, WATER, s)
        oil, doil = _scaled(curves, i, OIL, s)
        pc, dpc = _scaled(curves, i, CAPILLARY, s)
        return water, oil, pc * curves.scaling[i, 6], dwater, doil, dpc * curves.scaling[i, 6]
    rows, row = curves.rows, _row(curves, curves.region[i], s)
    x, dwater, doil, dpc = s - rows[row, 0], rows[row, 4], rows[row, 5], rows[row, 6]
    water, oil, pc = rows[row, 1] + x * dwater, rows[row, 2] + x * doil, rows[row, 3] + x * dpc
    return water, oil, pc, dwater, doil, dpc


@kernel
def _fill_relative(curves: SaturationCurves, saturation: Floats, out: Floats) -> None:
    for i in range(len(saturation)):
        values = relative(curves, i, saturation[i])
        for column in range(2 * SLOPE):
            out[i, column] = values[column]


def _pvt_rows(fluids: Fluids) -> Floats:
    most = max(len(p.oil.pressure) - 1 if isinstance(p.oil, DeadOil) else 1 for p in fluids.pvt)
    rows = np.zeros((len(fluids.pvt), most, 5, 4))
    for region, pvt in zip(rows, fluids.pvt, strict=True):
        for phase, liquid in enumerate((pvt.water, pvt.oil)):
            if isinstance(liquid, Liquid):
                c, b = liquid.compressibility, 1 / liquid.volume_factor
                region[:, phase] = _growth(liquid.pressure, b, c)
                flow = b / liquid.viscosity
                region[:, 2 + phase] = _growth(liquid.pressure, flow, c - liquid.viscosibility)
                continue
            p, shrinkage = liquid.pressure, 1 / liquid.volume_factor
            row = np.minimum(np.arange(most), len(p) - 2)
            for curve, y in ((phase, shrinkage), (2 + phase, shrinkage / liquid.viscosity)):
                region[:, curve, :3] = np.c_[p[row], y[row], (np.diff(y) / np.diff(p))[row]]
        region[:, 4] = _growth(pvt.rock_pressure, 1.0, pvt.rock_compressibility)
    return rows


def _growth(pressure: float, value: float, rate: float) -> tuple[float, ...]:
    return pressure, value, value * rate, value * rate**2


def _saturation_rows(tables: tuple[SaturationTable, ...]) -> tuple[Floats, Indices]:
    blocks, first_row, offset = [], [], 0
    for table in tables:
        s = table.water
        y = np.c_[table.water_permeability, table.oil_permeability, table.capillary_pressure]
        slopes = np.pad(np.diff(y, axis=0) / np.diff(s)[:, None], ((1, 1), (0, 0)))
        blocks.append(np.c_[np.r_[s[0], s], np.r_[y[:1], y], slopes, np.r_[s, np.inf]])
        first_row.append(offset + np.searchsorted(s, np.arange(_BINS + 1) / _BINS))
        offset += len(s) + 1
    return np.ascontiguousarray(np.concatenate(blocks)), np.array(first_row, np.uint32)
