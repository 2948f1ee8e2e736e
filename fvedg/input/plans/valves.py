"""A plan's valves: ranges of a well's layers, each with a control from 0 to 1."""

from fvedg.input.cases.schema import Diagnostics
from fvedg.input.plans.keys import Zones
from fvedg.tpfa.deck import Deck, WellControl


def valve_controls(
    n: int, deck: Deck, zones: Zones, key: str, diagnostics: Diagnostics
) -> list[WellControl]:
    """Of well `n`. `key` is where the plan gives the zones."""
    well = deck.wells[n]
    rows = {id(setting.completions): setting.completions for setting in well.settings}
    layers = sorted({completion.place[2] for row in rows.values() for completion in row})
    for first, last in zones:
        if not any(first <= layer <= last for layer in layers):
            has = f"its layers are {_in_ranges(layers)}" if layers else "it has none at all"
            found = f"{well.name} has no open completion in the layers {first} to {last}"
            diagnostics.add(key, f"{found}: {has}; change that range, or remove it.")
            return []
    return [WellControl(n, "valve", 0.0, 1.0, zone, k) for k, zone in enumerate(zones, 1)]


def _in_ranges(layers: list[int]) -> str:
    known = set(layers)
    firsts, lasts = ([k for k in layers if k + side not in known] for side in (-1, 1))
    return ", ".join(
        f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True)
    )
