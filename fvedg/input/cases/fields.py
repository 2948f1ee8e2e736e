"""A case's fields: numbers, formulas, regions and files."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fvedg.core.errors import InputError, Mistake, check_number, is_number, raise_any
from fvedg.fve.data.rock import tensor_parts
from fvedg.fve.data.saved import SavedSaturation
from fvedg.input.cases.mesh import Domain, coordinates
from fvedg.input.cases.schema import Diagnostics, Kind, Table, as_given, number, whole
from fvedg.input.meshes.box import Box, CellValues
from fvedg.input.meshes.triangulation import RegionValues, Triangulation
from fvedg.input.tables.layers import Layer
from fvedg.input.tables.left_out import LeftOut
from fvedg.input.text.decoding import folded
from fvedg.input.text.formula import Formula, parse_formula
from fvedg.input.text.paths import Folders, find_files
from fvedg.model.limits import MOST_MEMBERS

PERMEABILITY, TENSOR = "rock.permeability", tuple(tensor_parts(3))
_FIELDS = ("mesh.active", "rock.porosity", PERMEABILITY, "initial.oil_saturation")
_OFF_DIAGONAL = tuple(f"{PERMEABILITY}.{part}" for part in TENSOR if part[0] != part[1])
# The model says when zz is needed.
_OPTIONAL = ("mesh.active", *_OFF_DIAGONAL, f"{PERMEABILITY}.zz", "initial.oil_saturation")
_MOST_WARNINGS = 10  # of one field: an ensemble's files are much alike
_KEYS: dict[str, Kind] = {
    "file": as_given,
    "keyword": as_given,
    "layer": whole,
    "regions": as_given,
}
_USUAL_KEYWORDS = {
    "mesh.active": "ACTNUM",
    "rock.porosity": "PORO",
    "rock.permeability": "PERMX",
    "rock.permeability.xx": "PERMX",
    "rock.permeability.yy": "PERMY",
    "rock.permeability.zz": "PERMZ",
    "rock.permeability.xy": "PERMXY",
    "rock.permeability.xz": "PERMZX",
    "rock.permeability.yz": "PERMYZ",
    "initial.oil_saturation": "SOIL",
}


@dataclass(frozen=True)
class FileValues:
    """A field from one file, or from a file for each member of an ensemble."""

    members: tuple[CellValues | SavedSaturation, ...]
    paths: tuple[Path, ...] = field(compare=False)

    def path(self, member: int) -> Path:
        return self.paths[member % len(self.paths)]

    def of(self, member: int) -> CellValues | SavedSaturation:
        return self.members[member % len(self.members)]


CaseField = float | Formula | FileValues | RegionValues


def read_fields(
    settings: Table,
    domain: Domain | None,
    folders: Folders,
    diagnostics: Diagnostics,
) -> dict[str, CaseField]:
    """By their dotted keys, with something harmless for each that is wrong."""
    found: dict[str, CaseField] = {}
    spoilt, units, rest = [], settings.get("units", "none"), LeftOut()
    for key, given in _given_fields(settings, diagnostics).items():
        if given is None and key in _OPTIONAL:
            continue
        if given is None:
            diagnostics.add(key, "is missing; give a number, a formula, regions or a file.")
        elif (read := _read_one(key, given, domain, folders, units, rest, diagnostics)) is not None:
            found[key] = read
            continue
        # xy may be too large beside a stand-in for xx or yy.
        spoilt += [key, *_OFF_DIAGONAL] if key.startswith(f"{PERMEABILITY}.") else [key]
    diagnostics.warnings += rest.warnings()
    files = {key: len(f.paths) for key, f in found.items() if isinstance(f, FileValues)}
    if len(set(files.values()) - {1}) > 1:
        listed = ", ".join(f"{key} has {count}" for key, count in files.items())
        diagnostics.add(
            "ensemble", f"the numbers of files differ ({listed}); make them equal, or 1."
        )
        spoilt += files
    return found | {key: harmless(key) for key in spoilt}


def harmless(key: str) -> float:
    """A value for a field that causes no further mistake."""
    return 0.0 if key in _OFF_DIAGONAL else 1.0


def _given_fields(settings: Table, diagnostics: Diagnostics) -> Table:
    given = {key: settings.get(key.split(".")[0], {}).get(key.split(".")[1]) for key in _FIELDS}
    tensor = given[PERMEABILITY]
    if isinstance(tensor, dict) and any(folded(key) in TENSOR for key in tensor):
        del given[PERMEABILITY]
        tensor = diagnostics.table(PERMEABILITY, tensor, dict.fromkeys(TENSOR, number))
        settings["rock"]["permeability"] = tensor
        given |= {f"{PERMEABILITY}.{part}": tensor.get(part) for part in TENSOR}
    return given


def _read_one(
    key: str,
    given: Any,
    domain: Domain | None,
    folders: Folders,
    units: str,
    rest: LeftOut,
    diagnostics: Diagnostics,
) -> CaseField | None:
    """None if it is wrong, or cannot be read for want of a mesh."""
    if not isinstance(given, dict):
        return diagnostics.attempt(key, number_or_formula, given, coordinates(domain))
    table = diagnostics.table(key, given, _KEYS)
    given.clear()
    given.update(table)
    if set(table) == {"regions"}:
        return diagnostics.attempt(f"{key}.regions", _regions, table["regions"], domain)
    if "file" not in table or "regions" in table:
        diagnostics.add(
            key, "give either { file, keyword, layer } or { regions = { NAME = value } }."
        )
        return None
    # The readers load slowly, and many cases name no file.
    from fvedg.input.meshes.snapshots import is_snapshot, read_snapshot
    from fvedg.input.tables.field_file import read_field

    paths = diagnostics.attempt(f"{key}.file", _paths, table["file"], folders)
    if key == "initial.oil_saturation" and paths and all(map(is_snapshot, paths)):
        for extra in sorted(table.keys() - {"file"}):
            diagnostics.add(f"{key}.{extra}", "does not apply to a run's results; remove it.")
        saved = diagnostics.attempt(
            key, _read_all, read_snapshot, paths, diagnostics.warnings.append
        )
        if saved and domain and any(each.corners.shape[2] != domain.dimension for each in saved):
            cure = f"name a run in {domain.dimension}D, or give a formula"
            diagnostics.add(key, f"comes from a mesh of another dimension; {cure}.")
            return None
        return saved and FileValues(tuple(saved), tuple(paths))
    layer, keyword = table.get("layer"), table.get("keyword")
    wrong = [] if layer is None else check_number(f"{key}.layer", layer, least=1, whole=True)
    if not isinstance(keyword, str | None):
        wrong.append(Mistake(f"{key}.keyword", f'is {keyword!r:.40}; give a name such as "PERMX".'))
    if isinstance(domain, Triangulation):
        wrong.append(
            Mistake(
                key, "a file fills a rectangle or a box; on mesh.file use regions or a formula."
            )
        )
    diagnostics.extend(wrong)
    if wrong or not paths or not isinstance(domain, Box):
        return None
    said: list[str] = []
    columns, rows, *layers = domain.cells
    wanted = Layer(columns, rows, layer, domain.size[:2], *layers), keyword, _USUAL_KEYWORDS[key]
    members = diagnostics.attempt(
        key, _read_all, read_field, paths, *wanted, said.append, units, rest
    )
    diagnostics.warnings += said[:_MOST_WARNINGS]
    if len(said) > _MOST_WARNINGS:
        diagnostics.warnings.append(f"{key}: and {len(said) - _MOST_WARNINGS:,} more warnings.")
    return members and FileValues(tuple(CellValues(m, domain.size) for m in members), tuple(paths))


def number_or_formula(given: Any, variables: tuple[str, ...]) -> float | Formula:
    if isinstance(given, str):
        return parse_formula(given, variables)
    if not is_number(given):
        kinds = f"a finite number, or a formula in {', '.join(variables)} in quotes"
        raise InputError(Mistake("", f"is {given!r:.40}; give {kinds}."))
    return float(given)


def _paths(given: Any, folders: Folders) -> list[Path]:
    names = given if isinstance(given, list) else [given]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(Mistake("", f"is {given!r:.40}; give a path, a glob or a list of paths."))
    paths, mistakes = list[Path](), list[Mistake]()
    for name in names[: MOST_MEMBERS + 1]:
        try:
            paths += find_files(name, folders(name))
        except InputError as error:
            mistakes += error.mistakes
    raise_any(mistakes[:10])
    if len(paths) > MOST_MEMBERS:
        raise InputError(Mistake("", f"names too many files; the limit is {MOST_MEMBERS:,}."))
    return paths


def _read_all(read: Callable[..., Any], paths: list[Path], *wanted: Any) -> list[Any]:
    members, mistakes = [], list[Mistake]()
    for path in paths:
        try:
            members.append(read(path, *wanted))
        except InputError as error:
            mistakes += error.mistakes
    raise_any(mistakes[:10])
    return members


def _regions(given: Any, domain: Domain | None) -> RegionValues | None:
    if not isinstance(given, dict) or not given:
        raise InputError(Mistake("", f"is {given!r:.40}; give {{ NAME = value, ... }}."))
    if isinstance(domain, Box):
        raise InputError(
            Mistake("", "a rectangle or a box has no regions; use a formula, or mesh.file.")
        )
    diagnostics = Diagnostics()
    values = {
        name: diagnostics.attempt(name, number_or_formula, number(value), coordinates(domain))
        for name, value in given.items()
    }
    try:
        regions = None if domain is None else domain.region_values(values)
    except InputError as error:
        diagnostics.mistakes += error.mistakes
    raise_any(diagnostics.mistakes)
    return regions
