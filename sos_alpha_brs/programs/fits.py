"""Low-degree fits of a field that is not polynomial, with the remainder that each leaves."""

import functools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..model.field import Field
from ..polynomials import exact, taylor_models
from ..polynomials.exact import Exact, Rational
from ..polynomials.series import Series
from . import fitting

Fits = Mapping[int, Series]
"""For some states, a stand-in for the field's numerator. Its `error` is the remainder δ."""

_ROUNDING_ONLY = 1e-13
_WORK = 5e8
"""For Taylor models to find a remainder, in about a second. To confirm one they get twice that."""


@functools.lru_cache(maxsize=256)
def choose_fits(field: Field, degree: int) -> Fits:
    """The lowest degrees whose remainder is small beside what v of this `degree` can resolve.

    Each degree of a fit raises the degree of Liouville's identity, so the allowance is generous.
    """
    floor = exact.nearest(field.floor)
    allowance = 0.01 * 2 ** (3 - degree / 2) * floor
    return {
        state: _choose(field, state, degree + 1, allowance)
        for state, error in enumerate(field.errors)
        if state in field.smooth or exact.above(error) > _ROUNDING_ONLY * floor
    }


def _choose(field: Field, state: int, most: int, allowance: float) -> Series:
    """The best truncated series; or, if that misses the allowance, a fit on the domain's points."""
    numerator, enough = field.smooth.get(state), 1.25 * allowance
    sources = [
        exact.to_series(field.numerators[state]),
        *(numerator.series(most) if numerator else ()),
    ]
    fits = [fitting.truncated(full, most, allowance) for full in sources]
    pairs = [(fit, exact.above(min(_by_series(field, state, fit)))) for fit in fits]
    fit, remainder = min(pairs, key=lambda pair: (max(pair[1], enough), pair[0].degree, pair[1]))
    if remainder > enough and numerator and 0 < len(numerator.axes) <= taylor_models.MOST_AXES:
        other, seen = fitting.minimax(numerator, most, allowance) or (fit, math.inf)
        goal = max(1.25 * seen, allowance / 2)
        if (
            1.25 * goal < remainder
            and (bound := numerator.distance(other, goal, _WORK)) < remainder
        ):
            fit, remainder = other, bound
    # The slack lets another machine's rounding, in the fits of functions too, confirm the claim.
    return Series(fit.exponents, fit.coefficients, 1.001 * remainder + 1e-8 * fit.norm())


def stand_in(field: Field, fits: Fits, state: int) -> tuple[Exact, Rational, Rational]:
    """(p, δ, excess): on the domain, the field's numerator is proved to lie within δ + excess of p.

    δ is what the fit claims. Nothing trusts it: whatever it fails to cover is the excess.
    """
    if state not in fits:
        field = _unfitted(field, state)
        return field.numerators[state], 0 * field.errors[state], field.errors[state]
    fit, claimed = fits[state], abs(fits[state].error)
    rows, values = tuple(map(tuple, fit.exponents.tolist())), tuple(fit.coefficients.tolist())
    excess = _excess(field, state, rows, values, claimed)
    return exact.from_series(fit), exact.rational(claimed), excess


@functools.lru_cache(maxsize=1024)
def _excess(
    field: Field,
    state: int,
    rows: tuple[tuple[int, ...], ...],
    values: tuple[float, ...],
    claim: float,
) -> Rational:
    """Remembered by the fit's numbers, because each solve builds its program several times."""
    size = field.denominator.context().nvars()
    fit = Series(np.array(rows, dtype=np.int64).reshape(-1, size), np.array(values), claim)
    claimed, found = exact.rational(claim), []
    for remainder in _remainders(field, state, fit):
        if remainder <= claimed:
            return 0 * claimed
        found.append(remainder)
    return min(found) - claimed


def _remainders(field: Field, state: int, fit: Series) -> Iterator[Rational]:
    """Proved bounds on how far the state's numerator is from `fit` on the domain, cheapest first."""
    yield from _by_series(field, state, fit)
    if state in field.smooth:
        if math.isfinite(bound := field.smooth[state].distance(fit, fit.error, 2 * _WORK)):
            yield exact.rational(bound)
        if (composed := field.composed()) is not None:
            yield from _by_series(composed, state, fit)


def _by_series(field: Field, state: int, fit: Series) -> Iterator[Rational]:
    yield field.errors[state] + exact.norm(field.numerators[state] - exact.from_series(fit))
    if state in field.smooth:
        opposite = Series(fit.exponents, -fit.coefficients)
        for series in field.smooth[state].series(fit.degree + 2):
            with np.errstate(all="ignore"):
                remainder = Series.sum([series, opposite]).norm()
            if math.isfinite(remainder):
                yield exact.rational(remainder)


def _unfitted(field: Field, state: int) -> Field:
    """A certificate made from the composed field has no fit where that was exact but for rounding."""
    if state in field.smooth:
        for series in field.smooth[state].series(2):
            if series.error <= 1e-10 * exact.nearest(field.floor) + 1e-11 * series.norm():
                return field.composed() or field
    return field
