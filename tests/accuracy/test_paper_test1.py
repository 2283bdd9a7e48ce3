"""The paper's Test 1, against its table and an independent implementation of both schemes."""

import numpy as np
import pytest
from mpi4py import MPI

from parc1vem.simulation.convergence import errors

SHIPPED = (0.01, 0.01, 1.5)
# Relative H², H¹ and L² errors: the table of Antonietti, Beirão da Veiga, Scacchi and Verani.
PAPER = {16: (1.35e-1, 8.57e-2, 8.65e-2), 32: (5.86e-2, 2.20e-2, 2.20e-2), 64: (2.79e-2, 5.53e-3, 5.52e-3)}
PAPER[128] = (1.38e-2, 1.37e-3, 1.37e-3)
# From a separate serial implementation: the paper's scheme with weights (1, 1, 1).
UNIT_WEIGHTS = {
    16: (8.023e-1, 7.569e-1, 6.816e-1),
    32: (8.707e-2, 6.148e-2, 5.563e-2),
    64: (2.743e-2, 1.153e-2, 1.040e-2),
    128: (1.208e-2, 2.672e-3, 2.406e-3),
}
# The L² errors that the improved scheme is held to, against the exact solution.
IMPROVED = {16: 1.79e-3, 32: 1.56e-4, 64: 1.72e-5}
FINEST = pytest.param(128, marks=pytest.mark.slow)


def measured(kind, n, weights, steps=100):
    return np.array(errors(MPI.COMM_SELF, kind, n, steps, weights))


@pytest.mark.parametrize("n", [16, 32, 64, FINEST])
def test_unit_weights(n):
    np.testing.assert_allclose(measured("quad", n, (1, 1, 1)), UNIT_WEIGHTS[n], rtol=0.005)


@pytest.mark.parametrize("n", [32, 64, FINEST])
def test_shipped_weights_beat_the_table_at_its_rates(n):
    coarse, fine = measured("quad", n // 2, SHIPPED), measured("quad", n, SHIPPED)
    assert np.all(coarse <= PAPER[n // 2]) and np.all(fine <= PAPER[n])
    assert np.all(np.log2(coarse / fine) > [0.95, 1.95, 1.95])


@pytest.mark.parametrize("n", IMPROVED)
def test_improved_scheme(n):
    assert measured("quad", n, None)[2] < 1.05 * IMPROVED[n]


@pytest.mark.parametrize("weights", [SHIPPED, None], ids=["paper", "improved"])
@pytest.mark.parametrize("kind", ["triangle", "voronoi"])
def test_rates_on_unstructured_meshes(kind, weights):
    rates = np.log2(measured(kind, 32, weights, 10) / measured(kind, 64, weights, 10))
    assert np.all(rates > [0.9, 1.85, 1.85]), rates
