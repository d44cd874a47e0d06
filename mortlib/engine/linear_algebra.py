"""Direct LAPACK calls for small matrices, where NumPy's checks cost more than the arithmetic."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dpotrf, dtrtri

from mortlib.arrays import Array


def whitener(matrix: Array) -> Array:
    """The inverse ``W`` of the lower Cholesky factor, so that ``W.T @ W`` inverts the matrix."""
    factor, failed = dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return np.asarray(dtrtri(factor, lower=True, overwrite_c=True)[0])


def orthonormal(columns: Array, complete: bool = False) -> Array:
    """Orthonormal columns with the same span; if ``complete``, then those orthogonal to it."""
    size, count = columns.shape
    if not count:
        return np.eye(size) if complete else columns
    reflectors, scales, *_ = dgeqrf(columns)
    if complete:
        reflectors = np.hstack([reflectors, np.empty((size, size - count))])
    return np.asarray(dorgqr(reflectors, scales)[0])
