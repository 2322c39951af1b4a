"""How far to believe the distribution function of one family, or of a class of the user's.

It is compared with the integral of the density. If they agree, the formula is used as it is. If not,
the better of the two is used, or the gap between them becomes an allowance.
"""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..polynomials.exponents import Array, Mask
from ..polynomials.series import ROUNDING
from . import piecewise
from .piecewise import Bracket, Function, Piecewise

LAST_DIGITS = 2e-14
"""An error this small is within what every bound already gives up for a distribution function."""
_GROSS = 1e-3
"""A larger gap is no rounding or quadrature, but a mistake in one of the two functions."""
_OCTAVES = 2.0 ** np.r_[-12:8, 8:66:2]


class UnsoundError(ValueError):
    """The functions describe no distribution. The message says which rule they break."""


@dataclass(frozen=True)
class Cdf:
    """Bounds on a distribution function, to within `LAST_DIGITS`.

    `marks` are points spread over where the mass is. `table` is set if the bounds come from one.
    """

    inside: Bracket
    low: float
    high: float
    marks: Array
    table: Piecewise | None = None

    @classmethod
    def of_table(cls, table: Piecewise, low: float, high: float) -> Cdf:
        def inside(points: Array) -> tuple[Array, Array]:
            least, most = table.bracket(points)
            return least, most + table.missing

        return cls(inside, low, high, table.edges, table)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        within = (points > self.low) & (points < self.high)
        least, most = np.tile((points >= self.high).astype(float), (2, 1))
        if within.any():
            least[within], most[within] = self.inside(points[within])
        return least, most

    @property
    def width(self) -> float:
        """About how far apart the bounds get."""
        least, most = self(self.marks)
        return float(np.fmax.reduce(most - least, initial=0))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """SciPy warns of overflow and of slow convergence, far out where the audit looks."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        yield


def grid(low: float, high: float, parts: int = 1) -> Array:
    """Edges that cover a support at every scale, with each step cut into `parts`."""
    centres = [0.0, *(end for end in (low, high) if np.isfinite(end))]
    edges = np.add.outer(centres, np.r_[-_OCTAVES, 0, _OCTAVES]).ravel()
    if np.isfinite(high - low):
        edges = np.r_[np.linspace(low, high, 17), edges[: 2 * len(_OCTAVES) + 1]]
    edges = np.unique(edges[(edges >= low) & (edges <= high)])
    steps = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts
    return np.unique(np.r_[steps.ravel(), edges])


def marks_of(cdf: Function, low: float, high: float) -> Array:
    """Edges that leave out no mass to speak of, with at most 1/16 of it between neighbours."""
    edges = grid(low, high)
    levels = cdf(edges)
    edges, levels = edges[np.isfinite(levels)], levels[np.isfinite(levels)]
    if not len(edges) or not levels.max() - levels.min() > 0.5:
        raise UnsoundError("a distribution function that rises from 0 to 1")
    # Far out, many formulas overflow. So look outward from the median, and stop at the first end.
    middle = int(np.argmax(np.diff(levels) * ((levels[:-1] < 0.5) & (levels[1:] >= 0.5))))
    first = np.flatnonzero(levels[: middle + 1] < 1e-17).max(initial=0)
    last = np.flatnonzero(levels[middle:] >= 1 - ROUNDING).min(initial=len(edges)) + middle
    edges, levels = edges[first : last + 1], levels[first : last + 1]
    for _ in range(64):
        heavy = np.flatnonzero(np.diff(levels) > 1 / 16)[:64]
        if not len(heavy):
            break
        middles = edges[heavy] / 2 + edges[heavy + 1] / 2
        edges, kept = np.unique(np.r_[edges, middles], return_index=True)
        levels = np.r_[levels, cdf(middles)][kept]
    return edges


def _gap(cdf: Function, table: Piecewise, resolved: Mask) -> float:
    """The most by which `cdf` and the table differ on the mass of an interval."""
    points = table.edges[:-1, None] + np.diff(table.edges)[:, None] * np.arange(7) / 7
    points = np.r_[points.ravel(), table.edges[-1]]
    errors = np.diff(cdf(points) - table.values(points))
    counted = np.repeat(resolved, 7) & np.isfinite(errors)
    return float(np.ptp(np.r_[0, np.cumsum(errors[counted])]))


def formula(cdf: Function, low: float, high: float, marks: Array, allowance: float = 0.0) -> Cdf:
    def inside(points: Array) -> tuple[Array, Array]:
        values = cdf(points)
        return values - allowance, values + allowance

    return Cdf(inside, low, high, marks)


def audited(cdf: Function, pdf: Function | None, low: float, high: float, trust_pdf: bool) -> Cdf:
    """A formula for the distribution function, held against the density if there is one.

    With `trust_pdf`, a density that integrates to 1 overrules it. Otherwise both are allowed for.
    """
    exact = formula(cdf, low, high, np.empty(0))
    marks = marks_of(lambda points: exact(points)[0], low, high)
    if pdf is None:
        return replace(exact, marks=marks)
    table, resolved = piecewise.from_pdf(pdf, marks, 2**10 if trust_pdf else piecewise.MOST_PANELS)
    gap = _gap(lambda points: exact(points)[0], table, resolved)
    if gap <= LAST_DIGITS:
        return replace(exact, marks=table.edges)
    if trust_pdf and gap > 1e-12:
        whole, _ = piecewise.from_pdf(pdf, np.union1d(marks, grid(low, high)), 2**10)
        if abs(1 - whole.levels[-1]) + whole.allowances[0] < gap / 8:
            return Cdf.of_table(_at_most_one(whole), low, high)
    if gap <= _GROSS:
        return formula(cdf, low, high, table.edges, 2 * gap)
    if abs(1 - table.levels[-1]) > _GROSS:  # that is no density, so it says nothing of the formula
        return replace(exact, marks=marks)
    return _either(exact, Cdf.of_table(_at_most_one(table), low, high))


def _either(first: Cdf, second: Cdf) -> Cdf:
    """Bounds that hold whichever of the two is right."""

    def inside(points: Array) -> tuple[Array, Array]:
        ends = np.array([*first(points), *second(points)])
        return np.fmin.reduce(ends), np.fmax.reduce(ends)

    return Cdf(inside, second.low, second.high, second.marks)


def _scaled(table: Piecewise, total: float, more: float = 0.0) -> Piecewise:
    allowances = table.allowances / total + more
    return Piecewise(table.edges, table.levels / total, table.rises / total, allowances)


def _at_most_one(table: Piecewise) -> Piecewise:
    """An excess may be a rounded constant, or may lie anywhere. Both are allowed for."""
    total = max(1.0, float(table.levels[-1]))
    return _scaled(table, total, total - 1)


def tabulated(cdf: Cdf) -> Piecewise:
    """The table of a distribution function."""

    def misses(table: Piecewise, points: Array) -> Array:
        (least, most), (below, above) = cdf(points), table.bracket(points)
        return np.asarray(np.maximum(least - above, below - most))

    edges = np.unique(np.r_[cdf.marks, cdf.low, cdf.high].clip(cdf.low, cdf.high))
    build = functools.partial(piecewise.from_cdf, cdf)
    table = cdf.table or piecewise.rechecked(build, misses, edges[np.isfinite(edges)])
    if not max(table.missing, table.allowances.max()) < 0.02 + 4 * cdf.width:
        raise UnsoundError("a distribution function that rises from 0 to 1")
    return table


def _integral(pdf: Function, edges: Array) -> Piecewise:
    def misses(table: Piecewise, points: Array) -> Array:
        values, fitted = pdf(points), table.density(points)
        return np.asarray((np.abs(values - fitted) - 1e-7 * fitted) * np.gradient(points))

    return piecewise.rechecked(lambda own: piecewise.from_pdf(pdf, own)[0], misses, edges)


def integrated(pdf: Function, low: float, high: float) -> Cdf:
    """The integral of a density. Finer and finer grids look for what keeps its total from 1."""
    table = _integral(pdf, grid(low, high))
    for parts in (16, 512):
        if (miss := abs(1 - table.levels[-1])) > 1e-9:
            finer = _integral(pdf, grid(low, high, parts))
            table = finer if abs(1 - finer.levels[-1]) < 0.9 * miss else table
    total = float(table.levels[-1])
    if table.allowances[0] > _GROSS:
        raise UnsoundError("a pdf that is nowhere negative, and smooth enough to integrate")
    if not 0.5 < total < 1 + _GROSS:
        raise UnsoundError(f"a pdf that integrates to 1 on its support; {total:.6g} was found")
    return Cdf.of_table(_at_most_one(table), low, high)


def normalised(pdf: Function, low: float, high: float, marks: Array) -> Cdf | None:
    """The distribution whose density is a multiple of `pdf`, if every part of it is resolved."""
    edges = np.union1d(grid(low, high), marks[(marks > low) & (marks < high)])
    table, resolved = piecewise.from_pdf(pdf, edges)
    total = float(table.levels[-1])
    if np.diff(table.edges)[~resolved].any() or not abs(total - 1) < 0.1:
        return None
    return Cdf.of_table(_scaled(table, total, table.allowances[0] / total), low, high)
