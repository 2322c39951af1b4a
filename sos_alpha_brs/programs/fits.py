"""Low-degree fits of a field that is not polynomial, with the remainder that each leaves."""

import math
from collections.abc import Iterator, Mapping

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
    floor = exact.nearest(field.floor)
    allowance = 0.01 * 2 ** (3 - degree / 2) * floor
    return {
        state: _choose(field, state, degree + 1, allowance)
        for state, error in enumerate(field.errors)
        if state in field.expansions or exact.above(error) > _ROUNDING_ONLY * floor
    }


def _choose(field: Field, state: int, most: int, allowance: float) -> Series:
    """The best truncation of any of the state's series."""
    sources = [exact.to_series(field.numerators[state])]
    if state in field.expansions:
        sources += field.expansions[state](most)
    fits = [_truncated(full, most, allowance) for full in sources]
    ranked = []
    for fit in fits:
        remainder = exact.above(min(remainders(field, state, fit)))
        ranked.append((max(remainder, 1.25 * allowance), fit.degree, remainder))
    best = ranked.index(min(ranked))
    fit = fits[best]
    # The slack lets another machine's rounding, in the fits of functions too, confirm the claim.
    return Series(fit.exponents, fit.coefficients, 1.001 * ranked[best][2] + 1e-8 * fit.norm())


def _truncated(full: Series, most: int, allowance: float) -> Series:
    sizes, degrees = np.abs(full.coefficients), full.exponents.sum(axis=1)
    top = next((k for k in range(most) if sizes[degrees > k].sum() <= allowance), most)
    order = np.argsort(np.where(degrees > top, np.inf, sizes))
    slight = order[np.cumsum(sizes[order]) <= allowance / 4]
    kept = np.setdiff1d(np.flatnonzero(degrees <= top), slight)
    return Series(full.exponents[kept], full.coefficients[kept])


def remainders(field: Field, state: int, fit: Series) -> Iterator[Rational]:
    """Proved bounds on how far the state's numerator is from `fit`, on the domain."""
    yield _distance(field, state, fit)
    if state in field.expansions:
        opposite = Series(fit.exponents, -fit.coefficients)
        for series in field.expansions[state](fit.degree + 2):
            with np.errstate(all="ignore"):
                remainder = Series.sum([series, opposite]).norm()
            if math.isfinite(remainder):
                yield exact.rational(remainder)


def _distance(field: Field, state: int, fit: Series) -> Rational:
    return field.errors[state] + exact.norm(field.numerators[state] - exact.from_series(fit))


def stand_in(field: Field, fits: Fits, state: int) -> tuple[Exact, Rational, Rational]:
    """(p, δ, excess): on the domain, the field's numerator is proved to lie within δ + excess of p.

    δ is what the fit claims. Nothing trusts it: whatever it fails to cover is the excess.
    """
    if state not in fits:
        field = _unfitted(field, state)
        return field.numerators[state], 0 * field.errors[state], field.errors[state]
    fit, claimed = fits[state], exact.rational(abs(fits[state].error))
    least = _distance(field, state, fit)
    for remainder in remainders(field, state, fit):
        if (least := min(least, remainder)) <= claimed:
            break
    if least > claimed and (composed := field.composed()) is not None:
        least = min(least, _distance(composed, state, fit))
    return exact.from_series(fit), claimed, max(least - claimed, 0 * least)


def _unfitted(field: Field, state: int) -> Field:
    """A certificate made from the composed field has no fit where that was exact but for rounding."""
    if state in field.expansions:
        for series in field.expansions[state](2):
            if series.error <= 1e-10 * exact.nearest(field.floor) + 1e-11 * series.norm():
                return field.composed() or field
    return field
