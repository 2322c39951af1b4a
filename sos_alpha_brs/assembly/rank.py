"""Dropping unknowns that others make redundant, which solvers would meet as a rank error."""

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from ..polynomials.exponents import Array, Integers


def independent_columns(matrix: sparse.sparray, cost: Array) -> tuple[Integers, bool]:
    """Columns that span the rest, and whether `cost` falls along a direction that none of them sees."""
    norms = np.sqrt(matrix.power(2).sum(axis=0))
    if not norms.any():
        return np.zeros(0, dtype=np.int64), bool(cost.any())
    norms[norms == 0] = 1
    unit, cost = sparse.csc_array(matrix @ sparse.diags_array(1 / norms)), cost / norms
    gram = (unit.T @ unit).toarray(order="F")
    factor, order, rank, _ = lapack.dpstrf(gram, tol=1e-13, lower=1, overwrite_a=1)
    kept, rest = order[:rank] - 1, order[rank:] - 1
    weights = linalg.solve_triangular(factor[:rank, :rank], cost[kept], lower=True)
    unexplained = np.abs(cost[rest] - factor[rank:, :rank] @ weights)
    return np.sort(kept), bool((unexplained > 1e-6 * np.abs(cost).max()).any())
