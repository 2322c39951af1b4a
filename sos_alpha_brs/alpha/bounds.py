"""The bounds on P. Outer certificates rule out success, and inner ones rule out failure:

    upper = 1 - (mass proved to fail),    lower = mass proved to succeed.

Cut tails, failed cells and undecided slivers are in neither mass, so they can only widen the gap.
"""

from __future__ import annotations

import functools

import numpy as np

from ..model.measure import Measure
from ..model.scaling import scaled
from ..model.system import System
from ..polynomials import chebyshev
from ..polynomials.exponents import Array, Mask
from ..polynomials.series import ROUNDING
from ..programs.objective import domain_points
from .branches import Branches
from .findings import Node, Piece
from .level_set import LevelSet

_TRUST = 1e-13
"""Taken off every mass, for the last digits of up to five distribution functions."""


class Bounds:
    """Evaluates a tree of certificates under one measure."""

    def __init__(self, system: System, measure: Measure, root: Node) -> None:
        self.system, self.measure, self.root = system, measure, root
        self._level_sets: dict[Piece, LevelSet | Branches] = {}

    def upper(self, points: Array) -> Array:
        mass, admitted = self._excluded("outer", points)
        return np.where(admitted, 1 - mass, 0.0)

    def lower(self, points: Array) -> Array:
        return self._excluded("inner", points)[0]

    @functools.cached_property
    def survey(self) -> Array:
        """Evenly spread states, on which the width is measured and trivial sets are noticed."""
        count = 2**14 if len(self.root.cell.wide_axes) < 2 else 2**12
        return domain_points(scaled(self.system, self.root.cell, "outer"), count)[0]

    @functools.cached_property
    def surveyed_upper(self) -> Array:
        return self.upper(self.survey)

    @functools.cached_property
    def surveyed_lower(self) -> Array:
        return self.lower(self.survey)

    @property
    def width(self) -> float:
        return float((self.surveyed_upper - self.surveyed_lower).mean())

    def _excluded(self, side: str, points: Array) -> tuple[Array, Mask]:
        geometry = scaled(self.system, self.root.cell, side)
        masses, admitted = np.zeros(len(points)), np.zeros(len(points), dtype=bool)
        endless = np.full(len(self.measure), np.inf)
        outside = [(axis, [self.root]) for axis in range(len(self.measure))]
        covered = all(self._fills(-endless, endless, *part) for part in outside)
        trust = _TRUST * max(1, len(self.measure) / 5)
        for rows in chebyshev.batches(len(points), 32):
            admitted[rows] = geometry.admits(points[rows])
            mass, whole = self.within(self.root, side, points[rows][admitted[rows]])
            masses[rows][admitted[rows]] = np.where(
                whole & covered, 1, np.clip(mass - trust, 0, 1 - trust)
            )
        return masses, admitted

    def within(self, node: Node, side: str, points: Array) -> tuple[Array, Mask]:
        """The most mass of the node's cell that its pieces or its parts rule out, and if it is all."""
        start, high = self.measure.opening(node.cell), np.array(node.cell.high)
        mass = np.zeros(len(points))
        whole = np.full(len(points), self.measure.is_void(start[None], high[None])[0])
        if node.children:
            every = np.full(len(points), self._fills(start, high, node.axis, list(node.children)))
            for child in node.children:
                own, complete = self.within(child, side, points)
                mass, every = (mass + own) * (1 - ROUNDING), every & complete
            whole |= every
        for piece in reversed(node.on(side)):
            if piece not in self._level_sets:
                c = piece.certificate
                self._level_sets[piece] = (
                    LevelSet(self.system, self.measure, c)
                    if c.jumps is None
                    else Branches(self.system, self.measure, c, c.jumps)
                )
            left = ~whole
            own, whole[left] = self._level_sets[piece].excluded(points[left])
            mass[left] = np.maximum(mass[left], own)
        return mass, whole

    def _fills(self, start: Array, high: Array, axis: int, parts: list[Node]) -> bool:
        """Whether there is no mass in the gaps that `parts` leave along `axis`."""
        lows, highs = np.tile(start, (len(parts) + 1, 1)), np.tile(high, (len(parts) + 1, 1))
        lows[1:, axis] = [part.cell.high[axis] for part in parts]
        highs[:-1, axis] = [self.measure.opening(part.cell)[axis] for part in parts]
        return bool(self.measure.is_void(lows, highs).all())
