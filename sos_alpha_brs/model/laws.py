"""Distributions of parameters, behind one interface.

A law answers one question on which bounds rest: how much mass does the cell (low, high] hold,
at least? Mass that no law vouches for counts against both bounds.

A law is plain data of its own. Nothing that the user holds can change it, and it pickles exactly.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from ..polynomials import exact
from ..polynomials.enclosure import interval
from ..polynomials.exponents import Array, Integers, Mask
from ..polynomials.series import ROUNDING
from . import audit, recipes
from .recipes import Distribution, Recipe


def lattice(axes: list[Array]) -> Array:
    """Every combination of one value from each axis, one a row."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def by_distinct_cells(function: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
    """`function` of each cell, found once for all that are equal. A query repeats most of them."""
    if not len(low):
        return np.zeros(0)
    ends = np.hstack([low, high])
    order = np.lexsort(ends.T)
    fresh = np.r_[True, (ends[order[1:]] != ends[order[:-1]]).any(axis=1)]
    values = np.empty(len(low))
    values[order] = function(low[order[fresh]], high[order[fresh]])[np.cumsum(fresh) - 1]
    return values


def _signature(source: Distribution, points: Array) -> Array:
    with audit.quietly():
        try:
            return np.hstack([*source.support(), *map(source.cdf, points)])
        except (ArithmeticError, AttributeError, RuntimeError, TypeError, ValueError):
            return np.empty(0)


class Law(ABC):
    """The distribution of one parameter, or the joint distribution of several.

    Cells and points are arrays with one column a parameter.
    """

    low: Array
    high: Array
    """The ends of the support, which may be infinite."""
    error: float = 8 * ROUNDING
    """A bound on the rounding in one value of `mass`."""
    recipe: Recipe | None = None
    """How SciPy builds it, if SciPy can."""
    _given: tuple[Distribution, Array, Array] | None = None
    """The user's object, some points, and its values there. No mass is read from it."""

    def remember(self, source: Distribution, points: Array) -> None:
        """Hand `source` back to the user, for as long as it keeps its values at `points`."""
        self._given = source, points, _signature(source, points)

    @property
    def source(self) -> Any:
        """A distribution for the user: their own while that is unchanged, or else a new one."""
        if self._given is not None:
            source, points, values = self._given
            if np.array_equal(_signature(source, points), values, equal_nan=True):
                return source
        return self.distribution()

    def distribution(self) -> Any:
        """A new object that stands for this law, and that a model accepts."""
        return self if self.recipe is None else recipes.rebuilt(self.recipe)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_given": None}

    @property
    def atomic(self) -> Mask:
        """The axes on which a single value can have mass."""
        return np.zeros(len(self.low), dtype=bool)

    @abstractmethod
    def mass(self, low: Array, high: Array) -> Array:
        """A lower bound, to within `error`, on the mass of each cell (low, high]."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Independent draws."""

    def density(self, points: Array) -> Array:
        """The density, for the default `sample_in` and `nodes`. Nothing proved depends on it."""
        raise NotImplementedError

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        """A bounded box that leaves out at most `tail_mass`."""
        return self.low, self.high

    def outside(self, low: Array, high: Array) -> float:
        """About how much mass lies in none of these cells, which do not overlap."""
        everywhere = np.full((1, len(self.low)), np.inf)
        return float(self.mass(-everywhere, everywhere)[0] - self.mass(low, high).sum())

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
        points = lattice([np.linspace(a, b, count) for a, b in zip(low, high, strict=True)])
        step = (high - low) / max(count - 1, 1)
        masses = self.mass(np.maximum(points - step / 2, low), np.minimum(points + step / 2, high))
        with np.errstate(all="ignore"):
            weights = self.density(points)
            weights = weights * self.mass(low[None], high[None]) / weights.sum()
        return points, weights if np.abs(weights - masses).sum() < 0.02 else masses


class Discrete(Law):
    """Masses on points. They add up to less than 1 where far tails were left out.

    `allowance` bounds the error that the masses of any run of points have together.
    """

    def __init__(
        self, atoms: Array, masses: Array, support: tuple[float, float], allowance: float = 0.0
    ) -> None:
        self.atoms, self.masses, self.allowance = atoms[masses > 0], masses[masses > 0], allowance
        self.low, self.high = (np.array([float(end)]) for end in support)
        self._totals = np.r_[0.0, np.cumsum(self.masses)]
        self.error = (2 * len(self.atoms) + 8) * ROUNDING + allowance

    def distribution(self) -> Distribution:
        if self.recipe is not None:
            return recipes.rebuilt(self.recipe)
        cut = self.low[0] < self.atoms[0] or self.high[0] > self.atoms[-1]
        if cut or self.allowance or abs(self._totals[-1] - 1) > 1e-9:  # SciPy's would claim more
            return self
        return stats.rv_discrete(values=(self.atoms.copy(), self.masses.copy()))

    @property
    def atomic(self) -> Mask:
        return np.ones(1, dtype=bool)

    def quantile(self, levels: Array) -> Array:
        return np.asarray(self.atoms[np.searchsorted(self._totals[1:-1], levels)])

    def _ranks(self, points: Array) -> Integers:
        return np.searchsorted(self.atoms, points[:, 0], side="right")

    def mass(self, low: Array, high: Array) -> Array:
        return np.asarray(self._totals[self._ranks(high)] - self._totals[self._ranks(low)])

    def is_void(self, low: Array, high: Array) -> Mask:
        below = (low[:, 0] < self.atoms[0]) & (self.low[0] < self.atoms[0])
        above = (high[:, 0] > self.atoms[-1]) & (self.high[0] > self.atoms[-1])
        return np.asarray((self._ranks(high) <= self._ranks(low)) & ~below & ~above)

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        return rng.choice(self.atoms, count, p=self.masses / self.masses.sum())[:, None]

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
    """A parameter whose value is the exact number `value`."""

    def __init__(self, value: Any) -> None:
        self.value, nearest = value, exact.nearest(interval(value, "parameters")[0])
        super().__init__(np.array([nearest]), np.ones(1), (nearest, nearest))

    def distribution(self) -> Any:
        return self.value
