"""The residual among kinks, on convex functions whose least value is known."""

import numpy as np
import pytest
from analytic import schedule

from fvedg.optimizers.feasible import FeasibleSet
from fvedg.optimizers.residual import Point, Scales

LEAST, WANTED = -1.0, 1e-3


def around_a_cone(seed, offset, spread):
    """Points near the tip of Σ |q − 1|/20 + LEAST, moved by `offset`; the best comes first."""
    feasible = FeasibleSet(schedule([5.0], 3, intervals=3))
    places = 1 + offset + spread * np.random.default_rng(seed).normal(size=(12, 3, 1))
    slopes = [np.sign(q - 1) / 20 for q in places]
    points = [
        Point(q, LEAST + feasible.inner(g, q - 1), g) for q, g in zip(places, slopes, strict=True)
    ]
    return Scales(feasible, feasible.lower, 0.0, 1.0), sorted(points, key=lambda p: p.value)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("offset", [0.0, 0.02, 0.1])
def test_it_bounds_what_is_left_to_gain(seed, offset):
    scales, points = around_a_cone(seed, offset, 0.02)
    found = scales.residual_among_kinks(points[0], points, WANTED)
    assert found <= scales.residual_at_kink(points[0], points)[0]
    assert points[0].value - LEAST <= 1.2 * found * abs(LEAST)


@pytest.mark.parametrize(("distance", "counts"), [(0.05, True), (0.08, False)])
def test_a_worse_point_counts_only_if_it_is_close_by(distance, counts):
    scales, _ = around_a_cone(0, 0.0, 0.0)
    ones = np.ones((3, 1))
    level = Point(ones, LEAST, 0 * ones)
    best = Point((1 + distance) * ones, LEAST - 1e-4, -0.05 * ones)
    assert scales.residual_at_kink(best, [level])[0] > WANTED
    assert (scales.residual_among_kinks(best, [level], WANTED) <= WANTED) == counts
    higher = Point(best.controls, LEAST + 1e-4, best.gradient)
    assert scales.residual_among_kinks(higher, [level], WANTED) > WANTED
