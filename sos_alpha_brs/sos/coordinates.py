"""The bases that one identity can be written in, and the changes between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from ..assembly.family import Family
from ..polynomials import exact
from ..polynomials.exponents import Array, Integers
from ..polynomials.frame import Frame


@dataclass(frozen=True)
class Coordinates:
    """The polynomials of `family`, in the variables z of `frame`."""

    family: Family
    frame: Frame

    @classmethod
    def about(cls, centre: Sequence[float]) -> Coordinates:
        """Monomials in x - centre."""
        sides = tuple((c - 1, c + 1) for c in map(exact.rational, centre))
        return cls(Family.MONOMIALS, Frame(sides))

    def written_in(self, other: Coordinates, exponents: Integers) -> Array:
        """Row k writes our element `exponents[k]` in those of `other`. With each multi-index,
        `exponents` must hold all those below it."""
        change = np.ones((len(exponents),) * 2)
        for axis, orders in enumerate(exponents.T):
            change *= self._along(axis, other, int(orders.max(initial=0)))[np.ix_(orders, orders)]
        return change

    def _along(self, axis: int, other: Coordinates, top: int) -> Array:
        (low, high), (first, last) = self.frame.sides[axis], other.frame.sides[axis]
        z = exact.ring(1).gen(0)
        ours = ((last - first) * z + first + last - low - high) / (high - low)
        table = np.zeros((top + 1, top + 1))
        for order in range(top + 1):
            element = z**order
            if self.family is Family.CHEBYSHEV:
                element = exact.from_chebyshev({(order,): fmpq(1)}, 1)
            element = element.compose(ours)
            in_chebyshev = other.family is Family.CHEBYSHEV
            terms = exact.to_chebyshev(element).items() if in_chebyshev else element.terms()
            for (k,), value in terms:
                table[order, int(k)] = exact.nearest(value)
        return table
