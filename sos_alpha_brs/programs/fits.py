"""Low-degree fits of a field that is not polynomial, with the remainder that each leaves."""

from collections.abc import Mapping

import numpy as np

from ..model.field import Field
from ..polynomials import exact
from ..polynomials.exact import Exact, Rational
from ..polynomials.series import Series

Fits = Mapping[int, Series]
"""For some states, a stand-in for the field's numerator. Its `error` is the remainder δ."""

_ROUNDING_ONLY = 1e-13


def choose_fits(field: Field, degree: int) -> Fits:
    """The lowest degrees whose remainder is small beside what v of this `degree` can resolve.

    Each degree of a fit raises the degree of Liouville's identity, so the allowance is generous.
    """
    allowance = 0.01 * 2 ** (3 - degree / 2) * exact.nearest(field.floor)
    fits = {}
    for state, (numerator, error) in enumerate(zip(field.numerators, field.errors, strict=True)):
        if exact.above(error) > _ROUNDING_ONLY * exact.nearest(field.floor):
            full = exact.to_series(numerator)
            sizes, degrees = np.abs(full.coefficients), full.exponents.sum(axis=1)
            tops = range(degree + 2)
            top = next((k for k in tops if sizes[degrees > k].sum() <= allowance), tops[-1])
            order = np.argsort(np.where(degrees > top, np.inf, sizes))
            slight = order[np.cumsum(sizes[order]) <= allowance / 4]
            kept = np.setdiff1d(np.flatnonzero(degrees <= top), slight)
            fit = Series(full.exponents[kept], full.coefficients[kept])
            remainder = error + exact.norm(numerator - exact.from_series(fit))
            fits[state] = Series(fit.exponents, fit.coefficients, 1.001 * exact.above(remainder))
    return fits


def stand_in(field: Field, fits: Fits, state: int) -> tuple[Exact, Rational, Rational]:
    """(p, δ, excess): the field's numerator is proved to lie within δ + excess of p.

    δ is what the fit claims. Nothing trusts it: whatever it fails to cover is the excess.
    """
    numerator, error = field.numerators[state], field.errors[state]
    if state not in fits:
        return numerator, 0 * error, error
    fit, claimed = exact.from_series(fits[state]), exact.rational(abs(fits[state].error))
    return fit, claimed, max(error + exact.norm(numerator - fit) - claimed, 0 * error)
