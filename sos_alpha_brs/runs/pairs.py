"""Sample pairs (x, θ), and those that a program ought to exclude. They steer; they prove nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..alpha.branches import branches
from ..certificate.margin import Certificate
from ..model.measure import Cell
from ..model.outside import outside
from ..model.scaling import scaled
from ..model.system import System
from ..polynomials.exponents import Array, Integers, Mask
from ..programs.objective import domain_points
from ..simulation.integrate import check_time
from ..simulation.trials import succeeds

_WANTED = 8192
_MOST = 2**19
_FEW = 1000


@dataclass(frozen=True, eq=False)
class Pairs:
    states: Array
    parameters: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.states)

    def __getitem__(self, which: Mask | Integers | slice) -> Pairs:
        return Pairs(self.states[which], self.parameters[which], self.weights[which])

    def __add__(self, other: Pairs) -> Pairs:
        both = zip(vars(self).values(), vars(other).values(), strict=True)
        return Pairs(*map(np.concatenate, both))

    def rows(self, system: System, cell: Cell, side: str) -> Array:
        """The pairs at time 0, in the box of that cell."""
        geometry = scaled(system, cell, side)
        rows = geometry.states_to_box(self.states)
        rows[:, 0] = -1
        rows[:, system.parameter_axes] = geometry.frame[system.parameter_axes].to_box(
            self.parameters
        )
        return rows

    def heights(self, system: System, certificate: Certificate) -> Array:
        """v(0, x, θ) + margin, which is negative where the certificate rules a pair out."""
        rows, jumps = self.rows(system, certificate.cell, certificate.side), certificate.jumps
        if jumps is None:
            return certificate.witness.polynomials["v"].at(0, -1)(rows) + certificate.margin
        heights, located = np.full(len(self), -np.inf), outside(system, jumps).locate(self.states)
        for shadows, v in branches(system, certificate, jumps).items():
            own = located[shadows]
            heights[own] = np.maximum(heights[own], v.at(0, -1)(rows[own]) + certificate.margin)
        return heights

    def succeed(self, system: System, deadline: float) -> Mask:
        """Raises `TimeoutError` at `deadline`, as does everything here that simulates."""
        return succeeds(system, self.states, self.parameters, rough=True, deadline=deadline)


def draw(system: System, cell: Cell, count: int, even_share: float = 0.0) -> Pairs:
    """Even states, each with a θ of `cell`: from μ, or for `even_share` of them uniformly."""
    rng = np.random.default_rng(0)
    states = domain_points(scaled(system, cell, "outer"), count)[0]
    parameters, weights = system.measure.sample_in(rng, len(states), cell)
    even = rng.random(len(states)) < even_share
    parameters[even], weights[even] = (
        rng.uniform(cell.low, cell.high, (even.sum(), len(cell.low))),
        1,
    )
    return Pairs(states, parameters, weights)


def failures(system: System, cell: Cell, deadline: float = math.inf) -> Pairs:
    pairs = draw(system, cell, 2 * _WANTED, 0.25)
    return pairs[~pairs.succeed(system, deadline)]


def successes(
    system: System, cell: Cell, outer: Certificate | None, deadline: float = math.inf
) -> tuple[Pairs, float]:
    """Pairs that succeed, and roughly their share of all pairs.

    They are sought where `outer` allows success, so that small targets are found.
    """
    count = 2 * _WANTED
    while True:
        pairs = draw(system, cell, count, 0.25)
        heights = np.zeros(len(pairs)) if outer is None else pairs.heights(system, outer)
        allowed = np.flatnonzero(heights >= 0)
        tried = pairs[allowed[: 2 * _WANTED]]
        if len(allowed) >= _WANTED / 2 or count >= _MOST:
            break
        check_time(deadline)
        count = min(_MOST, 4 * count)
    found = tried[tried.succeed(system, deadline)]
    share = len(found) / max(1, len(tried)) * len(allowed) / len(pairs)
    if len(found) < _FEW and len(allowed):  # the outer set is loose too: look where v is highest
        pairs = draw(system, cell, _MOST, 0.25)
        heights = np.zeros(len(pairs)) if outer is None else pairs.heights(system, outer)
        tried = pairs[np.argsort(-heights, kind="stable")[: 4 * _WANTED]]
        found += tried[tried.succeed(system, deadline)]
    return _spread(system, cell, found, deadline), max(share, 1 / _MOST)


def _spread(system: System, cell: Cell, found: Pairs, deadline: float) -> Pairs:
    """More successes near a few, by a random walk."""
    rng = np.random.default_rng(1)
    half = scaled(system, cell, "outer").frame.half
    for _ in range(6):
        if not 0 < len(found) < _FEW:
            break
        near = found[rng.integers(len(found), size=_WANTED // 2)]
        reach = (
            10 ** rng.uniform(-3, -0.5, (len(near), 1))
            * half
            * rng.normal(size=(len(near), len(half)))
        )
        parameters = np.clip(near.parameters + reach[:, system.parameter_axes], cell.low, cell.high)
        near = Pairs(near.states + reach[:, system.state_axes], parameters, near.weights)
        found += near[near.succeed(system, deadline)]
    return found
