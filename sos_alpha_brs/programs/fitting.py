"""Candidates for a fit. Nothing here is trusted: `fits` proves the remainder of each."""

import itertools

import numpy as np
import scipy.linalg

from ..model.field import Numerator
from ..polynomials import chebyshev, exact
from ..polynomials.exponents import Array, Caps, Integers, Mask
from ..polynomials.series import Series

_POINTS = 3000
_MOST_TERMS = 600


def truncated(full: Series, most: int, allowance: float) -> Series:
    """The series cut at the lowest degree, up to `most`, that drops no more than `allowance`."""
    sizes, degrees = np.abs(full.coefficients), full.exponents.sum(axis=1)
    top = next((k for k in range(most) if sizes[degrees > k].sum() <= allowance), most)
    order = np.argsort(np.where(degrees > top, np.inf, sizes))
    slight = order[np.cumsum(sizes[order]) <= allowance / 4]
    kept = np.setdiff1d(np.flatnonzero(degrees <= top), slight)
    return Series(full.exponents[kept], full.coefficients[kept])


def minimax(numerator: Numerator, most: int, allowance: float) -> tuple[Series, float] | None:
    """A fit to values at points of the domain, and its largest error there.

    It is a least-squares fit of the lowest degree that comes near `allowance`, reweighted toward
    the least largest error by Lawson's rule.
    """
    points = _sample(numerator)
    values = numerator.values(points)
    if len(points) < _POINTS // 2 or not 0 < np.abs(values).max() < np.inf:
        return None
    rows = _exponents(numerator, points[:64], most)
    table = chebyshev.vandermonde(points, rows)
    # A ridge keeps the coefficients small, and so the fit moderate in the rest of the box.
    ridge = max(0.01 * allowance / np.abs(values).max(), 1e-6) ** 2
    gram, moments = table.T @ table / len(points), values @ table / len(points)

    def miss(used: Mask) -> float:
        found = _solve(gram[np.ix_(used, used)], moments[used], ridge)
        return float(np.abs(table[:, used] @ found - values).max())

    used = np.ones(len(rows), dtype=bool)
    enough = max(1.25 * allowance, 1.05 * miss(used))
    for degrees in (rows.sum(axis=1), *rows.T):  # each degree saved makes the program smaller
        while (fewer := used & (degrees < degrees[used].max())).any() and miss(fewer) <= enough:
            used = fewer
    table, weights, fits = table[:, used], np.ones(len(points)), []
    for _ in range(8):
        weighted = table.T * (weights / weights.sum())
        found = _solve(weighted @ table, weighted @ values, ridge)
        errors = np.abs(table @ found - values)
        fits.append((Series(rows[used], found), float(errors.max())))
        weights = weights * errors + 0.05 * (weights * errors).mean() + 1e-300
    return min(fits, key=lambda pair: pair[1])


def _solve(gram: Array, moments: Array, ridge: float) -> Array:
    factor = scipy.linalg.cho_factor(gram + ridge * np.eye(len(gram)))
    return np.asarray(scipy.linalg.cho_solve(factor, moments))


def _sample(numerator: Numerator) -> Array:
    """Points of the domain, with many on its edge, where a fit errs most."""
    cuts = [exact.to_series(g) for g in numerator.cuts]

    def inside(points: Array) -> Mask:
        return np.all([np.ones(len(points), bool), *(g(points) >= 0 for g in cuts)], axis=0)

    angles = np.random.default_rng(0).uniform(0, np.pi, (16 * _POINTS, numerator.size))
    points = (1.05 * np.cos(angles)).clip(-1, 1)
    within = inside(points)
    good, bad = points[within][:_POINTS], points[~within]
    count = min(len(good), len(bad), _POINTS // 2)
    near, far = good[:count], bad[:count]
    for _ in range(10):
        middle = (near + far) / 2
        kept = inside(middle)[:, None]
        near, far = np.where(kept, middle, near), np.where(kept, far, middle)
    return np.vstack([good, near])


def _exponents(numerator: Numerator, points: Array, most: int) -> Integers:
    """Those that keep the symmetry of the numerator and the domain, which the solver relies on."""
    unused = set(range(numerator.size)) - set(numerator.axes)
    rows = (
        Caps.total(numerator.size, min(most, 90 // len(numerator.axes))).without(unused).exponents()
    )
    values = numerator.values(points)
    for choice in itertools.product((0, 1), repeat=len(numerator.axes)):
        flips = np.zeros(numerator.size, dtype=np.int64)
        flips[numerator.axes] = choice
        if not any((exact.support(g) @ flips % 2).any() for g in numerator.cuts):
            mirrored = numerator.values(points * (1 - 2 * flips))
            for parity in (0, 1):
                if np.abs(mirrored - (-1) ** parity * values).max() < 1e-9 * np.abs(values).max():
                    rows = rows[rows @ flips % 2 == parity]
    degrees = rows.sum(axis=1)
    return rows[degrees < np.sort(degrees)[_MOST_TERMS]] if len(rows) > _MOST_TERMS else rows
