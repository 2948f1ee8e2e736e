"""A deck's results do not depend on the ranks."""

import json

from mpi4py import MPI

import deck_ranks_program
import pytest


def test_one_two_and_three_ranks_agree(mpiexec):
    run = mpiexec(3, deck_ranks_program.__file__)
    assert run.returncode == 0, run.stderr
    one, runs = deck_ranks_program.numbers(MPI.COMM_SELF), json.loads(run.stdout)
    for ranks in "23":
        for name, numbers in one.items():
            assert runs[ranks][name] == pytest.approx(numbers, rel=1e-6, abs=1e-7), (ranks, name)
