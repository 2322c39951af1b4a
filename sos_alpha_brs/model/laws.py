"""Distributions of parameters, behind one interface.

A law answers one question on which bounds rest: how much mass does the cell (low, high] hold,
at least? Mass that no law vouches for counts against both bounds.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import stats

from ..arguments import show
from ..errors import InputError
from ..polynomials import exact
from ..polynomials.enclosure import interval
from ..polynomials.exponents import Array, Mask
from ..polynomials.series import ROUNDING

_CIRCULAR = ("vonmises", "vonmises_line", "wrapcauchy")
"""SciPy wraps their samples and not their distribution functions, which are what bounds use."""


class Law(ABC):
    """The distribution of one parameter, or the joint distribution of several.

    Cells and points are arrays with one column a parameter.
    """

    source: Any
    """What the user gave."""
    low: Array
    high: Array
    """The ends of the support, which may be infinite."""
    error: float = 8 * ROUNDING
    """A bound on the rounding in one value of `mass`."""

    @abstractmethod
    def mass(self, low: Array, high: Array) -> Array:
        """A lower bound, to within `error`, on the mass of each cell (low, high]."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws."""

    @abstractmethod
    def density(self, points: Array) -> Array:
        """The density. Nothing that is proved depends on it."""

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        """A bounded box that leaves out at most `tail_mass`."""
        return self.low, self.high

    def is_void(self, low: Array, high: Array) -> Mask:
        """Whether each cell (low, high] is known to hold no mass at all."""
        return np.asarray(((high <= self.low) | (low >= self.high) | (high <= low)).any(axis=1))

    def sample_in(
        self, rng: np.random.Generator, count: int, low: Array, high: Array
    ) -> tuple[Array, Array]:
        """Points of one cell, and weights that make them stand for the law within it."""
        points = rng.uniform(low, high, (count, len(low)))
        return points, self.density(points)

    def nodes(self, count: int, low: Array, high: Array) -> tuple[Array, Array]:
        """An even grid on a box, and the density there made a mass function.

        Where the grid does not resolve the density, each node takes the mass nearest to it.
        """
        axes = [np.linspace(a, b, count) for a, b in zip(low, high, strict=True)]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        step = (high - low) / max(count - 1, 1)
        masses = self.mass(np.maximum(points - step / 2, low), np.minimum(points + step / 2, high))
        with np.errstate(all="ignore"):
            weights = self.density(points)
            weights = weights * self.mass(low[None], high[None]) / weights.sum()
        return points, weights if np.abs(weights - masses).sum() < 0.02 else masses


class Continuous(Law):
    """A continuous SciPy distribution. Its distribution function is trusted."""

    def __init__(self, source: Any) -> None:
        self.source = self._scipy = source
        self.low, self.high = (np.array([float(end)]) for end in source.support())

    def quantile(self, levels: Any) -> Array:
        inverse = self._scipy.ppf if hasattr(self._scipy, "ppf") else self._scipy.icdf
        return np.asarray(inverse(levels), dtype=float)

    def _cdf(self, points: Array) -> Array:
        unique, where = np.unique(points, return_inverse=True)
        inside = (unique > self.low[0]) & (unique < self.high[0])
        values = (unique >= self.high[0]).astype(float)
        if inside.any():
            values[inside] = self._scipy.cdf(unique[inside])
        if not ((values >= -1e-9) & (values <= 1 + 1e-9)).all():
            raise InputError(
                f"parameters must have a distribution function in [0, 1]; that of "
                f"{show(self.source)} gives {values[~((values >= 0) & (values <= 1))][0]}"
            )
        return values[where.reshape(points.shape)]

    def mass(self, low: Array, high: Array) -> Array:
        ends = self._cdf(np.hstack([low, high]))
        return ends[:, 1] - ends[:, 0]

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        if getattr(getattr(self._scipy, "dist", None), "name", None) in _CIRCULAR:
            return self.quantile(rng.random(count))[:, None]
        if hasattr(self._scipy, "rvs"):
            return np.asarray(self._scipy.rvs(size=count, random_state=rng), dtype=float)[:, None]
        return np.asarray(self._scipy.sample(count, rng=rng), dtype=float)[:, None]

    def density(self, points: Array) -> Array:
        return np.asarray(self._scipy.pdf(points[:, 0]), dtype=float)

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        share = tail_mass / max(1, int(np.isinf([self.low, self.high]).sum()))
        low = self.low if np.isfinite(self.low[0]) else self.quantile([share])
        return low, self.high if np.isfinite(self.high[0]) else self.quantile([1 - share])

    def sample_in(
        self, rng: np.random.Generator, count: int, low: Array, high: Array
    ) -> tuple[Array, Array]:
        grid = np.linspace(low[0], high[0], 513)
        levels = np.maximum.accumulate(self._cdf(grid)) + 1e-12 * np.arange(len(grid))
        points = np.interp(rng.uniform(levels[0], levels[-1], count), levels, grid)
        return points[:, None], np.ones(count)


class Discrete(Law):
    """Masses on points. They add up to less than 1 where far tails were left out."""

    def __init__(self, source: Any, atoms: Array, masses: Array, support: tuple[Any, Any]) -> None:
        self.source = self if source is None else source
        self.atoms, self.masses = atoms[masses > 0], masses[masses > 0]
        self.low, self.high = (np.array([float(end)]) for end in support)
        self._totals = np.r_[0.0, np.cumsum(self.masses)]
        self.error = (2 * len(self.atoms) + 8) * ROUNDING

    def _ranks(self, points: Array) -> Any:
        return np.searchsorted(self.atoms, points[:, 0], side="right")

    def mass(self, low: Array, high: Array) -> Array:
        return np.asarray(self._totals[self._ranks(high)] - self._totals[self._ranks(low)])

    def is_void(self, low: Array, high: Array) -> Mask:
        below = (low[:, 0] < self.atoms[0]) & (self.low[0] < self.atoms[0])
        above = (high[:, 0] > self.atoms[-1]) & (self.high[0] > self.atoms[-1])
        return np.asarray((self._ranks(high) <= self._ranks(low)) & ~below & ~above)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.choice(self.atoms, count, p=self.masses / self.masses.sum())[:, None]

    def density(self, points: Array) -> Array:
        return self.mass(np.nextafter(points, -np.inf), points)

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        levels = [tail_mass / 2 * np.isinf(self.low[0]), tail_mass / 2 * np.isinf(self.high[0])]
        first = np.searchsorted(self._totals[1:], levels[0])
        last = np.searchsorted(self._totals[1:-1], 1 - levels[1]) if levels[1] else -1
        return self.atoms[[first]], self.atoms[[last]]

    def nodes(self, count: int, low: Array, high: Array) -> tuple[Array, Array]:
        inside = (self.atoms >= low[0]) & (self.atoms <= high[0])
        return self.atoms[inside, None], self.masses[inside]

    def sample_in(
        self, rng: np.random.Generator, count: int, low: Array, high: Array
    ) -> tuple[Array, Array]:
        atoms, masses = self.nodes(0, low, high)
        if not len(atoms):
            return rng.uniform(low, high, (count, 1)), np.zeros(count)
        return atoms[rng.choice(len(atoms), count, p=masses / masses.sum())], np.ones(count)


class Known(Discrete):
    """A parameter whose value is the exact number `source`."""

    def __init__(self, source: Any) -> None:
        value = exact.nearest(interval(source, "parameters")[0])
        super().__init__(source, np.array([value]), np.ones(1), (value, value))


class Tabulated(Continuous):
    """A continuous law known only by its distribution function at `edges`.

    A cell is credited with the mass between the edges that it contains, so bounds stay true.
    """

    def __init__(self, edges: Array, levels: Array, support: tuple[float, float]) -> None:
        self.edges, self.levels = edges, levels
        super().__init__(stats.rv_histogram((np.diff(levels) + 1e-300, edges), density=False))
        self.source = self
        self.low, self.high = (np.array([end]) for end in support)

    def mass(self, low: Array, high: Array) -> Array:
        first = np.searchsorted(self.edges, low[:, 0]).clip(max=len(self.edges) - 1)
        last = np.searchsorted(self.edges, high[:, 0], side="right") - 1
        return np.asarray(self.levels[np.maximum(first, last)] - self.levels[first])
