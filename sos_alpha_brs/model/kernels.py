"""Mixtures of normal distributions with one covariance: `gaussian_kde` and `multivariate_normal`."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.sparse.csgraph import connected_components

from ..polynomials import chebyshev
from ..polynomials.exponents import Array, Integers, Mask
from ..polynomials.series import ROUNDING
from . import fourier, normal, piecewise
from .continuous import Interpolated
from .laws import Law, by_distinct_cells, lattice
from .recipes import Distribution

_MOST_TERMS = 2**22
_MOST_WORK = 2**36
"""Products of a term and a kernel in building a Fourier series: some seconds."""
_NEAR = 6.0
"""A kernel is left out of a cell that is further away than this many standard deviations."""


@dataclass(frozen=True, eq=False)
class Kernels:
    """One row of `centres` a kernel. The weights add up to 1."""

    centres: Array
    weights: Array
    covariance: Array

    def flaw(self) -> str | None:
        """The rule that they break, if any."""
        count, size = self.centres.shape
        parts, covariance = (self.centres, self.weights, self.covariance), self.covariance
        if self.weights.shape != (count,) or covariance.shape != (size, size) or not count * size:
            return "arrays whose shapes match"
        if not all(np.isfinite(part).all() for part in parts):
            return "only finite numbers"
        if self.weights.min() < 0 or abs(math.fsum(self.weights) - 1) > 1e-6:
            return "weights that are at least 0 and add up to 1"
        spread = np.diag(covariance) > 0
        if covariance[~np.outer(spread, spread)].any() or (count > 1 and not spread.all()):
            return "a covariance that is positive semidefinite"
        own = self.correlation[np.ix_(spread, spread)]
        if np.abs(own - own.T).max(initial=0) > 1e-12:
            return "a symmetric covariance"
        if np.linalg.eigvalsh(own).min(initial=0) < -1e-12:
            return "a covariance that is positive semidefinite"
        return None

    @property
    def deviations(self) -> Array:
        return np.sqrt(np.diag(self.covariance).clip(min=0))

    @property
    def correlation(self) -> Array:
        units = np.where(self.deviations > 0, self.deviations, 1)
        return np.asarray(self.covariance / units / units[:, None])  # their product can underflow

    @property
    def shares(self) -> Array:
        """The weights, with what rounding left of their sum taken out."""
        return self.weights / math.fsum(self.weights)

    def tail(self, axis: int, point: float, sign: int) -> float:
        """The mass of one coordinate beyond `point`: above it for the sign 1, and below for -1."""
        distances = sign * (self.centres[:, axis] - point) / self.deviations[axis]
        return float(self.weights @ special.ndtr(distances))

    def cut(self, axis: int, share: float, sign: int) -> float:
        """A point beyond which at most `share` lies."""
        ends = sign * self.centres[:, axis] - self.deviations[axis] * special.ndtri(share)
        near, far = ends.min(), ends.max()
        while (
            far - near > 1e-3 * self.deviations[axis] and near < (middle := (near + far) / 2) < far
        ):
            beyond = self.tail(axis, sign * middle, sign) <= share
            near, far = (near, middle) if beyond else (middle, far)
        return float(sign * far)

    def distribution(self) -> Distribution | None:
        if len(self.weights) == 1:
            return stats.multivariate_normal(
                self.centres[0].copy(), self.covariance.copy(), allow_singular=True
            )
        data, weights = self.centres.T.copy(), self.weights.copy()
        try:
            plain = stats.gaussian_kde(data, 1.0, weights).covariance
        except ValueError:  # the kernels were not fitted to the data
            return None
        factor = math.sqrt(self.covariance[0, 0] / plain[0, 0])
        same = np.allclose(plain * factor**2, self.covariance, rtol=1e-9, atol=0)
        return stats.gaussian_kde(data, factor, weights) if same else None


class KernelLaw(Interpolated):
    """Kernels on a line. Their sum is tabulated once, so a query costs the same for any number."""

    def __init__(self, kernels: Kernels) -> None:
        self.kernels = kernels
        order, width = np.argsort(kernels.centres[:, 0]), kernels.deviations[0]
        centres, weights = kernels.centres[order, 0], kernels.shares[order]
        before = np.r_[0, np.cumsum(weights, dtype=np.longdouble)].astype(float)
        rounding = len(weights) * float(np.finfo(np.longdouble).eps) + 16 * ROUNDING

        def cdf(points: Array) -> tuple[Array, Array]:
            firsts = np.searchsorted(centres, points - normal.REACH * width, side="left")
            lasts = np.searchsorted(centres, points + normal.REACH * width, side="right")
            near = [
                (weights[a:b] * special.ndtr((point - centres[a:b]) / width)).sum()
                for point, a, b in zip(points, firsts, lasts, strict=True)
            ]
            return before[firsts] + near - rounding, before[firsts] + near + rounding

        # Panels three bandwidths wide, wherever a kernel is near.
        steps = np.unique(np.floor((centres - centres[0]) / (3 * width)))
        edges = np.unique(centres[0] + 3 * width * np.add.outer(steps, np.arange(-3, 5)))
        super().__init__(piecewise.from_cdf(cdf, edges), (-np.inf, np.inf))

    def distribution(self) -> Distribution:
        return self.kernels.distribution() or super().distribution()

    def _cut(self, level: float, share: float) -> Array:
        return np.array([self.kernels.cut(0, share, 1 if level > 0.5 else -1)])


class JointKernelLaw(Law):
    """Kernels in several dimensions. An axis with no variance is a single value.

    Masses come from a Fourier series where that is short, and otherwise kernel by kernel.
    """

    def __init__(self, kernels: Kernels) -> None:
        self.kernels, self.spread = kernels, kernels.deviations > 0
        self.low = np.where(self.spread, -np.inf, kernels.centres[0])
        self.high = np.where(self.spread, np.inf, kernels.centres[0])
        self._correlation = kernels.correlation[np.ix_(self.spread, self.spread)]
        self._centres = self.standardised(kernels.centres)
        self._closed_form = len(kernels.weights) == 1 and max(map(len, self._groups), default=0) < 3
        # Standardising moves an end by its rounding, and no kernel's density is above 1/2.
        moved = 8 * len(self.low) * ROUNDING * (np.abs(self._centres).max(initial=0) + normal.REACH)
        series = None if self._closed_form else self.series
        self.error = moved + len(self.low) * normal.ERROR + len(kernels.weights) * ROUNDING
        self.error += 0 if series is None else series.error

    def __reduce__(self) -> tuple[type, tuple[Kernels]]:
        return JointKernelLaw, (self.kernels,)

    def distribution(self) -> Any:
        return self.kernels.distribution() or self

    @property
    def atomic(self) -> Mask:
        return ~self.spread

    def standardised(self, points: Array) -> Array:
        """The coordinates that vary, in standard deviations from the first kernel."""
        return np.asarray(
            (points - self.kernels.centres[0])[:, self.spread]
            / self.kernels.deviations[self.spread]
        )

    @functools.cached_property
    def series(self) -> fourier.FourierSeries | None:
        if self.spread.sum() < 2:
            return None
        terms = (2 * fourier.orders_needed(self._centres, self._correlation) + 1).prod()
        if terms > _MOST_TERMS or terms * len(self._centres) > _MOST_WORK:
            return None
        return fourier.FourierSeries(self._centres, self.kernels.shares, self._correlation)

    @functools.cached_property
    def _groups(self) -> list[Integers]:
        """The sets of coordinates that are independent of each other."""
        count, labels = connected_components(self._correlation != 0, directed=False)
        return [np.flatnonzero(labels == label) for label in range(count)]

    @functools.cached_property
    def _normals(self) -> list[normal.Normal]:
        covariance = self.kernels.covariance[np.ix_(self.spread, self.spread)]
        return [
            normal.Normal([[Fraction(covariance[max(i, j), min(i, j)]) for j in own] for i in own])
            for own in self._groups
        ]

    def mass(self, low: Array, high: Array) -> Array:
        return by_distinct_cells(self._mass, low, high)

    def _mass(self, low: Array, high: Array) -> Array:
        held, low, high = ~self.is_void(low, high), self.standardised(low), self.standardised(high)
        if not self._closed_form and self.series is not None:
            return self.series.mass(low, high) * held
        masses = np.zeros(len(low))
        for rows in chebyshev.batches(len(low), 16 * len(self._centres)):
            starts, ends = low[rows, None] - self._centres, high[rows, None] - self._centres
            reach = normal.REACH if len(self._centres) == 1 else _NEAR
            cell, kernel = np.nonzero(((starts < reach) & (ends > -reach)).all(axis=2))
            own, starts, ends = (
                self.kernels.shares[kernel],
                starts[cell, kernel],
                ends[cell, kernel],
            )
            for group, law in zip(self._groups, self._normals, strict=True):
                own = own * law.mass(starts[:, group], ends[:, group]).clip(0, 1)
            masses[rows] = np.bincount(cell, own, len(masses[rows]))
        return masses * held

    def is_void(self, low: Array, high: Array) -> Mask:
        return np.asarray(((high < self.low) | (low >= self.high) | (high <= low)).any(axis=1))

    def outside(self, low: Array, high: Array) -> float:
        if len(low) > 1 or self.is_void(low, high)[0]:
            return super().outside(low, high)
        tails = (
            self.kernels.tail(axis, end[0, axis], sign)
            for axis in np.flatnonzero(self.spread).tolist()
            for end, sign in ((low, -1), (high, 1))
        )
        return min(sum(tails), super().outside(low, high))

    def extent(self, tail_mass: float) -> tuple[Array, Array]:
        low, high = self.low.copy(), self.high.copy()
        for axis in np.flatnonzero(self.spread).tolist():
            share = tail_mass / (2 * int(self.spread.sum()))
            low[axis], high[axis] = (self.kernels.cut(axis, share, sign) for sign in (-1, 1))
        return low, high

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        kernels = self.kernels
        values, vectors = np.linalg.eigh(kernels.correlation)
        noise = rng.standard_normal((count, len(values))) * np.sqrt(values.clip(min=0)) @ vectors.T
        chosen = rng.choice(len(kernels.weights), count, p=kernels.shares)
        return np.asarray(kernels.centres[chosen] + noise * kernels.deviations)

    def sample_in(
        self, rng: np.random.Generator, count: int, low: Array, high: Array
    ) -> tuple[Array, Array]:
        """Draws that fall in the cell. One that gets hardly any is sampled evenly."""
        draws = self.sample(rng, max(2**16, 4 * count))
        draws = draws[((draws >= low) & (draws <= high)).all(axis=1)]
        if len(draws) < 32:
            return rng.uniform(low, high, (count, len(low))), np.ones(count)
        return draws[np.arange(count) % len(draws)], np.ones(count)

    def nodes(self, count: int, low: Array, high: Array) -> tuple[Array, Array]:
        """An even grid, each of whose nodes takes the mass nearest to it."""
        axes = [np.unique(np.linspace(a, b, count)) for a, b in zip(low, high, strict=True)]
        edges = [np.r_[np.nextafter(x[0], -np.inf), (x[1:] + x[:-1]) / 2, x[-1]] for x in axes]
        return lattice(axes), self.mass(*(lattice([e[k] for e in edges]) for k in np.s_[:-1, 1:]))
