"""The mass that an inner certificate rules out, when its v is one polynomial on each side of a jump."""

from __future__ import annotations

import numpy as np

from ..certificate.margin import Certificate
from ..model.measure import Measure
from ..model.outside import Jumps, Shadows, outside
from ..model.system import System
from ..polynomials import exact
from ..polynomials.exponents import Array, Mask
from ..polynomials.series import Series
from ..programs.liouville import branch
from .level_set import LevelSet


def branches(system: System, certificate: Certificate, jumps: Jumps) -> dict[Shadows, Series]:
    """v, for each list of shadows."""
    geometry, given = outside(system, jumps), certificate.witness.polynomials
    return {
        shadows: Series.sum(
            [
                Series(given[name].exponents, given[name].coefficients) * exact.to_series(weight)
                for name, weight in branch(geometry, shadows, given).items()
            ]
        )
        for shadows in geometry.weights
    }


class Branches:
    """Like `LevelSet`. A state takes the least mass among the branches that may be its own, and one
    that has none starts in the target, so that no θ fails."""

    def __init__(
        self, system: System, measure: Measure, certificate: Certificate, jumps: Jumps
    ) -> None:
        self._outside = outside(system, jumps)
        self._level_sets = {
            shadows: LevelSet(system, measure, certificate, v)
            for shadows, v in branches(system, certificate, jumps).items()
        }
        below = Series.constant(len(system.symbols), -1 - 2 * certificate.margin)
        self._everything = LevelSet(system, measure, certificate, below)

    def excluded(self, points: Array) -> tuple[Array, Mask]:
        one_mass, one_whole = self._everything.excluded(points[:1])
        mass, whole = np.repeat(one_mass, len(points)), np.repeat(one_whole, len(points))
        for shadows, rows in self._outside.locate(points).items():
            own, complete = self._level_sets[shadows].excluded(points[rows])
            mass[rows], whole[rows] = np.minimum(mass[rows], own), whole[rows] & complete
        return mass, whole
