"""PICOS's affine expressions as arrays."""

from collections.abc import Mapping, Sequence

import numpy as np
from picos.expressions import AffineExpression, BaseVariable
from scipy import sparse

from ..polynomials.exponents import Array


def arrays_of(
    expressions: Sequence[AffineExpression], first: Mapping[BaseVariable, int], width: int
) -> tuple[sparse.csr_array, Array]:
    """(A, b) with the expressions' entries, one under another, equal to A y + b.

    A variable's coordinates start at y[first[variable]]. One that is not in `first` is left out.
    """
    rows, columns, values = [], [], []
    constants: list[float] = []
    for expression in expressions:
        offsets = {}
        places: list[int] = []
        for variable in expression.variables:
            offsets[variable] = len(places)
            start = first.get(variable, -variable.dim)
            places += range(start, start + variable.dim)
        matrix, constant = expression.sparse_matrix_form(offsets, dense_b=True)
        rows += [len(constants) + i for i in matrix.I]
        columns += [places[j] for j in matrix.J]
        values += matrix.V
        constants += constant
    i, j, data = (
        np.array(rows, dtype=int),
        np.array(columns, dtype=int),
        np.array(values, dtype=float),
    )
    kept = (j >= 0) & (data != 0)
    entries = data[kept], (i[kept], j[kept])
    return sparse.csr_array(entries, (len(constants), width)), np.array(constants, dtype=float)
