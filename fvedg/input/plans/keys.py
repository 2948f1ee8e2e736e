"""The keys of a plan, and how a plan or a deck is told from a case on a mesh."""

import difflib
import re
from itertools import pairwise
from pathlib import Path
from typing import Any

from fvedg.core.errors import InputError, Mistake
from fvedg.input.cases.schema import TABLES, Diagnostics, Kind, Table, number, tidy
from fvedg.input.text.decoding import folded, read_text

Zones = list[tuple[int, int]]
_EXAMPLE = "as in [[1, 1], [2, 3]]"


def layer_ranges(value: Any) -> Zones:
    def is_range(pair: Any) -> bool:
        is_pair = isinstance(pair, list | tuple) and len(pair) == 2
        return is_pair and all(type(layer) is int for layer in pair)

    if not isinstance(value, list | tuple) or not all(map(is_range, value)):
        cure = f"give each valve's first and last layer, {_EXAMPLE}."
        raise InputError(Mistake("", f"is {value!r:.40}; {cure}"))
    zones = [(first, last) for first, last in value]
    for first, last in zones:
        if not 1 <= first <= last:
            cure = f"count the layers from 1, and give the upper one first, {_EXAMPLE}."
            raise InputError(Mistake("", f"has the range [{first}, {last}]; {cure}"))
    for upper, lower in pairwise(sorted(zones)):
        if lower[0] <= upper[1]:
            found = f"has layer {lower[0]} in both {list(upper)} and {list(lower)}"
            raise InputError(Mistake("", f"{found}; give each layer one valve at most."))
    return zones


WELL: dict[str, Kind] = {
    **dict.fromkeys(("max_rate", "min_rate", "min_bhp", "max_bhp", "bhp_limit"), number),
    "valves": layer_ranges,
}
_IN_THE_DECK = ("mesh", "rock", "fluid", "initial", "units")


def is_deck(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in (".data", ".toml"):
        return suffix == ".data"
    return re.search(r"(?m)^[ \t]*RUNSPEC\b", read_text(path)) is not None


def is_plan(given: Table) -> bool:
    names = [folded(name)[:40] for name in given]
    misspelt = "mesh" not in names and difflib.get_close_matches("deck", names, cutoff=0.75)
    return "deck" in names or bool(misspelt)


def file_names(value: Any) -> list[str] | str:
    names = value if isinstance(value, list) else [value]
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        cure = 'give a path in quotes, such as "MODEL.DATA", or a list of them.'
        raise InputError(Mistake("", f"is {value!r:.40}; {cure}"))
    return value


def keyword_names(value: Any) -> list[str]:
    """A shell strips the quotes from ["A", "B"], so any marks between the names will do."""
    names = value if isinstance(value, list) else [value]
    if not all(isinstance(name, str) for name in names):
        cure = 'give a list of keywords, such as ["GECON", "VFPPROD"].'
        raise InputError(Mistake("", f"is {value!r:.40}; {cure}"))
    return re.findall(r"[^][\s,;'\"]+", " ".join(names).upper())


def tidy_plan(given: Table, diagnostics: Diagnostics) -> Table:
    for name in given:
        if folded(name) in _IN_THE_DECK:
            diagnostics.add(name, "has no place in a plan, whose deck says it; remove it.")
    tables: dict[str, dict[str, Kind]] = {
        "deck": {"file": file_names, "ignore": keyword_names},
        "time": {"max_step": number},
        **{
            name: TABLES[name]
            for name in ("control", "limits", "objective", "method", "match", "output")
        },
    }
    return tidy(given, diagnostics, tables, WELL)
