"""Conjugate gradients with algebraic multigrid on the whole matrix, or the user's PETSc solver."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from fvedg.core.parallel import Floats
from fvedg.core.petsc_options import BOOMERAMG, SolverOptions
from fvedg.tpfa.pressure.network import Assembly, Network

# In 3D, few and thin coarse levels save more in each cycle than they cost in cycles.
_BOOMERAMG = {
    **BOOMERAMG,
    "pc_hypre_boomeramg_coarsen_type": "PMIS",
    "pc_hypre_boomeramg_strong_threshold": 0.5,
    "pc_hypre_boomeramg_agg_nl": 1,
    "pc_hypre_boomeramg_P_max": 2,
    "pc_hypre_boomeramg_truncfactor": 0.3,
    "pc_hypre_boomeramg_max_coarse_size": 40,
}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    # Smoothed aggregates fill the coarse levels in on thin layers.
    "pc_gamg_agg_nsmooths": 0,
    "pc_gamg_aggressive_coarsening": 0,
    "pc_gamg_reuse_interpolation": "false",
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}


def multigrid_settings() -> dict[str, Any]:
    return dict(_BOOMERAMG if PETSc.Sys.hasExternalPackage("hypre") else _GAMG)


class Multigrid:
    setup_cost = 15.0
    """In iterations."""

    def __init__(self, network: Network, options: SolverOptions) -> None:
        self._options, self._whole = options, Assembly(network, np.arange(network.owned))
        settings = {"ksp_type": "cg", "ksp_norm_type": "unpreconditioned"}
        self.ksp = options.create_ksp(settings | multigrid_settings())
        self._x, self._b = self._whole.matrix.mat.createVecs()

    def solve(self, right: Floats, renew: bool) -> Floats:
        ksp, mat = self.ksp, self._whole.matrix.mat
        self._whole.fill()
        if renew:
            # GAMG's finest level reads its matrix, which must then not change under it.
            ksp.setOperators(mat, mat if ksp.getPC().getType() == "hypre" else mat.copy())
        ksp.getPC().setReusePreconditioner(not renew)
        self._b.set(0)
        self._b.array[: len(right)] = right
        with self._options.solving():
            ksp.solve(self._b, self._x)
        return self._x.array_r[: len(right)]
