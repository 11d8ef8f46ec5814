"""Kernels that work on plain arrays, and the types of those."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., object])


def kernel(function: _F) -> _F:
    """Compiles on first use, keeps the result on disk, and lets other threads run meanwhile."""
    return cast(_F, numba.njit(cache=True, nogil=True)(function))


def lean_kernel(function: _F) -> _F:
    """For an inner loop that makes no array. It counts no references, which would cost more than its work."""
    return cast(_F, numba.njit(cache=True, nogil=True, _nrt=False)(function))
