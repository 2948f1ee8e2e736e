"""A case's `fluid` table."""

from pathlib import Path
from typing import Any

from fvedg.errors import InputError, Mistake, check_number
from fvedg.io.case_fields import Folders, number_or_formula
from fvedg.io.fluid_table import read_fluid_table
from fvedg.io.formula import Formula
from fvedg.io.paths import find_file
from fvedg.io.schema import Findings, Table, as_given, whole
from fvedg.io.text import folded
from fvedg.model.fluid import Corey, Fluid, FluidTable

_LAWS = ("capillary_pressure", "diffusion")
_COMMON = ("oil_viscosity", "water_viscosity", *_LAWS)


def read_fluid(given: Table, units: str, folders: Folders, findings: Findings) -> Fluid:
    keys = dict(given)
    for law in (law for law in _LAWS if law in given):
        keys[law] = findings.attempt(f"fluid.{law}", _law, given[law])
    if "table" not in given:
        return Corey(**keys)
    for key in (key for key in given if key not in ("table", *_COMMON)):
        findings.add(f"fluid.{key}", "is for Corey curves; remove it, or fluid.table.")
    common = {key: value for key, value in keys.items() if key in _COMMON}
    table = {"file": given["table"]} if isinstance(given["table"], str) else given["table"]
    given["table"] = findings.table("fluid.table", table, {"file": as_given, "number": whole})
    return _tabulated(given["table"], common, units, folders, findings) or Corey(**common)


def _law(given: Any) -> float | Formula | None:
    return None if folded(given) == "none" else number_or_formula(given, ("c",))


def _tabulated(
    table: Table, common: Table, units: str, folders: Folders, findings: Findings
) -> FluidTable | None:
    key = "fluid.table"
    wrong = check_number(f"{key}.number", table.get("number", 1), least=1, whole=True)
    findings.extend(wrong)
    path = findings.attempt(f"{key}.file", _path, table.get("file"), folders)
    if wrong or path is None:
        return None
    warn = findings.warnings.append
    columns = findings.attempt(key, read_fluid_table, path, table.get("number"), units, warn)
    if columns is None:
        return None
    fluid = FluidTable(
        water_saturation=columns[0],
        water_relative_permeability=columns[1],
        oil_relative_permeability=columns[2],
        capillary_column=columns[3],
        **common,
    )
    findings.extend(Mistake(key, f"{path}: {m.message}") for m in fluid.mistakes() if m.key == key)
    return fluid


def _path(name: Any, folders: Folders) -> Path:
    if not isinstance(name, str):
        found = "is missing" if name is None else f"is {name!r:.40}"
        raise InputError(Mistake("", f"{found}; give the path of one SWOF or CSV file."))
    return find_file(name, folders(name))
