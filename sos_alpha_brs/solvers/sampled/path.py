"""Following the central path: a primal-dual method with Mehrotra's and Gondzio's correctors.

    minimise  c'y + penalty trace X   subject to  A(X) = B y + b,  X >= 0
    maximise  -b'u                    subject to  B'u = c,  S = A*(u) + penalty I >= 0

X and S are never formed. Each block keeps G and λ with X = G diag(λ) G' and G' S G = diag(λ).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...polynomials.exponents import Array
from . import dense
from .newton import Direction, Newton

_START_X, _START_S = 20.0, 0.1
"""Orthonormal blocks and a unit cost put the optimal X and S a little below these multiples of I."""
_CORRECTORS = 2
_TO_BOUNDARY = 0.92
_REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point. A*(u) + penalty I - S = -shortfall I, for every block at once."""

    scalings: list[Array]
    spectra: list[Array]
    u: list[Array]
    y: Array
    shortfall: float

    @property
    def gap(self) -> float:
        """The inner product of X and S."""
        return sum(dense.inner(spectrum, spectrum) for spectrum in self.spectra)


def start(newton: Newton, width: int, size: float, penalty: float) -> Iterate:
    sizes = [len(block.vectors) for e in newton.equations for block in e.blocks]
    x, s = _START_X * size, _START_S
    return Iterate(
        [np.eye(n, order="F") * (x / s) ** 0.25 for n in sizes],
        [np.full(n, (x * s) ** 0.5) for n in sizes],
        [np.zeros(len(e.points)) for e in newton.equations],
        np.zeros(width),
        s - penalty,
    )


class Step:
    """The residuals at `point`, and the move to the next."""

    def __init__(self, newton: Newton, cost: Array, point: Iterate) -> None:
        self.newton, self.point = newton, point
        newton.rescale(point.scalings)
        self._reached = newton.forward_diagonal(point.spectra)
        sides = zip(newton.equations, newton.free(point.y), self._reached, strict=True)
        self.primal = [equation.offset + free - reached for equation, free, reached in sides]
        self.dual = cost - newton.free_adjoint(point.u)
        self.residual = _largest(self.primal)

    def take(self, check_time: Callable[[], None]) -> Iterate:
        newton, point, spectra = self.newton, self.point, self.point.spectra
        newton.factor(check_time)
        # Seven products, one eigendecomposition (4 n**3) and six Cholesky factors a block.
        newton.flops += 20 * sum(len(spectrum) ** 3 for spectrum in spectra)
        self._slack = [np.zeros((1, 1))] * len(spectra)
        blocks, image = [-np.diag(v).T for v in spectra], [-a for a in self._reached]
        if point.shortfall:
            self._slack = [-point.shortfall * dense.product(g, g, True) for g in point.scalings]
            blocks = _minus(blocks, self._slack)
            image = newton.forward(blocks)
        predictor = newton.solve(blocks, _minus(image, self.primal), self.dual)
        a, b = (min(1.0, length) for length in self._lengths(predictor))
        moves = list(zip(spectra, predictor.blocks, self._dual_moves(predictor), strict=True))
        ahead = sum(dense.inner(_moved(v, a, dx), _moved(v, b, ds)) for v, dx, ds in moves)
        target = max(ahead / point.gap, 1e-4) ** 3 * point.gap / sum(map(len, spectra))
        blocks = [
            block + _unmultiplied(v, np.diag(np.full(len(v), target)) - dense.product(dx, ds))
            for block, (v, dx, ds) in zip(blocks, moves, strict=True)
        ]
        direction = newton.solve(blocks, _minus(newton.forward(blocks), self.primal), self.dual)
        lengths = self._lengths(direction)
        for _ in range(_CORRECTORS):
            if min(lengths) >= 0.95:
                break
            check_time()
            better = direction.plus(self._centring(direction, lengths, target))
            longer = self._lengths(better)
            gain = sum(min(1, new) - min(1, old) for new, old in zip(longer, lengths, strict=True))
            if gain > 0:
                direction, lengths = better, longer
            if gain < 0.1:
                break
        if (refined := self._refined(direction)) is not direction:
            direction, lengths = refined, self._lengths(refined)
        return self._advance(direction, *(min(1.0, _TO_BOUNDARY * length) for length in lengths))

    def _dual_moves(self, direction: Direction) -> list[Array]:
        if not self.point.shortfall:
            return direction.adjoint
        return [a + b for a, b in zip(direction.adjoint, self._slack, strict=True)]

    def _lengths(self, direction: Direction) -> tuple[float, float]:
        """How far X and S can each move and stay positive semidefinite."""
        lows = [-1e-3, -1e-3]
        for v, *moves in zip(
            self.point.spectra, direction.blocks, self._dual_moves(direction), strict=True
        ):
            scale = np.outer(v**-0.5, v**-0.5).T
            lows = [
                dense.least_below(move * scale, low) for move, low in zip(moves, lows, strict=True)
            ]
        return -1 / lows[0], -1 / lows[1]

    def _centring(self, direction: Direction, lengths: Sequence[float], target: float) -> Direction:
        """A correction that pulls in the outlying eigenvalues of X S at a longer step."""
        a, b = (min(1.0, 1.5 * length + 0.3) for length in lengths)
        blocks = []
        for v, dx, ds in zip(
            self.point.spectra, direction.blocks, self._dual_moves(direction), strict=True
        ):
            trial = dense.product(_moved(v, a, dx), _moved(v, b, ds))
            pull = dense.pull_into((trial + trial.T) / (2 * target), 0.5, 3.0)
            blocks.append(_unmultiplied(v, target * pull))
        return self.newton.solve(blocks, self.newton.forward(blocks), 0 * self.dual)

    def _refined(self, direction: Direction) -> Direction:
        """Remove what rounding left of the primal residual, by generalised conjugate residuals.

        Near the optimum M is so ill-conditioned that plain iterative refinement can diverge. The
        next step corrects the residual anyway, so it only has to stay small beside the gap.
        """
        newton = self.newton
        tried: list[tuple[Direction, Array]] = []
        zeros, cuts = (
            [np.zeros((1, 1))] * len(direction.blocks),
            np.cumsum([len(p) for p in self.primal])[:-1],
        )

        def image(d: Direction) -> Array:
            return np.concatenate(_minus(newton.forward(d.blocks), newton.free(d.y)))

        allowed = 1e-5 * self.point.gap
        if self.residual < allowed / 100:
            return direction
        left = image(direction) - np.concatenate(self.primal)
        while len(tried) < _REFINEMENTS and np.abs(left).max() > allowed:
            fix = newton.solve(zeros, np.split(left, cuts), 0 * self.dual)
            effect = image(fix)
            for old, its in tried:
                overlap = dense.inner(effect, its) / dense.inner(its, its)
                fix, effect = fix.plus(old, -overlap), effect - overlap * its
            if not effect.any():
                break
            weight = -dense.inner(left, effect) / dense.inner(effect, effect)
            direction, left = direction.plus(fix, weight), left + weight * effect
            tried.append((fix, effect))
        return direction

    def _advance(self, direction: Direction, a: float, b: float) -> Iterate:
        point, scalings, spectra = self.point, [], []
        moves = zip(
            point.scalings,
            point.spectra,
            direction.blocks,
            self._dual_moves(direction),
            strict=True,
        )
        for g, v, dx, ds in moves:
            root = dense.cholesky(_moved(v, a, dx))
            values, vectors = dense.eigen(
                dense.product(root, dense.product(_moved(v, b, ds), root), True)
            )
            if values[0] <= 0:
                raise np.linalg.LinAlgError("left the cone")
            scalings.append(dense.product(dense.product(g, root), vectors * values**-0.25))
            spectra.append(np.sqrt(values))
        u = [old + b * change for old, change in zip(point.u, direction.u, strict=True)]
        return Iterate(scalings, spectra, u, point.y + a * direction.y, (1 - b) * point.shortfall)


def _minus(left: Sequence[Array], right: Sequence[Array]) -> list[Array]:
    return [a - b for a, b in zip(left, right, strict=True)]


def _largest(parts: Sequence[Array]) -> float:
    return float(np.max([np.abs(part).max() for part in parts]))


def _moved(spectrum: Array, length: float, move: Array) -> Array:
    """diag(spectrum) + length * move."""
    matrix = np.multiply(move, length, order="F")
    np.fill_diagonal(matrix, matrix.diagonal() + spectrum)
    return np.asarray(matrix)


def _unmultiplied(spectrum: Array, product: Array) -> Array:
    """The Z with diag(λ) Z + Z diag(λ) = product + product'."""
    return np.asarray(((product + product.T) / (spectrum[:, None] + spectrum)).T)
