"""A solution of a reading, as values of the user's PICOS variables and duals of their constraints."""

from __future__ import annotations

from typing import Any

import cvxopt
import numpy as np
from scipy import linalg

from ..assembly.blocks import Block, Solution
from ..polynomials.exponents import Array, Integers, locate
from ..polynomials.series import Series
from ..programs.description import Multipliers
from .attachment import Attachment
from .reading import Reading, matrix_block


def _on(series: Series, axes: list[int], space: Integers) -> Array:
    """The coefficients of a series of the common variables, on `space` in an identity's own."""
    values = np.zeros(len(space))
    values[locate(series.exponents[:, axes], space)] = series.coefficients
    return values


def _moment_matrix(block: Block, space: Integers, moments: Array) -> Any:
    matrix = np.zeros((len(block.basis),) * 2)
    matrix[np.tril_indices(len(matrix))] = block.gram_map(space).T @ moments
    return cvxopt.matrix((matrix + matrix.T) / 2)


def _own_values(
    attachment: Attachment, axes: list[int], multipliers: Multipliers
) -> dict[Any, Array]:
    values = {}
    for block, variable in zip(attachment.equation.blocks, attachment.posed.grams, strict=True):
        gram = np.zeros((len(block.basis),) * 2)
        for squares in multipliers.squares:
            if squares.generator == block.generator:
                place = locate(squares.basis[:, axes], block.basis)
                gram[np.ix_(place, place)] += squares.factor @ squares.factor.T
        i, j = np.tril_indices(len(gram))
        values[variable] = gram[i, j] * np.where(i == j, 1, 2**0.5)
    if attachment.free:  # all the multipliers, refitted by those that were kept as independent
        identity, matrix = (
            attachment.statement.identity,
            attachment.equation.matrix[:, len(attachment.variables) :],
        )
        pairs = zip(identity.equalities, multipliers.free, strict=True)
        every = np.concatenate(
            [_on(p, axes, identity.caps.quotient(h.exponents).exponents()) for h, p in pairs]
        )
        values[attachment.free[0]] = linalg.lstsq(
            matrix[:, attachment.free_columns].toarray(), matrix @ every
        )[0]
    return values


def primals_and_duals(
    reading: Reading, solution: Solution
) -> tuple[dict[Any, Any], dict[Any, Any]]:
    """Primals are in PICOS's own coordinates for each variable."""
    primals = {v: solution.y[first : first + v.dim] for v, first in reading.first.items()}
    duals: dict[Any, Any] = {}
    parts = iter(zip(reading.axes, solution.moments, strict=True))
    for attachment, multipliers in zip(reading.attachments, solution.multipliers, strict=True):
        (axes, moments), equation = next(parts), attachment.equation
        primals.update(_own_values(attachment, axes, multipliers))
        values = _on(moments, axes, equation.space)
        duals[attachment.posed.equality] = cvxopt.matrix(-values)
        for cone, block in zip(attachment.posed.cones, equation.blocks, strict=True):
            duals[cone] = _moment_matrix(block, equation.space, values)
    for constraint in reading.matrices:
        (axes, moments), (block, space) = next(parts), matrix_block(constraint.size[0])
        duals[constraint] = _moment_matrix(block, space, _on(moments, axes, space))
    for constraint in reading.inequalities:
        values = np.array([next(parts)[1].coefficients[0] for _ in range(len(constraint))])
        duals[constraint] = cvxopt.matrix(values, constraint.size)
    if reading.equations:  # what the other duals leave of the cost
        left = reading.cost.copy()
        for own, moments in zip(reading.identities, solution.moments, strict=True):
            left -= own.matrix.T @ moments.coefficients[locate(own.rows, moments.exponents)]
        values = (
            linalg.lstsq(reading.equalities.T.toarray(), left)[0]
            if reading.width
            else 0 * reading.levels
        )
        ends = np.cumsum([len(constraint) for constraint in reading.equations])
        for constraint, part in zip(reading.equations, np.split(values, ends[:-1]), strict=True):
            duals[constraint] = cvxopt.matrix(part, constraint.size)
    return {variable: values.tolist() for variable, values in primals.items()}, duals
