import numpy as np
import pytest

from mortlib.engine.linear_algebra import orthonormal, whitener


@pytest.mark.parametrize("count", [0, 1, 3, 7])
def test_orthonormal_agrees_with_numpy(count):
    columns = np.random.default_rng(count).normal(size=(7, count))
    np.testing.assert_allclose(orthonormal(columns), np.linalg.qr(columns)[0], atol=1e-12)
    whole = np.linalg.qr(columns, mode="complete")[0]
    np.testing.assert_allclose(orthonormal(columns, complete=True), whole, atol=1e-12)


def test_a_whitener_inverts_its_matrix_or_refuses_it():
    root = np.random.default_rng(1).normal(size=(9, 5))
    found = whitener(root.T @ root)
    np.testing.assert_allclose(found.T @ found, np.linalg.inv(root.T @ root), atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        whitener(-np.eye(2))
