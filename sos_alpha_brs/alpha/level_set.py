"""The mass of the parameters that one certificate rules out: μ{θ : v(0, x, θ) + margin < 0}.

The cell is halved again and again. A part counts only once all its Bernstein coefficients, with
every rounding error added, are negative. What stays undecided is never counted.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..certificate.margin import Certificate
from ..model.measure import Measure
from ..model.system import System
from ..polynomials import bernstein, chebyshev
from ..polynomials.exponents import Array, Integers, Mask, distinct
from ..polynomials.series import INFLATE, ROUNDING, Series

_DEPTH = 44
"""The most halvings along one axis."""


@dataclass
class _Parts:
    """Parts of the cell, along the last axis: whose they are, v there, and their ends in z."""

    owner: Integers
    coefficients: Array
    low: Array
    high: Array

    def __getitem__(self, which: slice | Integers) -> _Parts:
        return _Parts(*(array[..., which] for array in vars(self).values()))


class LevelSet:
    """Evaluates one certificate under one measure. `v` is one branch, for a certificate with jumps."""

    def __init__(
        self, system: System, measure: Measure, certificate: Certificate, v: Series | None = None
    ) -> None:
        self.scaled = certificate.box(system)
        self._measure, self._wide = measure, certificate.cell.wide_axes
        self._start, self._high = measure.opening(certificate.cell), np.array(certificate.cell.high)
        self._frame = self.scaled.frame[system.parameter_axes]
        if v is None:
            given = certificate.witness.polynomials["v"]
            v = Series(given.exponents, given.coefficients)
        v = v.at(0, -1)
        for axis in self.scaled.still_axes:
            v = v.at(axis, 1)
        orders = v.exponents[:, self.scaled.parameter_axes]
        self._degrees = orders.max(axis=0, initial=0).tolist()
        states = v.exponents.copy()
        states[:, system.parameter_axes] = 0
        self._states, row = distinct(states)
        table = np.zeros((len(self._states), *(degree + 1 for degree in self._degrees)))
        table[(row, *orders.T)] = v.coefficients
        sizes = np.abs(table)
        for change in map(bernstein.from_chebyshev, self._degrees):
            table = np.tensordot(table, change, (1, 0))
            sizes = np.tensordot(sizes, np.abs(change), (1, 0))
        self._table = table
        roundings = len(table) + 2 + (_DEPTH + 1) * sum(degree + 2 for degree in self._degrees)
        slack = (
            v.value_error(self.scaled.frame.jitter) + roundings * ROUNDING * sizes.sum(axis=0).max()
        )
        self._threshold = -(certificate.margin + slack) * INFLATE
        self._width = math.prod(table.shape[1:])
        # Parts lighter than this stay undecided. A boundary crosses few parts of a line and many
        # of a plane or a cube, so those get less resolution.
        self._lightest = 2.0**-22 if len(self._wide) < 2 else 2.0**-16 * max(1, self._width / 100)
        self._lightest *= max(measure.mass_of(certificate.cell), 1e-3) if len(self._wide) > 1 else 1

    def excluded(self, points: Array) -> tuple[Array, Mask]:
        """For each state: a lower bound on the mass ruled out, and whether that is the whole cell."""
        mass, whole = np.zeros(len(points)), np.ones(len(points), dtype=bool)
        for rows in chebyshev.batches(len(points), len(self._states) + self._width):
            values = chebyshev.vandermonde(self.scaled.states_to_box(points[rows]), self._states)
            ends = np.ones((len(self._wide), len(values)))
            parts = _Parts(
                np.arange(len(values)), np.tensordot(self._table, values, (0, 1)), -ends, ends
            )
            self._subdivide(parts, mass[rows], whole[rows])
        return np.maximum(mass, 0), whole

    def _subdivide(self, first: _Parts, mass: Array, whole: Mask) -> None:
        most = max(1, chebyshev.BATCH // (4 * self._width + 32))
        pending, counts = [first], np.zeros(len(mass))
        while pending:
            parts = pending.pop()
            if len(parts.owner) > most:
                middle = len(parts.owner) // 2
                pending += [parts[:middle], parts[middle:]]
                continue
            flat = parts.coefficients.reshape(self._width, -1)
            out = flat.max(axis=0) < self._threshold
            hopeless = ~(flat.min(axis=0) < self._threshold)
            start, high = self._cells(parts)
            void = self._measure.is_void(start, high)
            masses, needed = np.zeros(len(out)), np.flatnonzero(~hopeless & ~void)
            masses[needed] = self._measure.mass(start[needed], high[needed])
            mass += np.bincount(parts.owner, masses * out, len(mass))
            counts += np.bincount(parts.owner, out, len(mass))
            split = ~out & (masses > self._lightest)
            split &= (parts.high - parts.low).min(axis=0, initial=2) > 2.0 ** (1 - _DEPTH)
            whole[parts.owner[~out & ~split & ~void]] = False
            if split.any():
                pending.append(self._halved(parts[np.flatnonzero(split)]))
        mass -= counts * (self._measure.error + 4 * ROUNDING)

    def _cells(self, parts: _Parts) -> tuple[Array, Array]:
        """The parts as cells (start, high] in the user's units."""
        ends = []
        for fixed, z in ((self._start, parts.low), (self._high, parts.high)):
            end = np.tile(fixed[:, None], len(parts.owner))
            for axis, u in zip(self._wide, z, strict=True):
                start, high = self._start[axis], self._high[axis]
                inside = np.clip(self._frame.centre[axis] + self._frame.half[axis] * u, start, high)
                end[axis] = np.where(u == -1, start, np.where(u == 1, high, inside))
            ends.append(end.T)
        return ends[0], ends[1]

    def _halved(self, parts: _Parts) -> _Parts:
        """Each part cut in two, across the axis along which v changes most."""
        count, chosen = len(parts.owner), np.zeros(len(parts.owner), dtype=int)
        if len(self._wide) > 1:
            changes = [
                degree
                * np.abs(np.diff(parts.coefficients, axis=axis))
                .reshape(-1, count)
                .max(axis=0, initial=0)
                for axis, degree in enumerate(self._degrees)
            ]
            chosen = np.argmax(changes, axis=0)
        halves = []
        for axis, degree in enumerate(self._degrees):
            own = parts[np.flatnonzero(chosen == axis)] if len(self._wide) > 1 else parts
            low, high = own.low.copy(), own.high.copy()
            low[axis] = high[axis] = (own.low[axis] + own.high[axis]) / 2
            both = np.tensordot(bernstein.halves(degree), own.coefficients, (2, axis))
            lower, upper = np.moveaxis(both, 1, axis + 1)
            halves += [(own.owner, lower, own.low, high), (own.owner, upper, low, own.high)]
        return _Parts(*(np.concatenate(arrays, axis=-1) for arrays in zip(*halves, strict=True)))
