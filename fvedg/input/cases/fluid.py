"""A case's `fluid` table."""

from pathlib import Path
from typing import Any

from fvedg.core.errors import InputError, Mistake, check_number
from fvedg.fve.data.fluid import Corey, Fluid
from fvedg.fve.data.fluid_table import INTERPOLATIONS, FluidTable
from fvedg.fve.data.own_laws import FluidLaws
from fvedg.input.cases.fields import number_or_formula
from fvedg.input.cases.schema import Diagnostics, Table, as_given, choice, whole
from fvedg.input.text.decoding import folded
from fvedg.input.text.formula import Formula
from fvedg.input.text.paths import Folders, find_file

_LAWS = ("capillary_pressure", "diffusion")
_OWN_LAWS = ("total_mobility", "oil_fraction")
_OF_ANY = (*_LAWS, "oil_density", "water_density", "gravity")
_COMMON = ("oil_viscosity", "water_viscosity", *_OF_ANY)
_TABLE_KEYS = {"file": as_given, "number": whole, "interpolation": choice(INTERPOLATIONS)}


def read_fluid(given: Table, units: str, folders: Folders, diagnostics: Diagnostics) -> Fluid:
    keys = dict(given)
    for law in (law for law in _LAWS if law in given):
        keys[law] = diagnostics.attempt(f"fluid.{law}", _law, given[law])
    if any(law in given for law in _OWN_LAWS):
        return _own_laws(keys, diagnostics)
    if "table" not in given:
        return Corey(**keys)
    for key in (key for key in given if key not in ("table", *_COMMON)):
        diagnostics.add(f"fluid.{key}", "is for Corey curves; remove it, or fluid.table.")
    common = {key: value for key, value in keys.items() if key in _COMMON}
    table = {"file": given["table"]} if isinstance(given["table"], str) else given["table"]
    given["table"] = diagnostics.table("fluid.table", table, _TABLE_KEYS)
    return _tabulated(given["table"], common, units, folders, diagnostics) or Corey(**common)


def _law(given: Any) -> float | Formula | None:
    return None if folded(given) == "none" else number_or_formula(given, ("c",))


def _own_laws(keys: Table, diagnostics: Diagnostics) -> Fluid:
    for key in (key for key in keys if key not in (*_OWN_LAWS, *_OF_ANY)):
        cure = "remove it, or them"
        diagnostics.add(f"fluid.{key}", f"is replaced by total_mobility and oil_fraction; {cure}.")
    laws = {}
    for law, other in zip(_OWN_LAWS, _OWN_LAWS[::-1], strict=True):
        if law in keys:
            laws[law] = diagnostics.attempt(f"fluid.{law}", number_or_formula, keys[law], ("c",))
        else:
            diagnostics.add(f"fluid.{law}", f"is missing; give it beside {other}, in terms of c.")
    common = {key: keys[key] for key in _OF_ANY if key in keys}
    complete = all(laws.get(law) is not None for law in _OWN_LAWS)
    return FluidLaws(**laws, **common) if complete else Corey(**common)


def _tabulated(
    table: Table, common: Table, units: str, folders: Folders, diagnostics: Diagnostics
) -> FluidTable | None:
    from fvedg.input.tables.fluid_table import read_fluid_table

    key = "fluid.table"
    wrong = check_number(f"{key}.number", table.get("number", 1), least=1, whole=True)
    diagnostics.extend(wrong)
    path = diagnostics.attempt(f"{key}.file", _path, table.get("file"), folders)
    if wrong or path is None:
        return None
    warn = diagnostics.warnings.append
    columns = diagnostics.attempt(key, read_fluid_table, path, table.get("number"), units, warn)
    if columns is None:
        return None
    fluid = FluidTable(
        water_saturation=columns[0],
        water_relative_permeability=columns[1],
        oil_relative_permeability=columns[2],
        capillary_column=columns[3],
        interpolation=table.get("interpolation", "linear"),
        **common,
    )
    diagnostics.extend(
        Mistake(key, f"{path}: {m.message}") for m in fluid.mistakes() if m.key == key
    )
    return fluid


def _path(name: Any, folders: Folders) -> Path:
    if not isinstance(name, str):
        found = "is missing" if name is None else f"is {name!r:.40}"
        raise InputError(Mistake("", f"{found}; give the path of one SWOF or CSV file."))
    return find_file(name, folders(name))
