"""Where each injector's water goes."""

import numpy as np
import pytest
from flood_decks import (
    DENSITY,
    INJECTORS,
    PRODUCERS,
    STIFF,
    days,
    deck,
    field,
    inject,
    keyword,
    produce,
    run,
    state,
    wells,
)
from floods import square

import fvedg
from fvedg.simulation.tracer import traced


def at_end(result):
    table = result.allocation
    last = table["time"] == result.history["time"][-1]
    pairs = zip(table["injector"][last], table["producer"][last], strict=True)
    return {pair: {k: v[last][n] for k, v in table.items()} for n, pair in enumerate(pairs)}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("count", [30, 60, 150], ids=["few circles", "several", "one large"])
def test_the_tracer_solves_its_equations_where_the_flow_runs_in_circles(seed, count):
    random, nodes, wells = np.random.default_rng(seed), 40, 12
    links = np.r_[random.integers(0, nodes, (count, 2)), random.permutation(nodes).reshape(-1, 2)]
    rates = random.normal(size=len(links))
    flows = np.zeros((nodes, nodes))
    np.add.at(flows, tuple(np.where(rates > 0, links.T, links.T[::-1])), abs(rates))
    out, into = flows.sum(axis=1), flows.sum(axis=0)
    exact = np.linalg.solve(np.diag(np.maximum(out, into)) - flows.T, np.diag((out - into).clip(0)))
    found, net = traced(links, rates, wells, np.arange(wells))
    assert net == pytest.approx((out - into)[:wells])
    assert found == pytest.approx(exact[:wells, :wells].T, abs=1e-6)


def test_in_a_row_of_cells_the_rates_decide():
    """From the left: P1 takes 4, I1 gives 10, I2 gives 6, and P2 takes the other 12."""
    places = wells(P1=(1, 1, 1, 1), I1=(3, 1, 1, 1), I2=(5, 1, 1, 1), P2=(7, 1, 1, 1))
    targets = inject("I1 RATE 10", "I2 RATE 6") + produce("P1 LRAT 3* 4 1* 1", "P2 BHP 5* 190")
    result = run(deck((7, 1, 1), places + targets + days(1, 1, 1, 1), fluids=STIFF + DENSITY))
    assert np.unique(result.allocation["time"]).tolist() == [1, 2, 3, 4]
    rows = at_end(result)
    assert list(rows) == [("I1", "P1"), ("I1", "P2"), ("I2", "P2")]
    assert [row["share"] for row in rows.values()] == pytest.approx([0.4, 0.6, 1], rel=1e-4)
    assert [row["oil_rate"] for row in rows.values()] == pytest.approx([4, 6, 6], rel=1e-3)
    assert [row["oil_per_water"] for row in rows.values()] == pytest.approx([0.4, 0.6, 1], rel=1e-3)


def test_an_aquifers_water_is_no_injectors():
    places = (
        wells(I=(2, 1, 1, 1), P=(3, 1, 1, 1)) + inject("I RATE 2") + produce("P LRAT 3* 8 1* 1")
    )
    start = state([200] * 3, [0.2] * 3) + keyword("AQUFETP", "1 2002 200 1E12 1E-4 50")
    start += keyword("AQUANCON", "1 1 1 1 1 1 1 I-")
    (row,) = at_end(
        run(deck((3, 1, 1), places + days(1, 1), fluids=STIFF + DENSITY, solution=start))
    ).values()
    assert (row["share"], row["oil_rate"]) == pytest.approx((1, 2), rel=1e-3)


def test_water_that_crosses_a_stopped_bore_is_followed():
    events = INJECTORS + produce("P1 BHP 5* 150") + keyword("WELOPEN", "I2 STOP") + days(*[50] * 8)
    rows = at_end(run(field(events, layered=True), 4))
    assert list(rows) == [("I1", "P1")] and rows["I1", "P1"]["share"] == pytest.approx(1, abs=0.02)


def test_a_field_without_injection_has_no_rows():
    assert not len(run(field(PRODUCERS + days(10))).allocation["share"])


@pytest.mark.parametrize("place", [{"position": (0.5, 0.5)}, {"boundary": "y-"}])
def test_on_a_mesh_the_shares_are_the_producers_rates(place):
    problem = fvedg.Problem(
        square(6),
        rock=fvedg.Rock(porosity=0.2, permeability=1.0),
        fluid=fvedg.Corey(),
        wells=[
            fvedg.Injector("I", rate=0.4, **place),
            fvedg.Producer("A", (0.05, 0.95), rate=0.1),
            fvedg.Producer("B", (0.95, 0.95), rate=0.3),
        ],
        time=fvedg.Time(0.1, 4),
    )
    result = fvedg.simulate(problem)
    rows = at_end(result)
    assert [rows["I", name]["share"] for name in "AB"] == pytest.approx([0.25, 0.75])
    oil = np.diff(result.history["oil_produced"])[-1] / 0.025
    assert sum(row["oil_rate"] for row in rows.values()) == pytest.approx(oil)
