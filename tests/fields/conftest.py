"""What the tests of several fields share."""

import itertools

import pytest

import parc1vem


@pytest.fixture
def solve(tmp_path):
    """Takes `Simulation`'s arguments, runs to the end, and gives the result."""
    numbers = itertools.count()

    def solved(case=None, *, output=(), **tables):
        directory, output = tmp_path / str(next(numbers)), {"picture": False, **dict(output)}
        with parc1vem.Simulation(case, directory=directory, output=output, **tables) as simulation:
            assert simulation.run() == "end"
        return parc1vem.load(directory)

    return solved
