"""Between a point of a reading, in PICOS's own coordinates, and a PICOS solution."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy import linalg

from ..assembly.blocks import Block
from ..polynomials.exponents import Array, Integers, Mask
from ..polynomials.series import ROUNDING
from .conic.program import Point, factor_of, slices
from .reading import Reading


def _vector(value: Any) -> Array:
    return np.array(cvxopt.matrix(value), dtype=float).ravel(order="F")


def _coordinates(side: int) -> tuple[Integers, Integers, Array]:
    """PICOS lists a symmetric variable's lower triangle, with √2 off the diagonal."""
    i, j = np.tril_indices(side)
    return i, j, np.where(i == j, 1, 2**0.5)


def _symmetric(side: int, entries: Array) -> Array:
    matrix, (i, j, _) = np.empty((side, side)), _coordinates(side)
    matrix[i, j] = matrix[j, i] = entries
    return matrix


def _moment_matrix(block: Block, space: Integers, moments: Array) -> Array:
    i, j, _ = _coordinates(len(block.basis))
    return _symmetric(len(block.basis), block.gram_map(space).T @ moments / np.where(i == j, 1, 2))


def _definite(gram: Array) -> Array:
    """With a few roundings added to the diagonal: `get_sos_decomp` needs a Cholesky factor."""
    diagonal = gram.diagonal()
    least = 1e-30 * diagonal[diagonal > 0].min(initial=1)
    return gram + np.diag(np.where(diagonal > 0, 2 * (len(gram) + 2) * ROUNDING * diagonal, least))


def primals_of(reading: Reading, point: Point) -> dict[Any, list[float]]:
    primals = {v: point.y[first : first + v.dim] for v, first in reading.first.items()}
    blocks = slices([len(identity.home.blocks) for identity in reading.identities])
    for identity, own in zip(reading.identities, blocks, strict=True):
        for gram, factor in zip(identity.grams, point.factors[own], strict=False):
            i, j, weights = _coordinates(len(factor))
            primals[gram] = _definite(factor @ factor.T)[i, j] * weights
    for attachment, identity in zip(reading.attachments, reading.identities, strict=False):
        if attachment.free:  # all the multipliers, refitted by those that were kept as independent
            matrix = attachment.equation.matrix[:, len(attachment.variables) :]
            every = np.concatenate([point.y[columns] for _, columns in identity.quotients])
            kept = matrix[:, attachment.free_columns].toarray()
            primals[attachment.free[0]] = linalg.lstsq(kept, matrix @ every)[0]
    return {variable: values.tolist() for variable, values in primals.items()}


def _linear(reading: Reading) -> list[tuple[Any, float]]:
    return [(constraint, 1.0) for constraint in (*reading.inequalities, *reading.equations)]


def _parts(constraints: Sequence[tuple[Any, float]], first: int) -> list[tuple[Any, float, slice]]:
    """Each constraint, its sign and its rows."""
    rows = slices([first, *(len(constraint) for constraint, _ in constraints)])[1:]
    return [(*pair, own) for pair, own in zip(constraints, rows, strict=True)]


def duals_of(reading: Reading, moments: Array) -> dict[Any, Any]:
    duals, parts, first = {}, [], 0
    for identity in (own for own in reading.identities if own.cones):
        space = identity.home.space
        for cone, block in zip(identity.cones, identity.home.blocks, strict=True):
            duals[cone] = cvxopt.matrix(_moment_matrix(block, space, moments[first:][: len(space)]))
        parts += _parts(identity.equalities, first)
        first += len(space)
    for constraint, sign, rows in (*parts, *_parts(_linear(reading), first)):
        duals[constraint] = cvxopt.matrix(sign * moments[rows], constraint.size)
    return duals


def point_of(reading: Reading, solution: picos.Solution) -> Point:
    y, factors = np.zeros(reading.width), []
    for variable, first in reading.first.items():
        y[first : first + variable.dim] = _vector(solution.primals[variable])
    for attachment, identity in zip(reading.attachments, reading.identities, strict=False):
        for variable in attachment.free:
            first = identity.quotients[0][1].start
            y[first + attachment.free_columns] = _vector(solution.primals[variable])
    for identity in reading.identities:
        home = identity.home
        for number, block in enumerate(home.blocks):
            side, weights = len(block.basis), _coordinates(len(block.basis))[2]
            if identity.grams:
                entries = _vector(solution.primals[identity.grams[number]]) / weights
            else:
                entries = (home.matrix @ y + home.offset) / weights**2
            factors.append(factor_of(_symmetric(side, entries)))
    return Point(y, factors)


def moments_of(reading: Reading, solution: picos.Solution) -> tuple[Array, Mask]:
    """The moments, and the rows for which the solution has none, such as a variable's bounds."""
    count = sum(len(identity.home.space) for identity in reading.identities) + len(reading.levels)
    moments, duals, parts, first = np.full(count, np.nan), solution.duals or {}, [], 0
    for identity in (own for own in reading.identities if own.cones):
        size, side = len(identity.home.space), len(identity.home.blocks[0].basis)
        if not identity.equalities and duals.get(identity.cones[0]) is not None:
            matrix = _vector(duals[identity.cones[0]]).reshape(side, side)
            moments[first : first + size] = matrix[np.tril_indices(side)]
        parts += _parts(identity.equalities, first)
        first += size
    for constraint, sign, rows in (*parts, *_parts(_linear(reading), first)):
        if duals.get(constraint) is not None:
            moments[rows] = sign * _vector(duals[constraint])
    return np.nan_to_num(moments), np.isnan(moments)
