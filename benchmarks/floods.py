"""The floods that both simulators solve. One description gives a case file and a Flow deck."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .process import BenchmarkError

CUBIC_FEET_PER_BARREL = 5.614583333
POROSITY = 0.2
OIL_VISCOSITY = 5.0
WELL_DIAMETER = 0.2
SPE10_SHAPE = (220, 60)
EGG_SHAPE = (60, 60)
EGG_LAYER = 4
EGG_INJECTORS = [(5, 57), (30, 53), (2, 35), (27, 29), (50, 35), (8, 9), (32, 2), (57, 6)]
EGG_PRODUCERS = [(16, 43), (35, 40), (23, 16), (43, 18)]


@dataclass(frozen=True)
class Flood:
    """A waterflood of one layer of rectangular cells. Arrays are indexed [j, i]."""

    name: str
    units: str
    size: tuple[float, float, float]
    permeability: np.ndarray
    injectors: list[tuple[int, int]]
    producers: list[tuple[int, int]]
    rate: float
    max_rate: float
    end: float
    steps: int
    objective: dict = field(default_factory=dict)
    intervals: int | None = None
    active: np.ndarray | None = None
    # Rows of water saturation, k_rw and k_ro; without them both curves are quadratic.
    curves: np.ndarray | None = None
    # The capillary pressure is this number times the oil saturation.
    capillarity: float = 0.0
    initial_oil: float = 1.0
    producer_bhp: float | None = None
    # Case-file fields that fvedg reads from the user's own files, so that parsing them is timed.
    sources: dict = field(default_factory=dict)

    @property
    def oil_in_place(self) -> float:
        share = 1.0 if self.active is None else float(self.active.mean())
        volume = share * float(np.prod(self.size)) * POROSITY * self.initial_oil
        return volume / CUBIC_FEET_PER_BARREL if self.units == "field" else volume

    def wells(self) -> list[tuple[str, bool, tuple[int, int]]]:
        """Each well's name, whether it injects, and its cell."""
        return [(f"I{n}", True, cell) for n, cell in enumerate(self.injectors, 1)] + [
            (f"P{n}", False, cell) for n, cell in enumerate(self.producers, 1)
        ]


def channelised(shape: tuple[int, int], background: float, channel: float) -> np.ndarray:
    """A seeded log-normal permeability with winding channels along y."""
    from scipy.ndimage import gaussian_filter

    random = np.random.default_rng(10)
    y, x = np.meshgrid(*((np.arange(n) + 0.5) / n for n in shape), indexing="ij")
    sand = np.zeros(shape, dtype=bool)
    for centre in np.linspace(0.1, 0.9, 5):
        sway, waves, phase = random.uniform([0.08, 1, 0], [0.16, 3, 1])
        sand |= abs(x - centre - sway * np.sin(2 * np.pi * (waves * y + phase))) < 0.04
    noise = gaussian_filter(random.standard_normal(shape), 1.5)
    return np.where(sand, channel, background) * np.exp(noise / noise.std())


def read_layer(path: Path, shape: tuple[int, int], layer: int, keyword: str = "") -> np.ndarray:
    """One layer of a file of plain numbers, or of the numbers that follow `keyword`."""
    try:
        text = re.sub(r"(--|#).*", "", path.read_text(encoding="latin-1"))
        if keyword:
            text = text.partition(keyword)[2].partition("/")[0]
        words = [word.rpartition("*") for word in text.split()]
        values = np.repeat([float(w[2]) for w in words], [int(w[0] or 1) for w in words])
    except (OSError, ValueError) as error:
        raise BenchmarkError(f"cannot read {path}: {error}") from None
    layers, rest = divmod(values.size, shape[0] * shape[1])
    if rest or not layers:
        raise BenchmarkError(
            f"{path} holds {values.size} {keyword or 'plain'} values, "
            f"which are not whole layers of {shape[1]} x {shape[0]} cells"
        )
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise BenchmarkError(f"{path} holds values that are negative or not numbers")
    if layers > 1 and not 1 <= layer <= layers:
        raise BenchmarkError(f"{path} has layers 1 to {layers}, not {layer}")
    return values.reshape(layers, *shape)[layer - 1 if layers > 1 else 0]


def spe10(path: Path | None, layer: int, quick: bool) -> Flood:
    """One pore volume in 1000 days, from corner to corner of an SPE10 layer."""
    rock = read_layer(path, SPE10_SHAPE, layer) if path else channelised(SPE10_SHAPE, 1.0, 1000.0)
    if quick:
        rock = rock[:30, :16]
    rows, columns = rock.shape
    size = (20.0 * columns, 10.0 * rows, 2.0)
    share = rock.size / np.prod(SPE10_SHAPE)
    return Flood(
        name="spe10",
        units="field",
        size=size,
        permeability=rock,
        injectors=[(1, 1)],
        producers=[(columns, rows)],
        rate=float(np.prod(size)) * POROSITY / CUBIC_FEET_PER_BARREL / 1000,
        max_rate=float(230 * share),
        end=1000.0,
        steps=40 if quick else 200,
        objective={"oil_price": 1.0, "water_price": float(0.01 / share), "window": 250.0},
    )


def capillary(quick: bool) -> Flood:
    """A uniform quarter five-spot with up to 4 bar of capillary pressure."""
    cells = 16 if quick else 64
    rate = 64 * 64 * POROSITY / 1000
    return Flood(
        name="capillary",
        units="metric",
        size=(64.0, 64.0, 1.0),
        permeability=np.full((cells, cells), 100.0),
        injectors=[(1, 1)],
        producers=[(cells, cells)],
        rate=rate,
        max_rate=2 * rate,
        end=1000.0,
        steps=40 if quick else 200,
        capillarity=4.0,
    )


def egg(folder: Path | None, quick: bool) -> Flood:
    """A layer of the Egg model (Jansen et al. 2014): eight injectors, four producers."""
    sources = {}
    if folder:
        for key, pattern, keyword in (
            ("active", "ACTIVE.INC", "ACTNUM"),
            ("permeability", "PERM*.INC", "PERMX"),
        ):
            found = min(folder.resolve().rglob(pattern), default=None)
            if found is None:
                raise BenchmarkError(f"there is no {pattern} in or under {folder}")
            sources[key] = {"file": found, "keyword": keyword, "layer": EGG_LAYER}
        active, rock = (
            read_layer(source["file"], EGG_SHAPE, EGG_LAYER, source["keyword"])
            for source in sources.values()
        )
    else:
        j, i = np.indices(EGG_SHAPE) + 1
        active = (j - i < 54) & (i + j < 96)
        rock = channelised(EGG_SHAPE, 400.0, 2500.0)
    water = np.concatenate([[0.1], np.linspace(0.2, 0.9, 15)])
    water_curve = 0.6 * np.maximum((water - 0.2) / 0.65, 0) ** 3
    oil_curve = 0.8 * np.clip((0.85 - water) / 0.65, 0, 1) ** 4
    return Flood(
        name="egg",
        units="metric",
        size=(480.0, 480.0, 4.0),
        permeability=rock,
        active=active != 0,
        injectors=EGG_INJECTORS,
        producers=EGG_PRODUCERS,
        rate=10.0,
        max_rate=20.0,
        end=200.0 if quick else 3600.0,
        steps=20 if quick else 360,
        intervals=2 if quick else 10,
        objective={
            "type": "npv",
            "oil_price": 126.0,
            "water_injection_cost": 6.0,
            "water_production_cost": 19.0,
            "discount_rate": 0.1,
        },
        curves=np.column_stack([water, water_curve, oil_curve]).round(8),
        initial_oil=0.9,
        producer_bhp=395.0,
        sources=sources,
    )
