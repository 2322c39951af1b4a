"""Polynomial densities, of one parameter or of several."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import show
from ..errors import InputError
from ..polynomials import chebyshev, exact
from ..polynomials.enclosure import Encloser, interval
from ..polynomials.exponents import Array, Integers
from ..polynomials.frame import Frame
from ..polynomials.series import ROUNDING, Series
from . import aliases, sets, symbolic
from .laws import Law
from .positivity import negative_part
from .sets import Box, Set, check_decided, cuts, read_side
from .shapes import is_set, read_bounded

_GRID_CELLS = 2**18
_BOUNDARY_CELLS = 2**19
_MOST_NEGATIVE = 1e-3
"""The share of its mass that a density may fail to be proved positive on. Bounds give that up."""


class PolynomialDensity:
    """The density proportional to the polynomial `expr` on `support`.

    `support` is a bounded set, or (low, high) for one parameter.
    """

    def __init__(self, expr: Any, support: Any) -> None:
        self._expr = symbolic.polynomial("PolynomialDensity expr", expr)
        symbols = symbolic.in_order(self._expr.free_symbols)
        self._support: Any
        if is_set(support):
            shape = read_bounded("PolynomialDensity support", support)
            self._support, symbols = sets.original(shape), shape.symbols
        else:
            self._support = read_side("PolynomialDensity support", support)
            if len(symbols) > 1:
                raise InputError(
                    f"PolynomialDensity support must be a set when expr has several symbols, "
                    f"as {show(expr)} does; got {show(support)}"
                )
        if symbols:
            DensityLaw(self, symbols, "PolynomialDensity")  # refuse a bad density here and now

    @property
    def expr(self) -> Any:
        """The polynomial as given, not normalised."""
        return aliases.original(self._expr)

    @property
    def support(self) -> Any:
        """The set, or the pair (low, high)."""
        return self._support

    def __repr__(self) -> str:
        support = self._support
        if not isinstance(support, Set):
            support = f"({', '.join(map(symbolic.readable, support))})"
        return f"PolynomialDensity({symbolic.readable(self._expr)}, {support})"


class DensityLaw(Law):
    """A `PolynomialDensity` of the parameters `symbols`.

    On a box, masses come from the antiderivative. On any other support they come from a table of
    the cells proved to lie inside. Either way they are divided by an upper bound on the total.
    """

    def __init__(self, source: PolynomialDensity, symbols: Sequence[Any], name: str) -> None:
        self._density = source
        support = source.support
        if not isinstance(support, Set):
            support = Box({symbols[0]: support})
        support, expr = sets.aliased(support), symbolic.expression(name, source.expr)
        used = {*expr.free_symbols, *support.symbols}
        symbolic.check_known(name, used, symbols, "its own parameters")
        if support.equalities or set(support.extent) != set(symbols):
            raise InputError(
                f"{name} must have a support that bounds {', '.join(map(str, symbols))} on both "
                f"sides, with no equality; got {show(source.support)}"
            )
        check_decided(name, support, support.extent)
        sides = [[interval(end, name) for end in support.extent[s]] for s in symbols]
        self.low = np.array([exact.below(low[0]) for low, _ in sides])
        self.high = np.array([exact.above(high[1]) for _, high in sides])
        self.frame = Frame(tuple((low[0], high[1]) for low, high in sides))
        encloser = Encloser(len(symbols), self.frame.values(symbols), name)
        part, walls = encloser(expr), [encloser(g) for g in cuts(support)]
        region = [exact.normalised(wall.numerator) for wall in walls]
        primitive = polynomial = exact.normalised(part.numerator)
        negative = negative_part(polynomial, region)
        if negative.seen is not None:
            scale = exact.nearest(max(map(abs, part.numerator.coeffs())))
            raise InputError(
                f"{name} must not be negative on its support; {symbolic.readable(source.expr)} "
                + (f"reaches {negative.seen * scale:.3g}" if negative.seen else "changes sign")
            )
        self._cuts = [exact.to_series(g) for g in region]
        self.is_box = not region
        self.filled = np.ones((1,) * len(symbols), dtype=bool)
        """Which cells of an even grid on the box are proved to lie in the support."""

        for axis in range(len(symbols)):
            primitive = primitive.integral(axis)
        self.shape, self._primitive = exact.to_series(polynomial), exact.to_series(primitive)
        corners = 2 ** len(symbols)
        # Irrational constants are enclosed to some 50 digits, far inside this bound on rounding.
        self._cell_error = 2 * corners * self._primitive.value_error(self.frame.jitter)
        if self.is_box:
            ones = np.ones((1, len(symbols)))
            self.total = float(self._integral(-ones, ones)[0]) + self._cell_error
        else:
            self._table, self.total = self._tabulate(len(symbols))
        if not self.total > 1e3 * self._cell_error or (not self.is_box and not self._table.any()):
            raise InputError(f"{name} must have some mass on its support; got {show(source)}")
        if not negative.integral <= _MOST_NEGATIVE * self.total:
            raise InputError(
                f"{name} must not be negative on its support, and that could not be proved of "
                f"{symbolic.readable(source.expr)}. Give it as a product of factors with exact "
                "coefficients, or add a small constant"
            )
        # The law is max(0, p) normalised. Its integral exceeds that of p by at most this.
        self.total += negative.integral
        self.negative = negative.integral / self.total
        """A bound on the integral of the negative part of `shape`, in units of mass."""
        self.error = self._cell_error / self.total + 8 * ROUNDING
        if not self.is_box:
            self.error += corners * sum(self._table.shape) * ROUNDING

    def distribution(self) -> PolynomialDensity:
        return self._density

    def _integral(self, low: Array, high: Array) -> Array:
        """The integral of `shape` over boxes in z."""
        total = np.zeros(len(low))
        for corner in itertools.product((False, True), repeat=low.shape[1]):
            total += (-1) ** corner.count(False) * self._primitive(np.where(corner, high, low))
        return total

    def _tabulate(self, size: int) -> tuple[Array, float]:
        """Running sums, over a grid, of the mass proved inside; and a bound on all the mass."""
        count = 2 ** max(1, int(np.log2(_GRID_CELLS)) // size)
        cells: Integers = np.indices((count,) * size).reshape(size, -1).T
        owner, radius = np.arange(len(cells)), 1 / count
        centres = (2 * cells + 1) * radius - 1
        inside, total = np.zeros(len(cells)), 0.0
        corners = np.array(list(itertools.product((-1, 1), repeat=size)))
        while True:
            spans = np.array([_span(g, centres, radius) for g in self._cuts])
            low, high = _span(self.shape, centres, radius)
            sure, possible = (spans[:, 0] >= 0).all(axis=0), (spans[:, 1] >= 0).all(axis=0)
            volume = (2 * radius) ** size
            if radius == 1 / count:
                self.filled = sure.reshape((count,) * size)
                masses = self._integral(centres[sure] - radius, centres[sure] + radius)
                least, most = masses - self._cell_error, masses + self._cell_error
            else:
                least, most = low[sure] * volume, high[sure] * volume
            inside += np.bincount(owner[sure], np.maximum(least, 0), len(inside))
            total += most.sum()
            edge = possible & ~sure
            if edge.sum() * len(corners) > _BOUNDARY_CELLS or radius < 1e-7:
                total += np.maximum(high[edge], 0).sum() * volume
                break
            radius /= 2
            centres = (centres[edge, None] + radius * corners).reshape(-1, size)
            owner = np.repeat(owner[edge], len(corners))
        table = np.pad(inside.reshape((count,) * size), [(1, 0)] * size)
        for axis in range(size):
            table = table.cumsum(axis=axis)
        return table, float(total * (1 + 1e-9))

    def mass(self, low: Array, high: Array) -> Array:
        a, b = (np.clip(self.frame.to_box(end), -1, 1) for end in (low, high))
        if self.is_box:
            return self._integral(a, b) / self.total
        # Snap inward to the grid. An end within rounding of a grid line counts as on it, and
        # `error` covers the sliver.
        half = (len(self._table) - 1) / 2
        first = np.ceil((a + 1 - self.frame.jitter) * half).astype(int).clip(0, int(2 * half))
        last = np.floor((b + 1 + self.frame.jitter) * half).astype(int).clip(first, int(2 * half))
        total = np.zeros(len(low))
        for corner in itertools.product((False, True), repeat=low.shape[1]):
            total += (-1) ** corner.count(False) * self._table[*np.where(corner, last, first).T]
        return total / self.total

    def density(self, points: Array) -> Array:
        z = self.frame.to_box(points)
        inside = np.all([*(np.abs(z.T) <= 1 + 1e-12), *(g(z) >= 0 for g in self._cuts)], axis=0)
        values = np.where(inside, np.maximum(self.shape(z), 0), 0)
        return np.asarray(values / self.total / self.frame.half.prod())

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        ceiling = self.shape.norm() / self.total / self.frame.half.prod()
        kept, found = [np.empty((0, len(self.low)))], 0
        while found < count:
            draws = min(chebyshev.BATCH, 8 * count + 1000)
            points = rng.uniform(self.low, self.high, (draws, len(self.low)))
            kept.append(points[rng.uniform(0, ceiling, draws) < self.density(points)])
            found += len(kept[-1])
        return np.vstack(kept)[:count]


def _span(series: Series, centres: Array, radius: float) -> tuple[Array, Array]:
    """Bounds on a polynomial over the cubes of `radius` about `centres`, by Taylor's theorem."""
    plain, still = Series(series.exponents, series.coefficients), np.zeros(series.size)
    bending = np.abs(series.coefficients) @ (series.exponents**2).sum(axis=1) ** 2
    reach = np.full(len(centres), series.value_error(still) + bending * radius**2 / 2)
    for slope in (plain.derivative(axis) for axis in range(series.size)):
        reach += (np.abs(slope(centres)) + slope.value_error(still)) * radius
    values = series(centres)
    return values - reach * (1 + 1e-9), values + reach * (1 + 1e-9)
