"""Many independent equations m c + a g(c) = b, with g a rising law, solved side by side.

One equation alone would keep the processor waiting for each result in turn. A batch without
branches lets it overlap them.
"""

import numpy as np

from fvedg.compiled import inline
from fvedg.model.spline import law
from fvedg.parallel import Floats

BATCH = 128
# Columns of a batch: m, a, b, then c, g(c), and a bracket around c.
MASS, WEIGHT, RIGHT, ROOT, VALUE, _LOW, _HIGH = range(7)
_LAST_STEP, _MOST_PASSES, _PASSES_BEFORE_BISECTING = 1e-6, 400, 8


def workspace() -> tuple[Floats, np.ndarray]:
    return np.zeros((BATCH, 8)), np.zeros(BATCH, np.uint32)


@inline
def solve_batch(table: Floats, batch: Floats, active: np.ndarray, count: int) -> int:
    """Safeguarded Newton from the guesses in ROOT. Returns how many equations failed.

    The last step moves c and g(c) along the tangent, so the pair meets its equation to rounding.
    """
    first, last = table[0, 0], table[0, 0] + table[0, 2] / table[0, 1]
    most = table[len(table) - 1, 0]
    for k in range(count):
        # Beyond the table g is constant, and the equation linear.
        inverse, right = 1 / batch[k, MASS], batch[k, RIGHT]
        batch[k, _LOW] = min(first, right * inverse) - 1e-3
        batch[k, _HIGH] = max(last, (right - batch[k, WEIGHT] * most) * inverse) + 1e-3
        active[k] = k
    for passes in range(_MOST_PASSES):
        bisect = (passes >= _PASSES_BEFORE_BISECTING) & (passes % 2 == 1)
        kept = np.uint32(0)
        for position in range(count):
            k = active[position]
            c, mass, weight = batch[k, ROOT], batch[k, MASS], batch[k, WEIGHT]
            value, slope, bend = law(table, c)
            defect = mass * c + weight * value - batch[k, RIGHT]
            inverse = 1 / (mass + weight * max(slope, 0.0))
            step = -defect * inverse
            low = c if defect < 0 else batch[k, _LOW]
            high = c if defect > 0 else batch[k, _HIGH]
            trial = c + step * max(1 - 0.5 * weight * bend * inverse * step, 0.3)  # Chebyshev
            inside = (trial > low) & (trial < high) & (not bisect)
            trial = trial if inside else 0.5 * (low + high)
            done = abs(step) < _LAST_STEP
            batch[k, ROOT] = c + step if done else trial
            batch[k, VALUE] = value + max(slope, 0.0) * step
            batch[k, _LOW], batch[k, _HIGH] = low, high
            active[kept] = k
            kept = np.uint32(kept + (not done))
        count = kept
        if count == 0:
            break
    return count
