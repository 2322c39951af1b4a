"""A program at its sample points, and the way back from an iterate."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...assembly.blocks import BlockSdp, BlockSolution
from ...polynomials.exponents import Array, Integers
from ..outcome import Settings
from . import path, sampling
from .newton import Newton


class SampledSdp:
    """`sdp` on the unknowns `kept`, with its offsets divided by `size` and its cost by `price`."""

    def __init__(
        self, sdp: BlockSdp, settings: Settings, kept: Integers, size: float, price: float
    ) -> None:
        self._sdp, self._kept, self._size, self._price = sdp, kept, size, price
        self.cost = sdp.cost[kept] / price
        rng, sampled = np.random.default_rng(0), []
        chosen: dict[object, Array] = {}
        for equation in sdp.equations:
            settings.check_time()
            space = equation.space
            key = (space.shape, space.tobytes(), equation.family, id(equation.span))
            if key not in chosen:
                chosen[key] = sampling.unisolvent_points(equation, rng)
            matrix = equation.matrix.tocsc()[:, kept]
            sampled.append(sampling.sample(equation, matrix, chosen[key], settings.check_time))
            sampled[-1].offset[:] /= size
        self.newton = Newton(sampled, len(kept))
        self.newton.flops += sum(
            4 * block.vectors.size * len(block.vectors) for e in sampled for block in e.blocks
        )

    def solution(self, point: path.Iterate) -> BlockSolution:
        y = np.zeros(len(self._sdp.cost))
        y[self._kept] = point.y * self._size
        roots = (
            g * np.sqrt(v * self._size) for g, v in zip(point.scalings, point.spectra, strict=True)
        )
        factors, duals = [], []
        for equation, sampled, u in zip(
            self._sdp.equations, self.newton.equations, point.u, strict=True
        ):
            factors.append(
                [linalg.solve_triangular(b.triangle, next(roots)) for b in sampled.blocks]
            )
            duals.append(sampling.moments(equation, sampled.points, u * self._price))
        return BlockSolution(y, factors, duals)
