"""Imports point down the layers, and the public names all load."""

import ast
from pathlib import Path

import fvedg

PACKAGE = Path(fvedg.__file__).parent
LAYERS = ["mesh", "model", "dual", "flow", "transport", "simulation", "control", "studies"]
LAYERS += ["io", "plots", "cli"]


def test_imports_point_down():
    upward = [
        f"{path.relative_to(PACKAGE)} imports {node.module}"
        for height, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
        and node.module.removeprefix("fvedg.").split(".")[0] in LAYERS[height + 1 :]
        and node.module.startswith("fvedg.")
    ]
    assert not upward


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (Path(__file__).parent.parent / "docs/python.md").read_text()
    for name in fvedg.__all__:
        assert getattr(fvedg, name).__name__ == name
        assert f"`{name}" in manual, name
