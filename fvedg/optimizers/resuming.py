"""Go on from a saved state, after checking that it still gives the saved values."""

import numpy as np

from fvedg import __version__
from fvedg.core.parallel import say
from fvedg.model.objective import OBJECTIVES
from fvedg.optimizers.residual import NOISE
from fvedg.optimizers.saved import StateFile
from fvedg.optimizers.search import Search
from fvedg.optimizers.state import COLUMNS, SearchState


def resume(search: Search, saved: SearchState, file: StateFile) -> None:
    search.resume(saved)
    problem = search.solver.problem
    named = not file.identity.moments.size  # by a fingerprint
    vouched = named or (problem.interpolates and type(problem.objective) in OBJECTIVES.values())
    first = saved.log[0][COLUMNS.index("objective")]
    then = np.array([first, search.sign * saved.best.value])
    now = np.array([search.initial.objective, search.sign * search.value(saved.best.result)])
    drift, size = abs(now - then), abs(then).max()
    # No identity sees inside a user's own objective, but its values tell.
    allowed = max(problem.scatter, problem.drift_since_release * (not file.version))
    other_steps = saved.is_coarse and file.version != __version__
    if not (vouched or other_steps) and drift.max() > allowed * size:
        raise file.other_case()
    say(search.solver.comm, f"Resuming after iteration {search.iterations}.")
    if drift.max() > problem.scatter * size:
        cause = "The scheme" if problem.drift_since_release else "A fluid table's interpolation"
        problem.warn(
            f"The saved rates gave the objective {then[1]:.7g} and now give {now[1]:.7g}; the "
            f"search goes on from them. {cause} may have changed."
        )
    if drift[1] > NOISE * size:  # other ranks, or another version
        search.refresh()
