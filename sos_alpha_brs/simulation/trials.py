"""Whether pairs (x, θ) succeed, by following them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.evaluation import evaluate
from ..model.scaling import scaled
from ..model.sets import Set
from ..model.system import System
from ..polynomials.exponents import Array, Integers, Mask
from .integrate import Accuracy, Field, integrate

CHUNK = 2**13
"""Trajectories followed at once: few enough to stay in the cache."""
_ROUGH = Accuracy(1e-5, 8, 8, patience=600)


class _Flow:
    """The model in the coordinates of the domain's box, with time from 0 to 1."""

    def __init__(self, system: System, parameters: Array) -> None:
        self.system, self._parameters = system, parameters.T.copy()
        self.frame = scaled(system, system.extent, "outer").frame[system.state_axes]
        self._horizon = float(system.horizon)

    def values(self, z: Array) -> dict[Any, Array]:
        parts = zip(self.system.states, self.frame.centre, self.frame.half, z, strict=True)
        return {x: centre + half * own for x, centre, half, own in parts}

    def rates(self, time: Array, z: Array, which: Integers) -> Array:
        system, values = self.system, self.values(z)
        values.update(zip(system.measure.symbols, self._parameters[:, which], strict=True))
        values[system.time] = time * self._horizon
        rates = np.empty_like(z)
        for row, f, half in zip(rates, system.dynamics, self.frame.half, strict=True):
            row[:] = evaluate(f, values) * (self._horizon / half)
        return rates


def _inside(shape: Set, values: Mapping[Any, Array]) -> Mask:
    inside = np.ones(next(iter(values.values())).shape, dtype=bool)
    for g in shape.inequalities:
        inside &= evaluate(g, values) >= 0
    for h in shape.equalities:
        inside &= evaluate(h, values) == 0
    return inside


def _in_any(shapes: tuple[Set, ...], values: Mapping[Any, Array]) -> Mask:
    return np.asarray(np.any([_inside(shape, values) for shape in shapes], axis=0))


def succeeds(system: System, states: Array, parameters: Array, rough: bool = False) -> Mask:
    """For each row of `states` and of `parameters`. A `rough` answer is enough to steer a solve.

    The sets are tested at 256 moments or more (64 if rough), so a shorter visit can be missed.
    """
    success = np.zeros(len(states), dtype=bool)
    with np.errstate(all="ignore"):
        for first in range(0, len(states), CHUNK):
            rows = slice(first, first + CHUNK)
            success[rows] = _follow(_Flow(system, parameters[rows]), states[rows], rough)
    return success


def _follow(flow: _Flow, states: Array, rough: bool) -> Mask:
    system = flow.system
    arrived, failed = np.zeros((2, len(states)), dtype=bool)

    def judge(values: Mapping[Any, Array], which: Integers) -> Mask:
        safe = _inside(system.domain, values)
        if system.obstacles:
            safe &= ~_in_any(system.obstacles, values)
        if system.reach == "by" and system.targets:
            arrived[which] |= (
                np.logical_and.accumulate(safe) & _in_any(system.targets, values)
            ).any(axis=0)
        failed[which] |= ~safe.all(axis=0)
        return np.asarray(arrived[which] | failed[which])

    everyone = np.arange(len(states))
    live = everyone[~judge(dict(zip(system.states, states.T[:, None], strict=True)), everyone)]
    ends = integrate(
        lambda time, z, which: flow.rates(time, z, live[which]),
        flow.frame.to_box(states[live]).T.copy(),
        lambda path, which: judge(flow.values(path), live[which]),
        _ROUGH if rough else Accuracy(max(1e-9, 10 * flow.frame.jitter.max()), 16, 16),
    )
    if system.reach == "at":
        landed = True if system.targets is None else _in_any(system.targets, flow.values(ends))
        arrived[live] = landed & ~failed[live] & np.isfinite(ends).all(axis=0)
    return np.asarray(arrived)


def trajectories(system: System, states: Array, parameters: Array, count: int) -> Array:
    """States at `count` even times from 0 to T, as [pair, time, state], wherever they go."""
    flow = _Flow(system, parameters)

    def leg(number: int) -> Field:
        return lambda time, z, which: (
            flow.rates((number + time) / (count - 1), z, which) / (count - 1)
        )

    path = [flow.frame.to_box(states).T.copy()]
    with np.errstate(all="ignore"):
        for number in range(count - 1):
            path.append(
                integrate(
                    leg(number),
                    path[-1],
                    lambda z, _: np.abs(z).max(axis=(0, 1), initial=0) > 1e6,
                    Accuracy(1e-9, 1, 1),
                )
            )
    return flow.frame.from_box(np.transpose(path, (2, 0, 1)))
