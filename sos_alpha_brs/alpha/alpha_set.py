"""The set of states where one of the bounds is at least α."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..arguments import whole
from ..model.points import read_points
from ..model.scaling import scaled
from ..polynomials.exponents import Array, Mask
from .bounds import Bounds
from .plane import plane

_SCRAMBLES = 16


class Volume(float):
    """A volume found by sampling. It is within `error` of the truth with about 99% confidence."""

    error: float


class AlphaSet:
    """{x : upper(x) >= alpha}, which contains the true α-set, or {x : lower(x) >= alpha}, inside it."""

    def __init__(self, bounds: Bounds, alpha: float, side: str) -> None:
        self._bounds, self._alpha, self._side = bounds, alpha, side
        self._bound = bounds.upper if side == "outer" else bounds.lower

    @property
    def alpha(self) -> float:
        return self._alpha

    @property
    def side(self) -> str:
        """Either "outer" or "inner"."""
        return self._side

    def contains(self, points: Any) -> Mask:
        """Whether each point, of shape (..., states), is in the set."""
        rows, shape = read_points(points, self._bounds.system.states)
        return self._holds(rows).reshape(shape)

    def _holds(self, rows: Array) -> Mask:
        if self._alpha:
            return self._bound(rows) >= self._alpha
        return scaled(self._bounds.system, self._bounds.root.cell, self._side).in_domain(rows)

    def volume(self, samples: int = 2**15) -> Volume:
        """The volume in the user's units, from scrambled Sobol points. An estimate, not a bound."""
        power = (whole("samples", samples, _SCRAMBLES) // _SCRAMBLES - 1).bit_length()
        system = self._bounds.system
        frame = scaled(system, system.extent, "outer").frame[system.state_axes]
        shares = []
        for seed in range(_SCRAMBLES):
            points = stats.qmc.Sobol(len(frame), rng=np.random.default_rng(seed)).random_base2(
                power
            )
            shares.append(self._holds(frame.from_box(2 * points - 1)).mean())
        volume = Volume(np.mean(shares) * frame.volume)
        unseen = 5 / (_SCRAMBLES * 2**power)  # a part this large would have caught a point
        volume.error = float(
            max(stats.t.ppf(0.995, _SCRAMBLES - 1) * stats.sem(shares), unseen) * frame.volume
        )
        return volume

    def contours(self, at: Any = None, resolution: int = 201) -> list[Array]:
        """The boundary in the plane, as arrays of shape (N, 2), interpolated on a grid.

        With more than two states, `at={state: value}` fixes the others.
        """
        grid = plane(self._bounds.system, at, resolution)
        values = self._bound(grid.points.reshape(-1, grid.points.shape[-1]))
        return grid.contours(values.reshape(grid.points.shape[:-1]), self._alpha)

    def __repr__(self) -> str:
        return f"<{self._side} α-set, α = {self._alpha:g}>"
