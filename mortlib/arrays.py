"""Names for the kinds of NumPy array, and two products that older NumPy lacks."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]


# NumPy has these two only from version 2.2.
def matvec(matrices: Array, vectors: Array) -> Array:
    """Each matrix of a batch times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def vecmat(vectors: Array, matrices: Array) -> Array:
    """Each vector of a batch times its matrix."""
    return (vectors[..., None, :] @ matrices)[..., 0, :]
