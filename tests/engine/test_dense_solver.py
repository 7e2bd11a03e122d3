import numpy as np
import pytest

from multiscale.engine.eigenfunctions import dense
from multiscale.engine.progress import silent


def test_this_scipy_offers_the_lapack_routines():
    assert all(dense._routine(name) for name in ("dsytrd", "dstedc", "dormtr"))


@pytest.mark.parametrize("size", [40, 520])
@pytest.mark.parametrize("floor", [-np.inf, 0.5, 1e9])
@pytest.mark.parametrize("order", "CF")
def test_planted_eigenpairs_with_ties_are_found(size, floor, order):
    random = np.random.default_rng(1)
    planted, axes = np.sort(random.integers(-20, 20, size)), np.linalg.qr(random.normal(size=(size, size)))[0]
    matrix = axes * planted @ axes.T
    values, vectors = dense.eigenpairs_above(matrix.copy(order), floor, silent)
    np.testing.assert_allclose(values, planted[planted > floor], atol=1e-11)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-11)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(len(values)), atol=1e-12)
