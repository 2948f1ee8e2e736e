"""A case's `fluid` table."""

from typing import Any

from fvedg.errors import InputError, Mistake, check_number
from fvedg.io.case_fields import Folders, number_or_formula
from fvedg.io.fluid_table import read_fluid_table
from fvedg.io.paths import find_file
from fvedg.io.schema import Findings, Table, as_given, whole
from fvedg.io.text import folded
from fvedg.model.fluid import Corey, Fluid, FluidTable

_LAWS = ("capillary_pressure", "diffusion")
_COMMON = ("oil_viscosity", "water_viscosity", *_LAWS)


def read_fluid(given: Table, units: str, folders: Folders, findings: Findings) -> Fluid:
    keys = dict(given)
    for law in (law for law in _LAWS if law in given):
        formula = number_or_formula, keys[law], ("c",)
        keys[law] = (
            None if folded(keys[law]) == "none" else findings.attempt(f"fluid.{law}", *formula)
        )
    if "table" not in keys:
        return Corey(**keys)
    table = keys.pop("table")
    for key in [key for key in keys if key not in _COMMON]:
        findings.add(f"fluid.{key}", "is for Corey curves; remove it, or fluid.table.")
        del keys[key]
    table = {"file": table} if isinstance(table, str) else table
    table = given["table"] = findings.table(
        "fluid.table", table, {"file": as_given, "number": whole}
    )
    number = table.get("number")
    wrong = (
        [] if number is None else check_number("fluid.table.number", number, least=1, whole=True)
    )
    findings.extend(wrong)
    path = findings.attempt("fluid.table.file", _path, table.get("file"), folders)
    wanted = path, number, units, findings.warnings.append
    columns = (
        findings.attempt("fluid.table", read_fluid_table, *wanted) if path and not wrong else None
    )
    if columns is None:
        return Corey(**keys)
    fluid = FluidTable(
        water_saturation=columns[0],
        water_relative_permeability=columns[1],
        oil_relative_permeability=columns[2],
        capillary_column=columns[3],
        **keys,
    )
    findings.extend(
        Mistake(m.key, f"{path}: {m.message}") for m in fluid.mistakes() if m.key == "fluid.table"
    )
    return fluid


def _path(name: Any, folders: Folders) -> Any:
    if not isinstance(name, str):
        found = "is missing" if name is None else f"is {name!r:.40}"
        raise InputError(Mistake("", f"{found}; give the path of one SWOF or CSV file."))
    return find_file(name, folders(name))
