"""Prints the same numbers on any number of ranks."""

import json
from unittest.mock import patch

from mpi4py import MPI

import numpy as np
from flood_decks import (
    INJECTORS,
    PRODUCERS,
    Everything,
    array,
    days,
    deck,
    equil,
    field,
    inject,
    keyword,
    problem_of,
    produce,
    wells,
)

from fvedg.simulation.solver import Solver
from fvedg.tpfa.deck import WellControl


def numbers(comm):
    across = keyword("COMPDAT", *(f"P2 {i} 3 2 2 OPEN 2* 0.2 3* X" for i in (3, 2, 1)))
    events = INJECTORS + PRODUCERS + across + days(5, 40) + produce("P1 RESV 4* 8 150") + days(40)

    def column(count):
        pair = wells(I=(1, 1, count, count), P=(1, 1, 1, 1))
        return deck((1, 1, count), pair + inject("I RATE 2") + produce("P BHP 5* 190") + days(9, 9))

    decks = {"a well across": field(events, layered=True), "column": column(5), "two": column(2)}
    groups = keyword("GCONPROD", "G LRAT 3* 12") + keyword("GCONINJE", "FIELD WATER VREP 3* 0.9")
    decks["groups"] = field(INJECTORS + PRODUCERS + groups + days(5, 40, 40))
    start = equil(2006) + keyword("AQUCT", "1 2000 1* 50 0.2 1E-4 200 10 90")
    start += keyword("AQUANCON", "1 1 4 1 3 3 3 K+") + keyword("THPRES", "1 2 2", "2 3")
    tank = keyword("AQUNUM", "1 2 2 1 900 300 0.25 80 2030") + keyword("AQUCON", "1 4 4 1 3 1 3 I+")
    decks["aquifers and thresholds"] = field(
        INJECTORS + PRODUCERS + days(5, 40, 40),
        solution=start.replace("/\n", "/\n 2000 201 2006 /\n 2000 199 2008 /\n", 1),
        runspec="EQLOPTS\n THPRES /\nEQLDIMS\n 3 /",
        regions=array("EQLNUM", np.tile([1, 2, 3, 3], 9)),
        edits=tank + keyword("FAULTS", "F 1 3 1 2 1 3 X", "G 1 4 2 2 1 3 Y-"),
    )
    found, controls = {}, [WellControl(0, "rate", 0, 100)]
    for name, text in decks.items():
        problem = problem_of(text, 1, comm, controls=controls)
        solver = Solver(problem)
        with solver.full_precision():
            result = solver.gradient()
        cells = [problem.gather(values) for values in result.fields().values()]
        cells += [result.allocation[column] for column in ("share", "oil_rate")]
        if comm.rank == 0:
            parts = [result.objective, result.gradient, *result.history.values(), *cells]
            found[name] = np.concatenate([np.ravel(each) for each in parts]).tolist()
    with patch("fvedg.tpfa.saturation.solve._MOST_ADJOINT_ITERATIONS", 0):
        solver = Solver(problem_of(decks["a well across"], 1, comm, controls=controls))
        with solver.full_precision():
            found["the stiff solver"] = solver.gradient().gradient.ravel().tolist()
    with patch("fvedg.tpfa.pressure.two_level._MOST_FOR_FACTORS", 0):
        for name, petsc in (("multigrid", {"flow_ksp_type": "cg"}), ("coarse multigrid", {})):
            solver = Solver(problem_of(decks["groups"], 1, comm, controls=controls), petsc=petsc)
            with solver.full_precision():
                found[name] = solver.gradient().gradient.ravel().tolist()
    problem = problem_of(decks["aquifers and thresholds"], 1, comm, objective=Everything())
    solver = Solver(problem.scaled({"faults": np.r_[0.3, 2], "aquifers": np.r_[2, 0.5]}))
    with solver.full_precision():
        found |= {
            k: by.tolist() for k, by in solver.gradient(by=problem.parameter_labels()).by.items()
        }
    events = events.replace(days(5, 40), days(5) + keyword("WELPI", "P2 0.5") + days(40))
    text = field(events, runspec="ENDSCALE\n/", edits="JFUNC\n WATER 30 /\n")
    problem = problem_of(text, 1, comm, objective=Everything())
    i, j, k = problem.cell_places().values()
    solver = Solver(problem.scaled({"permeability": 1 + i / k, "porosity": 1 + j * k / 9}))
    with solver.full_precision():
        by_rock = solver.gradient(by=["permeability", "porosity"]).by
    return found | {name: np.ravel(problem.gather(by)).tolist() for name, by in by_rock.items()}


if __name__ == "__main__":
    world = MPI.COMM_WORLD
    runs = {3: numbers(world)}
    pair = world.Split(world.rank // 2)
    if world.rank < 2:
        runs[2] = numbers(pair)
    if world.rank == 0:
        print(json.dumps(runs))
