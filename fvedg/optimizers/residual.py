"""How far a point is from satisfying the optimality conditions.

The paper's condition is q = P(q − g/α₀), with P the projection on the admissible controls. Any
α > 0 in place of α₀ has the same solutions, and the residual is ‖q − P(q − g/α)‖ / ‖q‖. Here α
comes from the point itself and from the lowest rates, never from where the search began.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from fvedg.core.parallel import Floats
from fvedg.optimizers.feasible import ActiveSets, FeasibleSet

NOISE = 1e-10
"""Two objectives that agree this closely may differ only by the solvers' errors."""
_CLOSE_BY = 2.0  # times the distance at which a gradient's error equals the tolerance
_MOST_CLOSE_BY, _NEARLY = 20, 10.0  # the points to try, and the residual from which that may pay


@dataclass(frozen=True)
class Point:
    """Controls, with the value to be minimised and its gradient in L²(0, T)."""

    controls: Floats
    value: float
    gradient: Floats
    result: Any = None


@dataclass(frozen=True)
class Scales:
    """The scales that free the residual from units and from the objective's size and offset."""

    feasible: FeasibleSet
    lowest: Floats
    """The lowest admissible controls."""
    lowest_value: float
    """The value there; NaN if the solver failed."""
    usual_size: float
    """The norm of rates that flood one pore volume, or of the most that the bounds allow."""

    def size(self, point: Point) -> float:
        return self.feasible.norm(point.controls) or self.usual_size or 1.0

    def span(self, point: Point) -> float:
        """The length of a bold step."""
        return max(self.size(point), self.usual_size)

    def slope(self, point: Point) -> float:
        """What the water is worth on average: the gain over the lowest rates, per unit of rate.

        Unlike the gradient, this does not vanish at the optimum.
        """
        gain = abs(point.value - self.lowest_value)
        distance = self.feasible.norm(point.controls - self.lowest)
        if distance and gain > 10 * NOISE * abs(point.value):
            return gain / distance
        return self.feasible.norm(point.gradient) or 1.0

    def alpha(self, point: Point) -> float:
        return self.slope(point) / self.size(point)

    def predicted(self, point: Point, alpha: float) -> ActiveSets:
        """The paper's active sets."""
        return self.feasible.active(self.feasible.project(point.controls - point.gradient / alpha))

    def defect(self, controls: Floats, gradient: Floats, alpha: float) -> float:
        return self.feasible.norm(controls - self.feasible.project(controls - gradient / alpha))

    def residual(self, point: Point) -> float:
        return self.defect(point.controls, point.gradient, self.alpha(point)) / self.size(point)

    def residual_among_kinks(self, point: Point, nearby: Sequence[Point], wanted: float) -> float:
        """`residual_at_kink` there, or at a worse point close by, as soon as one is as `wanted`.

        What a step can add to the worse point bounds what it can add to this one. The best point
        lies at the edge of those before it, so one amid them often shows that much earlier.
        """
        found = self.residual_at_kink(point, nearby)[0]
        radius = _CLOSE_BY * wanted**0.5 * self.size(point)
        worse = (other for other in reversed(nearby) if other.value > point.value)
        close = (p for p in worse if self.feasible.norm(p.controls - point.controls) <= radius)
        for other in islice(close, _MOST_CLOSE_BY):
            if not wanted < found < _NEARLY * wanted:
                break
            found = min(found, self.residual_at_kink(other, nearby)[0])
        return found

    def residual_at_kink(self, point: Point, others: Sequence[Point]) -> tuple[float, Floats]:
        """The residual for an objective that is only piecewise smooth, as in bundle methods.

        On a kink no gradient vanishes, but a mean of those around it does. Each counts with an
        error: how far its tangent plane misses the point's value, or its squared distance if that
        is more. The result is the larger of the mean's residual and the mean error, both relative.
        Like the plain residual, it bounds the share of the gain that a step could still add.
        Returns that mean as well.
        """
        from scipy.optimize import nnls

        feasible, alpha, size = self.feasible, self.alpha(point), self.size(point)
        points, errors = [point, *others], [0.0]
        for other in others:
            step = point.controls - other.controls
            miss = point.value - other.value - feasible.inner(other.gradient, step)
            errors.append(max(abs(miss) / alpha, feasible.inner(step, step)) / size**2)
        gradients, scale = np.array([p.gradient for p in points]), np.sqrt(feasible.lengths) / size
        best, mean = self.residual(point), point.gradient
        for _ in range(4):  # the active sets depend on the mean, and the mean on them
            if best == 0:
                break
            target = feasible.project(point.controls - mean / alpha)
            others_add = feasible.along(feasible.active(target), (gradients - mean) / alpha)
            steps = point.controls - target + others_add
            triangle = np.linalg.qr((steps * scale).reshape(len(points), -1).T, mode="r")
            # The least-squares weights, rescaled to add up to one, minimise the first rows.
            matrix = np.vstack([triangle / best, np.divide(errors, best), np.ones(len(points))])
            weights = nnls(matrix, np.eye(len(matrix))[-1], maxiter=100 * len(points))[0]
            weights /= weights.sum()
            mean = np.tensordot(weights, gradients, 1)
            found = self.defect(point.controls, mean, alpha) / size
            best = min(best, max(found, float(weights @ errors)))
        return best, mean
