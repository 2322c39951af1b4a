"""The default check: each identity's residual in floating point, with its rounding bounded."""

import numpy as np

from ..polynomials import exact
from ..polynomials.series import Series
from ..programs.description import Constraint, Multipliers, Witness


def deficit(constraint: Constraint, witness: Witness) -> float:
    """An e >= 0 such that the constraint's left side is >= -e on its set, within the box.

    The squares are squares by construction, so only the residual can be negative there.
    """
    multipliers = witness.multipliers.get(constraint.name, Multipliers())
    parts = [exact.to_series(constraint.constant)]
    with np.errstate(all="ignore"):
        for term in constraint.terms:
            unknown = witness.polynomials[term.unknown]
            operand = Series(unknown.exponents, unknown.coefficients)
            if term.derivative is not None:
                operand = operand.derivative(term.derivative)
            for axis, end in term.faces:
                operand = operand.at(axis, end)
            factor = exact.to_series(term.factor)
            doubt = factor.error + exact.above(exact.rational(0) + term.uncertainty)
            parts.append(operand * Series(factor.exponents, factor.coefficients, doubt))
        for squares in multipliers.squares:
            total = Series.squares(squares.basis, squares.factor)
            if squares.generator:
                total = total * exact.to_series(constraint.inequalities[squares.generator - 1])
            parts.append(-total)
        for h, free in zip(constraint.equalities, multipliers.free, strict=False):
            parts.append(-Series(free.exponents, free.coefficients) * exact.to_series(h))
        return Series.sum(parts).deficit()
