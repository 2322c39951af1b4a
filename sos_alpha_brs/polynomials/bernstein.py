"""The Bernstein basis on [-1, 1]. A polynomial lies between its least and greatest coefficient."""

import functools
import math

import numpy as np
from flint import fmpq

from .exact import nearest
from .exponents import Array


@functools.cache
def from_chebyshev(degree: int) -> Array:
    """Row k holds the Bernstein coefficients of T_k, each correctly rounded."""

    def entry(k: int, j: int) -> float:
        shares = (
            (-1) ** (k - i) * math.comb(2 * k, 2 * i) * math.comb(degree - k, j - i)
            for i in range(min(j, k) + 1)
        )
        return nearest(fmpq(sum(shares), math.comb(degree, j)))

    return np.array([[entry(k, j) for j in range(degree + 1)] for k in range(degree + 1)])


@functools.cache
def halves(degree: int) -> Array:
    """Two matrices, from coefficients to those on the lower and on the upper half (de Casteljau).

    Every row is a convex combination, so rounding errors add up and are never amplified.
    """
    lower = np.array(
        [[math.comb(j, i) / 2**j for i in range(degree + 1)] for j in range(degree + 1)]
    )
    return np.array([lower, lower[::-1, ::-1]])
