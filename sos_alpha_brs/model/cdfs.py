"""Bounds on the distribution function of any continuous SciPy distribution.

SciPy finds that of a truncated or folded distribution by quadrature, which can be off by 3e-4. So a
distribution is taken apart, its families are audited, and the parts are put together in intervals.
"""

from __future__ import annotations

import functools
import math
import sys

import numpy as np
from scipy import stats

from ..polynomials.exponents import Array
from ..polynomials.series import ROUNDING
from . import audit, recipes, stable
from .audit import LAST_DIGITS, Cdf
from .piecewise import Function
from .recipes import Distribution

_LARGEST = sys.float_info.max
_CDF_BY_QUADRATURE = ("genhyperbolic", "geninvgauss")
_TEST_STATISTICS = {"ksone": 0.0, "kstwo": 1e-5, "studentized_range": 1e-9}
"""Their densities are too slow to audit with, so each has an allowance that was measured."""


def cdf_of(source: Distribution) -> Cdf:
    """Raises `UnsoundError` if its functions describe no distribution."""
    kind, (low, high) = recipes.kind_of(source), map(float, source.support())
    if kind and recipes.is_frozen(source):
        family, shapes, loc, scale = recipes.standard_form(source)
        if form := recipes.stable_form(family):
            alpha, beta = map(float, shapes)
            offset = stable.offset(form, alpha, beta, float(scale))
            base = _shifted(stable.standard(alpha, beta), offset, 1, -np.inf, np.inf)
        else:
            base = _of_family(family, shapes)
        return _shifted(base, float(loc), float(scale), low, high)
    if isinstance(source, stats.rv_continuous):
        return _of_family(source, ())
    if kind in ("Normal", "StandardNormal"):
        return _shifted(_of_family(stats.norm, ()), source.mu, source.sigma, low, high)
    if kind == "Uniform":
        return _shifted(_of_family(stats.uniform, ()), low, high - low, low, high)
    if kind == "Mixture":
        return _mixed(list(map(cdf_of, source.components)), source.weights, low, high)
    if kind == "ShiftedScaledDistribution":
        return _shifted(cdf_of(recipes.inner(source)), source.loc, source.scale, low, high)
    if kind == "TruncatedDistribution":
        return _truncated(cdf_of(recipes.inner(source)), source.pdf, low, high)
    if kind == "MonotonicTransformedDistribution":
        forward, inverse, rising = recipes.maps(source)
        return _mapped(
            cdf_of(recipes.inner(source)), forward, inverse, rising, low, high, root=True
        )
    if kind == "FoldedDistribution":
        return _folded(cdf_of(recipes.inner(source)), low, high)
    if kind == "OrderStatisticDistribution":
        return _ranked(cdf_of(recipes.inner(source)), float(source.r), float(source.n))
    if kind and (family := recipes.wrapped_family(source)) is not None:
        given = recipes.arguments(source)
        return _of_family(family, recipes.standard_form(family(**given))[1])
    newer = any(own.__name__ == "ContinuousDistribution" for own in type(source).__mro__)
    if newer and not _has_formula(source, low, high):
        return audit.integrated(_on_arrays(source.pdf), low, high)
    pdf = _on_arrays(source.pdf) if hasattr(source, "pdf") else None
    return audit.audited(_on_arrays(source.cdf), pdf, low, high, scipys=False)


def _has_formula(source: Distribution, low: float, high: float) -> bool:
    for method in (source.cdf, source.logcdf, source.ccdf):
        try:
            method(audit.grid(low, high)[1], method="formula")
            return True
        except NotImplementedError:
            pass
    return False


def _on_arrays(function: Function, fallback: Function | None = None) -> Function:
    """`function`, even if it was written for one number at a time or overflows far out."""

    def one(point: float) -> float:
        try:
            return float((fallback or function)(np.float64(point)))  # type: ignore[arg-type]
        except ArithmeticError:
            return math.nan

    def many(points: Array) -> Array:
        try:
            return np.asarray(function(points), dtype=float).reshape(points.shape)
        except (TypeError, ValueError, ArithmeticError):
            return np.array([one(point) for point in points])

    return many


def _of_family(family: Distribution, shapes: tuple[float, ...]) -> Cdf:
    """A family of the older interface, before any shift or scale."""
    shapes = tuple(map(float, shapes))
    if recipes.is_scipys(family):
        named = vars(stats)[family.name]
        if (family.a, family.b) == (named.a, named.b):
            return _of_scipys(family.name, shapes)
    return _audited(family, shapes)


@functools.lru_cache(maxsize=64)
def _of_scipys(name: str, shapes: tuple[float, ...]) -> Cdf:
    return _audited(vars(stats)[name], shapes)


def _audited(family: Distribution, shapes: tuple[float, ...]) -> Cdf:
    name = family.name if recipes.is_scipys(family) else ""
    low, high = map(float, (-np.pi, np.pi) if name == "vonmises" else family.support(*shapes))
    cdf = _on_arrays(lambda points: family.cdf(points, *shapes))
    pdf = _on_arrays(
        lambda points: family.pdf(points, *shapes), recipes.scalar_density(family, shapes)
    )
    if recipes.kind_of(family) == "rv_histogram":
        edges = recipes.histogram(family)[1]
        rounding = len(edges) * ROUNDING
        return audit.formula(cdf, low, high, edges, rounding * (rounding > LAST_DIGITS))
    if name in _TEST_STATISTICS:
        allowance = _TEST_STATISTICS[name]
        if name == "studentized_range" and shapes[1] >= 1e5:  # SciPy takes that for infinite
            allowance += (2 + math.log(shapes[0])) ** 2 / shapes[1]
        return audit.formula(cdf, low, high, audit.marks_of(cdf, low, high), allowance)
    if name in _CDF_BY_QUADRATURE or not recipes.defines(family, "cdf"):
        return audit.integrated(pdf, low, high, 0.0 if name else 0.5)
    has_pdf = recipes.defines(family, "pdf")
    return audit.audited(cdf, pdf if has_pdf else None, low, high, scipys=bool(name))


def _shifted(base: Cdf, loc: float, scale: float, low: float, high: float) -> Cdf:
    if (loc, scale) == (0, 1):
        return base
    return _mapped(
        base, lambda z: loc + scale * z, lambda x: (x - loc) / scale, scale > 0, low, high
    )


def _mapped(
    base: Cdf,
    forward: Function,
    inverse: Function,
    rising: bool,
    low: float,
    high: float,
    root: bool = False,
) -> Cdf:
    """The law of forward(Z). Where F is steep, the rounding of `inverse` moves it: that is allowed.

    If `inverse` may be a `root`, its exponent is rounded too, which costs more the further z is from 1.
    """

    def around(z: Array) -> tuple[Array, Array]:
        reach = (2 + root * np.abs(np.frexp(z)[1]) / 2) * ROUNDING * np.abs(z) + math.ulp(0)
        return z - reach, z + reach

    before, after = map(base, around(base.marks))
    steep = not np.abs(after[0] - before[0]).max() <= LAST_DIGITS

    def inside(points: Array) -> tuple[Array, Array]:
        z = inverse(points)
        if steep or np.isinf(z).any():
            left, right = around(z.clip(-_LARGEST, _LARGEST))
            least, most = base(left)[0], base(right)[1]
        else:
            least, most = base(z)
        return (least, most) if rising else (1 - most, 1 - least)

    marks = forward(base.marks)
    return Cdf(inside, low, high, np.unique(marks[np.isfinite(marks)]))


def _mixed(parts: list[Cdf], weights: Array, low: float, high: float) -> Cdf:
    shares = np.asarray(weights, dtype=float) / math.fsum(weights)  # SciPy lets them miss 1 by 1e-5
    rounding = len(parts) * ROUNDING * (len(parts) * ROUNDING > LAST_DIGITS)

    def inside(points: Array) -> tuple[Array, Array]:
        least, most = np.zeros((2, len(points)))
        for share, part in zip(shares, parts, strict=True):
            below, above = part(points)
            least, most = least + below * share, most + above * share
        return least - rounding, most + rounding

    return Cdf(inside, low, high, np.unique(np.concatenate([part.marks for part in parts])))


def _truncated(base: Cdf, pdf: Function, low: float, high: float) -> Cdf:
    """(F(x) - F(low)) / (F(high) - F(low)). Far in a tail that cancels, and the density does better."""
    start, end = np.transpose(base(np.array([low, high])))
    slack = 2 * LAST_DIGITS

    def inside(points: Array) -> tuple[Array, Array]:
        least, most = base(points)
        before = np.maximum([least - start[1] - slack, most - start[0] + slack], 0)
        after = np.maximum([end[1] - least + slack, end[0] - most - slack], 0)
        least, most = before / (before + after)
        return least, most

    if end[0] - start[1] < 1e-3 and (
        own := audit.normalised(_on_arrays(pdf), low, high, base.marks)
    ):
        return own
    edges = audit.grid(low, high)
    marks = np.union1d(base.marks.clip(low, high), np.r_[edges, np.nextafter(edges[:1], high)])
    within = marks[(marks > low) & (marks < high)]
    if not end[0] > start[1] and not np.isfinite(_on_arrays(pdf)(within)).any():
        raise audit.UnsoundError("enough mass between the ends of its truncation to compute with")
    return Cdf(inside, low, high, marks)


def _folded(base: Cdf, low: float, high: float) -> Cdf:
    def inside(points: Array) -> tuple[Array, Array]:
        right, left = base(points), base(-points)
        return right[0] - left[1], right[1] - left[0]

    return Cdf(inside, low, high, np.unique(np.r_[low, np.abs(base.marks)]))


def _ranked(base: Cdf, rank: float, count: float) -> Cdf:
    """The rank-th least of `count` draws. That magnifies an error in F up to `count` times."""
    beta = _of_family(stats.beta, (rank, count - rank + 1))

    def inside(points: Array) -> tuple[Array, Array]:
        least, most = base(points)
        return beta(least - LAST_DIGITS)[0], beta(most + LAST_DIGITS)[1]

    return Cdf(inside, base.low, base.high, base.marks)
