"""The affine map between the user's units and the box [-1, 1]^n."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from . import exact
from .enclosure import Enclosure
from .exact import Exact, Rational
from .exponents import Array
from .series import ROUNDING, Series


@dataclass(frozen=True)
class Frame:
    """x = centre + half * z on each axis, exactly. An axis with low == high is a known number."""

    sides: tuple[tuple[Rational, Rational], ...]

    @classmethod
    def of_floats(cls, lows: Sequence[float], highs: Sequence[float]) -> Frame:
        pairs = zip(lows, highs, strict=True)
        return cls(tuple((exact.rational(low), exact.rational(high)) for low, high in pairs))

    def __len__(self) -> int:
        return len(self.sides)

    def __getitem__(self, axes: slice) -> Frame:
        return Frame(self.sides[axes])

    @functools.cached_property
    def centre(self) -> Array:
        return np.array([exact.nearest((low + high) / 2) for low, high in self.sides])

    @functools.cached_property
    def half(self) -> Array:
        return np.array([exact.nearest((high - low) / 2) for low, high in self.sides])

    @functools.cached_property
    def jitter(self) -> Array:
        """How far in z the rounding of `to_box` or `from_box` can move a point of the box."""
        ratio = np.abs(self.centre) / np.where(self.half > 0, self.half, np.inf)
        return 4 * ROUNDING * (1 + ratio)

    @property
    def volume(self) -> float:
        """The volume in the user's units, over the axes that have any width."""
        return float(np.prod(2 * self.half[self.half > 0]))

    def to_box(self, points: Array) -> Array:
        return (points - self.centre) / np.where(self.half > 0, self.half, np.inf)

    def from_box(self, points: Array) -> Array:
        return self.centre + self.half * points

    def values(self, symbols: Sequence[Any]) -> dict[Any, Enclosure]:
        """Each symbol as a polynomial in z."""
        variables = exact.ring(len(self)).gens()
        return {
            symbol: Enclosure((low + high) / 2 + (high - low) / 2 * z)
            for symbol, z, (low, high) in zip(symbols, variables, self.sides, strict=True)
        }

    def unscaled(self, polynomial: Exact) -> Exact:
        """A polynomial in z, as one in x."""
        images = [
            (2 * x - low - high) / (high - low) if high > low else 0 * x
            for x, (low, high) in zip(exact.ring(len(self)).gens(), self.sides, strict=True)
        ]
        return polynomial.compose(*images)

    def expression(self, series: Series, symbols: Sequence[Any]) -> Any:
        """A series in z as a SymPy polynomial in `symbols`, expanded.

        Far from the origin the monomials cancel, so the coefficients get the digits that needs.
        """
        polynomial = self.unscaled(exact.from_series(series))
        spread = np.log10(self.jitter.max(initial=4 * ROUNDING) / (4 * ROUNDING))
        digits = 17 + int(series.degree * (0.4 + spread))
        return sp.Add(
            *(
                sp.Mul(
                    sp.Float(exact.to_sympy(value), digits),
                    *(symbol ** int(power) for symbol, power in zip(symbols, row, strict=True)),
                )
                for row, value in polynomial.terms()
            )
        )
