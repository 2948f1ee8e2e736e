"""A case that runs in a moment, and helpers for the tests of the command line."""

import csv
import json

CASE = """
units = "metric"
mesh = { size = [60.0, 40.0], cells = [6, 4] }
rock = { porosity = 0.2, permeability = "50 + x + 2*y" }
fluid = { oil_viscosity = 3.0 }
time = { end = 100.0, steps = 8 }
control = { intervals = 4 }
objective = { water_price = 1.0, window = 50.0 }
output = { fields = 0, report = false }

[wells]
I = { type = "injector", cell = [1, 1], rate = 1.0, max_rate = 4.0 }
P = { type = "producer", cell = [6, 4] }
"""


def write_case(folder, text=CASE):
    (folder / "tiny.toml").write_text(text, encoding="utf-8")
    return folder / "tiny.toml"


def words(command, case, out, *flags, **settings):
    """A command's words. Settings spell `mesh.cells` as `mesh__cells`."""
    sets = [f"--set={key.replace('__', '.')}={json.dumps(v)}" for key, v in settings.items()]
    return [command, *([str(case)] if case else []), "--out", str(out), *map(str, flags), *sets]


def summary(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_text(), parse_constant=refuse)


def columns(path):
    with open(path, newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return {name: [row[k] for row in rows] for k, name in enumerate(names)}


def visible(folder):
    return {path.name for path in folder.iterdir() if not path.name.startswith(".")}


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}
