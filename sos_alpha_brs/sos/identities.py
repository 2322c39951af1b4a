"""One of the user's constraints as an identity between polynomials, in any coordinates."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from picos.constraints import Constraint
from picos.expressions import BaseVariable
from scipy import sparse

from ..assembly.blocks import Equation, product_map
from ..assembly.family import Family
from ..polynomials import exact
from ..polynomials.exact import Exact, Rational
from ..polynomials.exponents import Array, Integers, locate
from ..polynomials.series import Series
from .coordinates import Coordinates


@dataclass(frozen=True)
class Polynomials:
    """constant + sum of y_k parts[k] = s_0 + sum g_i s_i + sum h_j p_j, in the user's variables."""

    constant: Exact
    parts: Mapping[int, Exact]
    inequalities: tuple[Exact, ...] = ()
    equalities: tuple[Exact, ...] = ()
    scale: Rational = 1
    """What the user's polynomial was divided by."""


@dataclass(frozen=True, eq=False)
class PolynomialIdentity:
    """An identity, and the parts of the PICOS problem that stand for it.

    Attributes:
        home: The identity in `coordinates`, as PICOS holds it. Its columns are the reading's y.
        source: Gives it exactly. None if it can be written in no other coordinates.
        quotients: The basis of each p_j, and its columns in y.
        bounded: Whether its region lies within the box of `coordinates`.
        certified: Whether a certificate check follows, which accounts for any residual.
        grams: Each block's Gram matrix, if that is a variable.
        cones: Each block's matrix inequality.
        equalities: The constraints that equate its coefficients, in order, each with the sign that
            turns moments into its dual.
    """

    home: Equation
    coordinates: Coordinates
    source: Callable[[], Polynomials] | None = None
    quotients: tuple[tuple[Integers, slice], ...] = ()
    bounded: bool = False
    certified: bool = False
    grams: tuple[BaseVariable, ...] = ()
    cones: tuple[Constraint, ...] = ()
    equalities: tuple[tuple[Constraint, float], ...] = ()

    @functools.cached_property
    def polynomials(self) -> Polynomials:
        assert self.source is not None
        return self.source()

    def equation(self, coordinates: Coordinates) -> Equation:
        """The identity at home, or in monomials about any centre.

        The shift is exact, so each coefficient is rounded once, however much cancels in it.
        """
        if coordinates == self.coordinates:
            return self.home
        own, space, shape = self.polynomials, self.home.space, self.home.matrix.shape
        pairs = zip(own.constant.context().gens(), coordinates.frame.sides, strict=True)
        images = [z + (low + high) / 2 for z, (low, high) in pairs]

        def series(polynomial: Exact) -> Series:
            shifted = polynomial.compose(*images)
            return Series(exact.support(shifted), np.array([*map(exact.nearest, shifted.coeffs())]))

        parts = [series(part) for part in (*own.parts.values(), own.constant)]
        rows = locate(np.vstack([part.exponents for part in parts]), space)
        columns = np.repeat([*own.parts, shape[1]], [len(part.exponents) for part in parts])
        values = np.concatenate([part.coefficients for part in parts])
        both = sparse.csc_array((values, (rows, columns)), shape=(shape[0], shape[1] + 1))
        matrix = both[:, :-1].tocsr()
        for h, (basis, where) in zip(own.equalities, self.quotients, strict=True):
            place = sparse.eye_array(len(basis), shape[1], k=where.start)
            matrix = matrix - product_map(basis, series(h), space, Family.MONOMIALS) @ place
        weights = [Series.constant(space.shape[1], 1), *map(series, own.inequalities)]
        blocks = tuple(
            replace(block, weight=weights[block.generator], family=Family.MONOMIALS)
            for block in self.home.blocks
        )
        return Equation(space, sparse.csr_array(matrix), both[:, -1:].toarray().ravel(), blocks)


def polynomials_of(equation: Equation) -> Polynomials:
    """The polynomials that an equation in monomials, with no generator, spells out."""
    ring, columns = exact.ring(equation.space.shape[1]), equation.matrix.tocsc()

    def polynomial(rows: Integers, values: Array) -> Exact:
        terms = zip(equation.space[rows].tolist(), values.tolist(), strict=True)
        return ring.from_dict({tuple(row): exact.rational(value) for row, value in terms})

    parts = {}
    for k in np.flatnonzero(np.diff(columns.indptr)).tolist():
        own = slice(*columns.indptr[k : k + 2])
        parts[k] = polynomial(columns.indices[own], columns.data[own])
    return Polynomials(polynomial(np.arange(len(equation.space)), equation.offset), parts)
