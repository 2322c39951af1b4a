"""Continuous laws of one parameter."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod
from typing import Any

import numpy as np
from scipy import stats

from ..polynomials.exponents import Array
from . import audit, recipes
from .cdfs import cdf_of
from .laws import Law
from .piecewise import Piecewise
from .recipes import Distribution, Recipe

_CIRCULAR = ("vonmises", "vonmises_line", "wrapcauchy")
"""SciPy wraps their samples and not their distribution functions, which are what bounds use."""


def scipy_quantile(source: Distribution, levels: Array) -> Array:
    inverse = source.ppf if hasattr(source, "ppf") else source.icdf
    return np.asarray(inverse(levels), dtype=float)


def _is_truncated(recipe: Recipe) -> bool:
    parts = recipe.get("mixture", [recipe["shifted"]] if "shifted" in recipe else [])
    return "truncated" in recipe or any(map(_is_truncated, parts))


class Continuous(Law):
    """A law given by bounds on its distribution function."""

    def __init__(self, support: tuple[float, float]) -> None:
        self.low, self.high = (np.array([float(end)]) for end in support)

    @abstractmethod
    def bracket(self, points: Array) -> tuple[Array, Array]:
        """(least, most), such that (a, b] holds a mass of at least least(b) - most(a)."""

    @abstractmethod
    def quantile(self, levels: Array) -> Array:
        """The inverse of the distribution function. Nothing that is proved depends on it."""

    def mass(self, low: Array, high: Array) -> Array:
        unique, where = np.unique(np.r_[low[:, 0], high[:, 0]], return_inverse=True)
        least, most = self.bracket(unique)
        masses = least[where[len(low) :]] - most[where[: len(low)]]
        return np.where(np.isnan(masses), 0, masses)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return self.quantile(rng.random(count))[:, None]

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        share = tail_mass / max(1, int(np.isinf([self.low, self.high]).sum()))
        low = self.low if np.isfinite(self.low[0]) else self._cut(share, share)
        return low, self.high if np.isfinite(self.high[0]) else self._cut(1 - share, share)

    def _cut(self, level: float, share: float) -> Array:
        """Where to cut a tail of mass `share`: at SciPy's quantile, unless that is far off."""
        levels = np.array([level])
        with audit.quietly():
            try:
                point = scipy_quantile(self.source, levels)
            except (ArithmeticError, AttributeError, RuntimeError, TypeError, ValueError):
                point = np.array([np.nan])
        inward = np.nextafter(point, math.copysign(math.inf, 0.5 - level))  # past a pole, if any
        least, most = self.bracket(np.sort(np.r_[point, inward]))
        if np.isfinite(point[0]) and least[0] - share / 100 <= level <= most[1] + share / 100:
            return point
        return self.quantile(levels)

    def sample_in(
        self, rng: np.random.Generator, count: int, low: Array, high: Array
    ) -> tuple[Array, Array]:
        grid = np.linspace(low[0], high[0], 513)
        levels = np.fmax.accumulate(np.nan_to_num(self.bracket(grid)[0]))
        levels += 1e-12 * np.arange(len(grid))
        points = np.interp(rng.uniform(levels[0], levels[-1], count), levels, grid)
        return points[:, None], np.ones(count)


class Named(Continuous):
    """A distribution that SciPy can build from a recipe."""

    recipe: Recipe

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        super().__init__(self._scipy.support())

    def __reduce__(self) -> tuple[type, tuple[Recipe]]:
        return Named, (self.recipe,)

    @functools.cached_property
    def _scipy(self) -> Distribution:
        return recipes.rebuilt(self.recipe)

    @functools.cached_property
    def cdf(self) -> audit.Cdf:
        with audit.quietly():
            return cdf_of(self._scipy)

    def bracket(self, points: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            return self.cdf(points)

    def quantile(self, levels: Array) -> Array:
        def cdf(points: Array) -> Array:
            return np.asarray(np.mean(self.bracket(points), axis=0))

        marks = self.cdf.marks
        above = np.searchsorted(np.fmax.accumulate(cdf(marks)), levels)
        low, high = (marks[(above + k).clip(0, len(marks) - 1)] for k in (-1, 0))
        for _ in range(40):
            middle = low / 2 + high / 2
            short = cdf(middle) < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.asarray(high)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        circular = getattr(getattr(self._scipy, "dist", None), "name", None) in _CIRCULAR
        if circular or _is_truncated(self.recipe):  # far in a tail, SciPy's draws are infinite
            return super().sample(rng, count)
        if hasattr(self._scipy, "rvs"):
            return np.asarray(self._scipy.rvs(size=count, random_state=rng), dtype=float)[:, None]
        return np.asarray(self._scipy.sample(count, rng=rng), dtype=float)[:, None]

    def density(self, points: Array) -> Array:
        return np.asarray(self._scipy.pdf(points[:, 0]), dtype=float)


class Interpolated(Continuous):
    """A distribution that SciPy cannot rebuild, held as a table that is good to about 1e-13."""

    origin: str | None = None
    """The name of the user's class, unless the table was read from a file."""

    def __init__(self, table: Piecewise, support: tuple[float, float]) -> None:
        super().__init__(support)
        self.table = table

    def distribution(self) -> Distribution:
        return TableDistribution(self)

    def bracket(self, points: Array) -> tuple[Array, Array]:
        return self.table.bracket(points)

    def quantile(self, levels: Array) -> Array:
        return self.table.quantile(levels)

    def density(self, points: Array) -> Array:
        return self.table.density(points[:, 0])


class Tabulated(Continuous):
    """A law known only by its distribution function at `edges`, as some saved files hold it.

    A cell is credited with the mass between the edges that it contains, so bounds stay true.
    """

    def __init__(self, edges: Array, levels: Array, support: tuple[float, float]) -> None:
        super().__init__(support)
        self.edges, self.levels = edges, levels

    def distribution(self) -> Distribution:
        return TableDistribution(self)

    def bracket(self, points: Array) -> tuple[Array, Array]:
        before = (np.searchsorted(self.edges, points, side="right") - 1).clip(min=0)
        after = np.searchsorted(self.edges, points).clip(max=len(self.edges) - 1)
        return self.levels[before], self.levels[after]

    def mass(self, low: Array, high: Array) -> Array:
        return np.maximum(super().mass(low, high), 0)

    def quantile(self, levels: Array) -> Array:
        return np.interp(self.levels[0] + levels * np.ptp(self.levels), self.levels, self.edges)

    def _cut(self, level: float, share: float) -> Array:
        return self.quantile(np.array([level]))

    def density(self, points: Array) -> Array:
        heights = np.r_[0, np.diff(self.levels) / np.diff(self.edges), 0]
        return np.asarray(heights[np.searchsorted(self.edges, points[:, 0], side="right")])


class TableDistribution(stats.rv_continuous):
    """A table as a SciPy distribution. A model that is given one takes the very same table."""

    def __init__(self, law: Continuous, **options: Any) -> None:
        super().__init__(**{"a": law.low[0], "b": law.high[0], "name": "table", **options})
        self.law = law

    def _updated_ctor_param(self) -> dict[str, Any]:  # how SciPy copies a family to freeze it
        return {**super()._updated_ctor_param(), "law": self.law}

    def _cdf(self, x: Array) -> Array:
        return np.mean(self.law.bracket(np.ravel(x)), axis=0).clip(0, 1).reshape(np.shape(x))

    def _pdf(self, x: Array) -> Array:
        return self.law.density(np.reshape(x, (-1, 1))).reshape(np.shape(x))

    def _ppf(self, q: Array) -> Array:
        return self.law.quantile(np.ravel(q)).reshape(np.shape(q))
