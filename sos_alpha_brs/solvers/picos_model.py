"""Block equations as PICOS constraints, built from arrays: one vector equality each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxopt
import numpy as np
import picos
from picos.expressions import AffineExpression
from scipy import sparse

from ..assembly.blocks import Block, Equation
from ..polynomials.exponents import Array


def to_cvxopt(matrix: sparse.sparray) -> Any:
    entries = matrix.tocoo()
    return cvxopt.spmatrix(
        entries.data.tolist(), entries.row.tolist(), entries.col.tolist(), entries.shape
    )


def affine(name: str, rows: int, parts: Mapping[Any, sparse.sparray]) -> Any:
    """The sum of each matrix times its variable, in PICOS's own coordinates for that variable."""
    return AffineExpression(name, (rows, 1), {v: to_cvxopt(m) for v, m in parts.items() if m.nnz})


def svec_map(block: Block, equation: Equation) -> sparse.csr_array:
    """`gram_map` on PICOS's coordinates of a symmetric matrix, which carry √2 off the diagonal."""
    i, j = np.tril_indices(len(block.basis))
    return block.gram_map(equation.space) @ sparse.diags_array(np.where(i == j, 1, 0.5**0.5))


@dataclass(frozen=True, eq=False)
class Posed:
    """An equation in PICOS: a Gram matrix and its cone constraint for each block."""

    equality: Any
    grams: tuple[Any, ...]
    cones: tuple[Any, ...]
    span: sparse.csr_array | None

    @property
    def constraints(self) -> list[Any]:
        return [self.equality, *self.cones]

    def factors(self) -> list[Array]:
        """Each L, with L L' the Gram matrix less any negative eigenvalues."""
        spectra = (np.linalg.eigh(np.atleast_2d(gram.np2d)) for gram in self.grams)
        return [vectors * np.sqrt(np.maximum(values, 0)) for values, vectors in spectra]

    def moments(self) -> Array | None:
        dual = self.equality.dual
        if dual is None:
            return None
        values = -np.array(cvxopt.matrix(dual)).ravel()
        return values if self.span is None else self.span @ values


def pose(name: str, equation: Equation, variables: Sequence[Any]) -> Posed:
    """`variables` stand for the equation's columns, in order, each for as many as it has entries."""
    grams = [
        picos.SymmetricVariable(f"{name}_s{k}", len(b.basis)) for k, b in enumerate(equation.blocks)
    ]
    parts = {
        gram: svec_map(block, equation) for gram, block in zip(grams, equation.blocks, strict=True)
    }
    columns, first = -equation.matrix.tocsc(), 0
    for variable in variables:
        if columns.indptr[first + variable.dim] > columns.indptr[first]:
            parts[variable] = columns[:, first : first + variable.dim]
        first += variable.dim
    offset, span = equation.offset, equation.span
    if span is not None:  # the other rows follow from these, and would be a rank error
        offset, parts = span.T @ offset, {v: span.T @ part for v, part in parts.items()}
    equality = affine(name, len(offset), parts) == cvxopt.matrix(offset)
    return Posed(equality, tuple(grams), tuple(gram >> 0 for gram in grams), span)
