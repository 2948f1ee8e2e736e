"""The report's plots, each as a Matplotlib `Figure`: `fvedg.plots.schedule(best).savefig(...)`.

`rock` and `saturation` draw the mesh, so every rank must call them.
"""

from fvedg.plots.curves import gradient, iterations, members, production, schedule, wells
from fvedg.plots.maps import rock, saturation
from fvedg.plots.studies import comparison, convergence, taylor

__all__ = [
    "comparison",
    "convergence",
    "gradient",
    "iterations",
    "members",
    "production",
    "rock",
    "saturation",
    "schedule",
    "taylor",
    "wells",
]
