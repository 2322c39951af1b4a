"""Chebyshev series for terms, each with a remainder that is proved on a region only.

A function fitted on the values that its argument takes in the region can be huge in the rest of the
box, where a norm of coefficients also looks. Its first few partial sums are not, and each is within
the sum of the later coefficients on the region, because |T_j| <= 1 there. So a term has one series
for each degree that a fit might aim at.

Here the `error` of a `Series` holds on the region, and not on the whole box.
"""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from . import exact, taylor
from .intervals import Intervals
from .series import INFLATE, Series
from .taylor import Interval, NotSmoothError, Taylor
from .terms import Applied, Leaf, Product, Sum, Term

_PAIRS = 40_000
"""The most pairs of terms in one product. Beyond it, the slightest terms go into the remainder."""
_NEGLIGIBLE = 1e-12
_CLOSE = 1e-7
"""A series this close, relative to its size, is not worth trying to better."""


class Expander:
    """Expands terms in `size` variables, on the region of `intervals`."""

    def __init__(self, size: int, intervals: Intervals) -> None:
        self.size, self.intervals = size, intervals
        self._on_box = Expander(size, Intervals(())) if intervals.region else self
        self._series: dict[tuple[Term, float], Series] = {}
        self._sums: dict[tuple[Term, Term, Series], list[Series]] = {}
        self._close = functools.cache(intervals.close)
        self._fit = functools.cache(taylor.chebyshev_fit)

    def expansions(self, term: Term, most: int) -> Iterator[Series]:
        """The closest series on the whole box, if the term is smooth there; then one for each
        degree up to `most`. Each is the same whatever was asked before."""
        for degree in (math.inf, *range(1, most + 1)):
            with np.errstate(all="ignore"):
                series = self._whole(term) if degree == math.inf else self._expand(term, degree)
            if series is not None and math.isfinite(series.norm()):
                yield series

    def _whole(self, term: Term) -> Series | None:
        try:
            self._on_box.intervals.of(term)
        except NotSmoothError:
            return None
        return self._on_box._expand(term, math.inf)

    def _expand(self, term: Term, degree: float) -> Series:
        """A series whose remainder, together with its terms above `degree`, is small."""
        key = term, math.inf if isinstance(term, Leaf) else degree
        if key not in self._series:
            best = None
            for series in self._candidates(term, degree):
                if best is None or _cost(series, degree) < _cost(best, degree):
                    best = series
                if (
                    best.error
                    <= _CLOSE * np.abs(best.coefficients[best.exponents.any(axis=1)]).sum()
                ):
                    break
            self._series[key] = best or self._constant(self.intervals.of(term))
        return self._series[key]

    def _candidates(self, term: Term, degree: float) -> Iterator[Series]:
        if isinstance(term, Leaf):
            series = exact.to_series(term.polynomial)
            yield _with_error(series, series.error + exact.above(term.error))
            return
        if isinstance(term, Sum):
            yield Series.sum([self._expand(part, degree) for part in term.parts])
        elif isinstance(term, Product):
            yield self._product(term.parts, degree)
        varying = [part for part in term.parts if part.base is not None]
        if term.base not in (None, term) and (isinstance(term, Applied) or len(varying) > 1):
            assert term.base is not None
            with contextlib.suppress(ArithmeticError):
                yield self._composed(term, term.along, term.base, degree)
                return
        if isinstance(term, Applied):
            with contextlib.suppress(ArithmeticError):
                yield self._composed(term, term.function, term.parts[0], degree)

    def _constant(self, bounds: Interval) -> Series:
        level = exact.nearest(sum(bounds) / 2)
        centre = exact.rational(level if math.isfinite(level) else 0)
        error = exact.above(max(abs(end - centre) for end in bounds))
        return _with_error(Series.constant(self.size, exact.nearest(centre)), error)

    def _product(self, parts: Sequence[Term], degree: float) -> Series:
        """fg - FG = f (g - G) + G (f - F), where f and g are small on the region at least."""
        total, size = Series.constant(self.size, 1), 1.0
        for part in parts:
            factor = self._expand(part, degree)
            own = min(factor.norm(), exact.above(max(map(abs, self.intervals.of(part)))))
            left, right = _affordable(total, factor)
            product = _with_error(left, 0) * _with_error(right, 0)
            error = product.error + size * right.error + (own + right.error) * left.error
            total, size = _with_error(product, error), size * own * INFLATE
        return _trimmed(total, _NEGLIGIBLE * size)

    def _composed(self, term: Term, function: Taylor, argument: Term, degree: float) -> Series:
        """The partial sum of function(argument) that suits `degree` best."""
        inner = None if isinstance(argument, Leaf) else self._whole(argument)
        if inner is None or inner.error > 1e-4 * inner.norm():
            own = self._expand(argument, degree)
            inner = own if inner is None or own.error < inner.error else inner
        if (key := (term, argument, inner)) not in self._sums:
            self._sums[key] = list(self._partial_sums(function, inner, self._close(argument)))
        return min(self._sums[key], key=lambda series: _cost(series, degree))

    def _partial_sums(self, function: Taylor, inner: Series, bounds: Interval) -> Iterator[Series]:
        """Series for function(u), where u lies within `bounds` and `inner` is a series for it."""
        low, high = bounds
        width, centre = exact.above(high - low), exact.nearest((low + high) / 2)
        inner = _trimmed(inner, _NEGLIGIBLE * width, math.isqrt(_PAIRS) // 2)
        slack = 1.01 * inner.error + 1e-14 * (abs(centre) + width + inner.norm())
        if not 0 < slack < math.inf:
            raise NotSmoothError
        scale = 1 / (width / 2 + 2.0 ** math.frexp(slack)[1])  # a round slack lets fits be shared
        shifted = Series.sum([inner, Series.constant(self.size, -centre)])
        s = shifted * Series.constant(self.size, scale)
        middle, radius = exact.rational(centre), 1 / exact.rational(scale)
        if max(high - middle, middle - low) / radius + exact.rational(s.error) > 1:
            raise NotSmoothError
        coefficients, misfit, slope = self._fit(function, middle, radius)
        shared = exact.above(misfit + slope * exact.rational(s.error))
        return _chebyshev_sums(coefficients.tolist(), _with_error(s, 0), shared)


def _chebyshev_sums(coefficients: Sequence[float], s: Series, shared: float) -> Iterator[Series]:
    """The partial sums of Σ c_j T_j(s), each with its distance from the whole sum where |s| <= 1.

    T_(j+1) = 2 s T_j - T_(j-1). A slip of e in T_j becomes e U_(n-j)(s) in T_n, and |U_m| <= m + 1.
    """
    sizes = np.abs(coefficients)
    swing, twice = sizes[1:].sum(), Series(s.exponents, 2 * s.coefficients)
    total, slips, least = Series.constant(s.size, coefficients[0]), 0.0, math.inf
    before, current = Series.constant(s.size, 1), s
    for j in range(1, len(coefficients) + 1):
        error = shared + total.error + slips + sizes[j:].sum()
        yield _with_error(total, error)
        least = min(least, error)
        if j == len(coefficients) or not (slips < least and total.norm() < 1e4 * sizes.sum()):
            return
        if j > 1:
            influence = float(sizes[j:] @ np.arange(1, len(sizes) - j + 1))
            following = Series.sum([twice * current, -before])
            room = _NEGLIGIBLE * swing / influence if influence else 0
            following = _trimmed(following, room, _PAIRS // len(s.coefficients))
            slips += influence * following.error
            before, current = current, _with_error(following, 0)
        total = Series.sum([total, current * Series.constant(s.size, coefficients[j])])


def _with_error(series: Series, error: float) -> Series:
    """`INFLATE` covers the rounding of the few sums and products that gave `error`."""
    return Series(series.exponents, series.coefficients, float(error * INFLATE))


def _trimmed(series: Series, room: float, most: int = _PAIRS) -> Series:
    """At most `most` terms, and none of the slightest that add up to `room`."""
    order = np.argsort(np.abs(series.coefficients), kind="stable")
    sums = np.r_[0, np.cumsum(np.abs(series.coefficients[order]))]
    dropped = min(max(int((sums[1:] <= room).sum()), len(order) - most), max(len(order) - 1, 0))
    kept = np.sort(order[dropped:])
    rest = Series(series.exponents[kept], series.coefficients[kept])
    return _with_error(rest, series.error + sums[dropped])


def _affordable(left: Series, right: Series) -> tuple[Series, Series]:
    """Two factors, trimmed until their product is quick."""
    share = max(
        math.isqrt(_PAIRS), _PAIRS // max(1, min(len(left.exponents), len(right.exponents)))
    )
    return _trimmed(left, 0, share), _trimmed(right, 0, share)


def _cost(series: Series, degree: float) -> float:
    """The remainder of a fit of that degree, made by dropping terms."""
    cost = series.error + np.abs(series.coefficients[series.exponents.sum(axis=1) > degree]).sum()
    return float(cost) if cost >= 0 else math.inf
