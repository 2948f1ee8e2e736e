"""The saturation equation: one module per scheme, each a `Transport` with its own adjoint."""

SCHEMES = {
    "dfve-upwind": "fvedg.transport.upwind.Upwind",
    "dfve": "fvedg.transport.dfve.Dfve",
    "dg": "fvedg.transport.dg.Dg",
    "cg": "fvedg.transport.cg.Cg",
}
"""Each scheme's class, imported only when it is chosen."""
