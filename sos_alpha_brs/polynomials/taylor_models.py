"""How far a term is from a polynomial on a region, by Taylor models on cells that cover it.

On each cell, scaled to be the box, a function is a polynomial of low order plus a remainder. The
remainder holds where the cell meets the region. Rounding is bounded as in `series`.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from flint import fmpq_poly, fmpz_poly
from numpy.polynomial.polynomial import polyval

from . import chebyshev, exact, taylor
from .exact import Exact
from .exponents import Array, Integers, Mask, locate
from .intervals import Intervals
from .series import INFLATE, ROUNDING, UNDERFLOW, Series
from .terms import Applied, Leaf, Product, Sum, Term

MOST_AXES = 6
_ORDER = 4
_LEVELS = 40


class _Monomials:
    """The monomials up to `_ORDER` in `size` variables, the constant first, and their products."""

    def __init__(self, size: int) -> None:
        rows = (r for r in itertools.product(range(_ORDER + 1), repeat=size) if sum(r) <= _ORDER)
        self.rows: Integers = np.array(list(rows), dtype=np.int64)
        self.degrees = self.rows.sum(axis=1)
        self.odd: Mask = (self.rows % 2).sum(axis=1) > 0
        self.left, self.right = np.nonzero(self.degrees[:, None] + self.degrees <= _ORDER)
        places = locate(self.rows[self.left] + self.rows[self.right], self.rows)
        self.gather = scipy.sparse.csr_array(
            (np.ones(len(places)), (places, np.arange(len(places))))
        )


_monomials = functools.cache(_Monomials)


@dataclass(frozen=True)
class Model:
    """`coefficients` has a row for each monomial and a column for each cell."""

    basis: _Monomials
    coefficients: Array
    error: Array

    def sizes(self) -> Array:
        return np.abs(self.coefficients).sum(axis=0)

    def rounded(self, size: Array) -> Model:
        """With room for the rounding of sums whose terms add up to `size` in absolute value."""
        rounding = (len(self.basis.rows) + 4) * ROUNDING * size + UNDERFLOW
        return Model(self.basis, self.coefficients, (self.error + rounding) * INFLATE)

    def constant(self, value: Array | float, error: Array | float = 0.0) -> Model:
        coefficients = np.zeros_like(self.coefficients)
        coefficients[0] = value
        return Model(self.basis, coefficients, np.zeros_like(self.error) + error)

    def scaled(self, factor: Array | float) -> Model:
        product = Model(self.basis, self.coefficients * factor, self.error * np.abs(factor))
        return product.rounded(product.sizes())

    def __add__(self, other: Model) -> Model:
        total = Model(self.basis, self.coefficients + other.coefficients, self.error + other.error)
        return total.rounded(self.sizes() + other.sizes())

    def __mul__(self, other: Model) -> Model:
        basis, a, b = self.basis, self.coefficients, other.coefficients
        dropped = sum(
            np.abs(a[basis.degrees == k]).sum(axis=0)
            * np.abs(b[basis.degrees > _ORDER - k]).sum(axis=0)
            for k in range(1, _ORDER + 1)
        )
        error = dropped + self.error * (other.sizes() + other.error) + other.error * self.sizes()
        product = Model(basis, basis.gather @ (a[basis.left] * b[basis.right]), error)
        return product.rounded(self.sizes() * other.sizes())

    def upper(self) -> Array:
        """A bound on each cell. It is infinite where none is known."""
        peaks = np.where(
            self.basis.odd[:, None], np.abs(self.coefficients), self.coefficients.clip(0)
        )
        bound = self.coefficients[0] + peaks[1:].sum(axis=0) + self.rounded(self.sizes()).error
        return np.where(np.isfinite(bound), np.nextafter(bound, np.inf), np.inf)


class _Cells:
    """Boxes with a row of `centres` and of `halves` each, along `axes`. All are dyadic, so exact."""

    def __init__(
        self, axes: list[int], centres: Array, halves: Array, intervals: Intervals
    ) -> None:
        self.axes, self.centres, self.halves, self._intervals = axes, centres, halves, intervals
        self._basis = _monomials(len(axes))
        self._known: dict[Term, Model] = {}

    def picked(self, chosen: Mask) -> _Cells:
        return _Cells(self.axes, self.centres[chosen], self.halves[chosen], self._intervals)

    def halved(self, along: Integers) -> _Cells:
        step = np.eye(len(self.axes))[along] * self.halves / 2
        centres = np.vstack([self.centres - step, self.centres + step])
        return _Cells(self.axes, centres, np.vstack([self.halves - step] * 2), self._intervals)

    def of_series(self, series: Series) -> Model:
        """Each T_e is a product over the axes. What is beyond `_ORDER` is its norm less the rest."""
        rows, count = self._basis.rows, len(self.centres)
        orders, sizes = series.exponents[:, self.axes], np.abs(series.coefficients)
        tables = []
        for axis, top in enumerate(orders.max(axis=0, initial=0)):
            sides = np.c_[self.centres[:, axis], self.halves[:, axis]]
            sides, where = np.unique(sides, axis=0, return_inverse=True)
            table = np.array([_shifted(*side, int(top)) for side in sides.tolist()])
            tables.append((table[:, orders[:, axis]][:, :, [*rows[:, axis], -1]], where.ravel()))
        coefficients, whole, kept = np.empty((len(rows), count)), np.empty(count), np.empty(count)
        for cells in chebyshev.batches(count, 16 * len(sizes) * len(rows)):
            local = math.prod(table[where[cells]] for table, where in tables)
            coefficients[:, cells] = (series.coefficients @ local)[:, :-1].T
            norms = sizes @ np.abs(local)
            whole[cells], kept[cells] = norms[:, -1], norms[:, :-1].sum(axis=1)
        rounding = 3 * (len(sizes) + len(rows) + 2 * len(self.axes)) * ROUNDING * whole
        error = (whole - kept).clip(0) + rounding + series.error
        return Model(self._basis, coefficients, error).rounded(whole)

    def of_term(self, term: Term) -> Model:
        if term not in self._known:
            self._known[term] = self._clamped(term, self._model(term))
        return self._known[term]

    def _model(self, term: Term) -> Model:
        if isinstance(term, Leaf):
            model = self.of_series(exact.to_series(term.polynomial))
            return model + model.constant(0, exact.above(term.error))
        parts = [self.of_term(part) for part in term.parts]
        if isinstance(term, Sum | Product):
            return term.function(*parts)
        return self._applied(term, parts[0])

    def _applied(self, term: Term, argument: Model) -> Model:
        """Taylor's theorem, about the middle of the values that the argument takes in each cell."""
        least, most = self._ends(term.parts[0])
        low, high = (
            end.clip(least, most) for end in (-argument.scaled(-1).upper(), argument.upper())
        )
        high = np.maximum(low, high)  # they cross only in a cell that misses the region
        step = np.ldexp(1.0, np.frexp(high - low)[1] - 2)  # round ends let cells share expansions
        ends = np.c_[np.floor(low / step) * step, np.ceil(high / step) * step].clip(least, most)
        ends = np.c_[np.fmin(ends[:, 0], low), np.fmax(ends[:, 1], high)]
        ends, where = np.unique(ends, axis=0, return_inverse=True)
        found = np.array([_about(term.function, *pair) for pair in ends.tolist()])[where.ravel()].T
        middle, values, radii = found[0], found[1 : _ORDER + 2], found[_ORDER + 2 :]
        offset, total = argument + argument.constant(-middle), argument.constant(values[-1])
        for value in values[-2::-1]:
            total = total * offset + argument.constant(value)
        reach = np.maximum(high - middle, middle - low) + UNDERFLOW
        return total + argument.constant(0, polyval(reach, radii, tensor=False))

    def _ends(self, term: Term) -> tuple[float, float]:
        low, high = self._intervals.of(term)
        return exact.below(low), exact.above(high)

    def _clamped(self, term: Term, model: Model) -> Model:
        """The model, or the term's range over the whole region in cells where that says more."""
        low, high = self._ends(term)
        middle = low / 2 + high / 2
        flat = model.constant(middle, max(high - middle, middle - low) * INFLATE)
        good = model.error <= flat.error
        coefficients = np.where(good, model.coefficients, flat.coefficients)
        return Model(self._basis, coefficients, np.where(good, model.error, flat.error))


@functools.lru_cache(maxsize=8192)
def _shifted(centre: float, half: float, top: int) -> Array:
    """Row k holds the first coefficients of T_k(centre + half t), and the norm of them all."""
    line, table = fmpq_poly([exact.rational(centre), exact.rational(half)]), []
    for k in range(top + 1):
        local = fmpq_poly(fmpz_poly.chebyshev_t(k))(line)
        table.append([*(local[j] for j in range(_ORDER + 1)), sum(map(abs, local.coeffs()))])
    return np.array([[exact.nearest(value) for value in row] for row in table])


_coefficients_on = functools.lru_cache(maxsize=16384)(taylor.coefficients_on)


def _about(function: taylor.Taylor, low: float, high: float) -> list[float]:
    """A point of [low, high], the Taylor coefficients there, their errors, and Lagrange's bound.

    Ball arithmetic overstates that bound wildly on a wide ball, so it is taken piece by piece.
    """
    middle = min(max(low / 2 + high / 2, low), high)
    values, radii = _coefficients_on(function, middle, middle, _ORDER + 1)
    step = math.ldexp(1, math.frexp(high - low)[1] - 3)
    marks = (np.floor(low / np.float64(step)) + np.arange(1, 9)) * step
    ends = [low, *marks[(low < marks) & (marks < high)].tolist(), high]
    pieces = (_coefficients_on(function, *pair, _ORDER + 2) for pair in itertools.pairwise(ends))
    return [middle, *values, *radii, max(abs(piece[0, -1]) + piece[1, -1] for piece in pieces)]


def axes_of(polynomials: Iterable[Exact]) -> list[int]:
    """The variables that occur."""
    return np.flatnonzero(sum(exact.support(p).sum(axis=0) for p in polynomials)).tolist()


def distance(term: Term, fit: Series, intervals: Intervals, goal: float, work: float) -> float:
    """A bound on |term - fit| over the region; infinite if none is found.

    Cells are halved until each meets `goal`, or `work` is spent, of which a unit is about one
    multiplication. Where to cut does not depend on `goal`, so a higher one never takes more work.
    """
    axes = axes_of([*(leaf.polynomial for leaf in term.leaves()), *intervals.region])
    if not 0 < len(axes) <= MOST_AXES or np.delete(fit.exponents, axes, axis=1).any():
        return math.inf
    basis, opposite = _monomials(len(axes)), Series(fit.exponents, -fit.coefficients)
    cost = len(axes) * len(fit.exponents) * len(basis.rows) + 100 * len(basis.left) + 20_000
    cuts = [exact.to_series(g) for g in intervals.region]
    cells = _Cells(axes, np.zeros((1, len(axes))), np.ones((1, len(axes))), intervals)
    for axis in range(len(axes)):
        cells = cells.halved(np.full(len(cells.centres), axis))
    weights = np.where(np.isin(axes, axes_of([*_arguments(term), *intervals.region])), 1, 1 / 16)
    settled, bounds = 0.0, np.full(len(cells.centres), math.inf)
    with np.errstate(all="ignore"):
        for _ in range(_LEVELS):
            if (work := work - cost * len(bounds)) < 0:
                break
            residual, walls = (
                cells.of_term(term) + cells.of_series(opposite),
                list(map(cells.of_series, cuts)),
            )
            above, below = (_upper_within(residual.scaled(sign), walls) for sign in (1, -1))
            bounds = np.minimum(bounds, np.maximum(above, below))
            for g in walls:
                bounds[g.upper() < 0] = 0
            inside = np.all([g.coefficients[0] > g.error for g in walls], axis=0)
            seen = np.where(inside, np.abs(residual.coefficients[0]) - residual.error, 0).max()
            goal = (
                1.01 * seen if seen > goal else goal
            )  # out of reach, so settle for near the truth
            unsettled = bounds > goal
            settled = max(settled, bounds[~unsettled].max(initial=0))
            if not unsettled.any():
                return float(settled)
            along = _axis_to_cut(residual, cells.halves * weights)[unsettled]
            cells, bounds = cells.picked(unsettled).halved(along), np.tile(bounds[unsettled], 2)
    return float(bounds.max())


def _upper_within(model: Model, walls: Sequence[Model]) -> Array:
    """f <= f + λ g where g >= 0, for any λ >= 0. This λ cancels f's slope across the wall."""
    best, linear = model.upper(), model.basis.degrees == 1
    for g in walls:
        normal = g.coefficients[linear]
        ratio = -(model.coefficients[linear] * normal).sum(axis=0) / (normal**2).sum(axis=0)
        ratio = np.where(ratio > 0, ratio, 0)
        bound = (model + g.scaled(ratio)).upper()
        model = model + g.scaled(np.where(bound < best, ratio, 0))
        best = np.minimum(best, bound)
    return best


def _arguments(term: Term) -> Iterator[Exact]:
    """The polynomials inside functions. Cutting along other variables seldom helps."""
    if isinstance(term, Applied):
        yield from (leaf.polynomial for leaf in term.leaves())
    else:
        for part in term.parts:
            yield from _arguments(part)


def _axis_to_cut(residual: Model, halves: Array) -> Integers:
    """Where the residual bends most, with a lean to the longest side."""
    basis = residual.basis
    bends = np.abs(residual.coefficients).T @ (basis.rows * (basis.degrees[:, None] - 1.0) ** 2)
    shares = np.nan_to_num(bends / (bends.sum(axis=1) + residual.error)[:, None])
    return np.argmax(shares + 0.3 * halves / halves.max(axis=1, keepdims=True), axis=1)
