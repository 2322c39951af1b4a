"""Distributions of parameters, behind one interface.

A law answers one question on which bounds rest: how much mass does the cell (low, high] hold,
at least? Mass that no law vouches for counts against both bounds.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import stats

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials import exact
from ..polynomials.enclosure import interval
from ..polynomials.exponents import Array, Mask
from ..polynomials.series import ROUNDING
from . import symbolic

_MOST_ATOMS = 10**6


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

    def _quantile(self, levels: Any) -> Array:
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
        if hasattr(self._scipy, "rvs"):
            return np.asarray(self._scipy.rvs(size=count, random_state=rng), dtype=float)[:, None]
        return np.asarray(self._scipy.sample(count, rng=rng), dtype=float)[:, None]

    def density(self, points: Array) -> Array:
        return np.asarray(self._scipy.pdf(points[:, 0]), dtype=float)

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        share = tail_mass / max(1, int(np.isinf([self.low, self.high]).sum()))
        low = self.low if np.isfinite(self.low[0]) else self._quantile([share])
        return low, self.high if np.isfinite(self.high[0]) else self._quantile([1 - share])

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
        atoms = np.asarray(family.xk, dtype=float) + (low - float(family.xk[0]))
        masses = np.asarray(family.pk, dtype=float) / math.fsum(family.pk)
        kept = atoms[masses > 0]
        return Discrete(source, atoms, masses, (kept[0], kept[-1]))
    quantile = source.ppf if hasattr(source, "ppf") else source.icdf
    middle, reach = float(quantile(0.5)), 16
    while True:  # widen until the tails are negligible; what stays outside counts as undecided
        first, last = max(low, middle - reach), min(high, middle + reach)
        atoms: Array = first + np.arange(round(last - first) + 1, dtype=np.float64)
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
