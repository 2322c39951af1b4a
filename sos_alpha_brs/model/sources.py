"""From what the user gives for a parameter to its law."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials.exponents import Array
from . import symbolic
from .laws import Continuous, Discrete, Known, Law

_MOST_ATOMS = 10**6


def scipy_law(name: str, source: Any) -> Law:
    """The law of a number, a histogram (counts, edges) or a SciPy distribution."""
    if isinstance(source, Law):
        return source
    if isinstance(source, tuple | list):
        source = _histogram(name, source)
    if not (hasattr(source, "cdf") and hasattr(source, "support")):
        try:
            return Known(symbolic.number(name, source))
        except InputTypeError:
            raise InputTypeError(
                f"{name} must be a SciPy distribution of one variable, a PolynomialDensity, a "
                f"histogram (counts, edges) or a number; got {show(source)}"
            ) from None
    try:
        with np.errstate(invalid="ignore"):
            low, high = (np.asarray(end, dtype=float) for end in source.support())
    except TypeError:
        raise InputTypeError(
            f"{name} must be a distribution with its arguments filled in, such as "
            f"stats.beta(2, 5); got {show(source)}"
        ) from None
    if low.ndim or high.ndim or not low <= high:
        raise InputError(
            f"{name} must be one distribution with valid arguments and no NaN; "
            f"its support is ({low}, {high})"
        )
    family = getattr(source, "dist", source)
    kinds = {kind.__name__ for kind in type(source).__mro__}
    if isinstance(family, stats.rv_discrete) or "DiscreteDistribution" in kinds:
        return _discrete(name, source, float(low), float(high))
    if low == high:
        raise InputError(f"{name} must have a support of some width; got ({low}, {high})")
    return Continuous(source)


def _histogram(name: str, pair: Any) -> Any:
    try:
        counts, edges = (np.asarray(part, dtype=float) for part in pair)
        valid = counts.ndim == 1 and edges.shape == (len(counts) + 1,)
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise InputTypeError(
            f"{name} must be a distribution; a pair is read as numpy.histogram's (counts, edges). "
            f"Got {show(pair)}. For a range, use stats.uniform(low, high - low)"
        )
    finite = np.isfinite(counts).all() and np.isfinite(edges).all()
    if not (finite and counts.min() >= 0 and counts.sum() > 0 and (np.diff(edges) > 0).all()):
        raise InputError(
            f"{name} must be a histogram with rising edges and counts that are at least 0 and "
            f"not all 0; got {show(pair)}"
        )
    return stats.rv_histogram((counts, edges), density=False)


def _discrete(name: str, source: Any, low: float, high: float) -> Discrete:
    family = getattr(source, "dist", source)
    if hasattr(family, "xk"):
        atoms: Array = np.asarray(family.xk, dtype=float) + (low - float(family.xk[0]))
        masses = np.asarray(family.pk, dtype=float) / math.fsum(family.pk)
        kept = atoms[masses > 0]
        return Discrete(source, atoms, masses, (kept[0], kept[-1]))
    quantile = source.ppf if hasattr(source, "ppf") else source.icdf
    middle, reach = float(quantile(0.5)), 16
    while True:  # widen until the tails are negligible; what stays outside counts as undecided
        first, last = max(low, middle - reach), min(high, middle + reach)
        atoms = first + np.arange(round(last - first) + 1, dtype=np.float64)
        masses = np.asarray(source.pmf(atoms), dtype=float)
        if first % 1:  # a fractional shift can round an atom off the grid that `pmf` knows
            masses = np.where(masses > 0, masses, source.cdf(atoms + 0.5) - source.cdf(atoms - 0.5))
        if masses.sum() > 1 - 1e-12 or (first, last) == (low, high) or reach > _MOST_ATOMS:
            break
        reach *= 4
    if not 0.99 < masses.sum() < 1 + 1e-9:
        raise InputError(
            f"{name} must have its mass on at most {_MOST_ATOMS} points, one apart; "
            f"those near its median hold {masses.sum():.3g}"
        )
    return Discrete(source, atoms, masses, (low, high))
