"""Whether pairs (x, θ) succeed, by following them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..model.evaluation import evaluate
from ..model.scaling import scaled
from ..model.sets import Set
from ..model.system import System
from ..polynomials.exponents import Array, Integers, Mask
from .contact import first_contact
from .integrate import Accuracy, Field, integrate

CHUNK = 2**13
"""Trajectories followed at once: few enough to stay in the cache."""
_ROUGH = Accuracy(1e-5, 8, 8, patience=600)
_HALVINGS = 16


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


def succeeds(
    system: System,
    states: Array,
    parameters: Array,
    rough: bool = False,
    deadline: float = math.inf,
) -> Mask:
    """For each row of `states` and of `parameters`. A `rough` answer is enough to steer a solve.

    The sets are tested at 256 moments or more (64 if rough), and for a crossing between each two. A
    shorter visit that leaves by the side it came in can be missed. At `deadline`, `TimeoutError`.
    """
    success = np.zeros(len(states), dtype=bool)
    with np.errstate(all="ignore"):
        for first in range(0, len(states), CHUNK):
            rows = slice(first, first + CHUNK)
            success[rows] = _follow(_Flow(system, parameters[rows]), states[rows], rough, deadline)
    return success


def _follow(flow: _Flow, states: Array, rough: bool, deadline: float) -> Mask:
    system = flow.system
    goals = (system.targets or ()) if system.reach == "by" else ()
    start = dict(zip(system.states, states.T, strict=True))
    failed = ~_inside(system.domain, start) | _in_any(system.obstacles, start)
    arrived = ~failed & _in_any(goals, start)
    live = np.flatnonzero(~failed & ~arrived)
    last = flow.frame.to_box(states[live]).T.copy()

    def judge(path: Array, which: Integers) -> Mask:
        inside = _inside(system.domain, flow.values(path))
        lost, won = ~inside.all(axis=0), np.zeros(len(which), dtype=bool)
        if goals or system.obstacles:
            path = np.concatenate([last[:, None, which], path], axis=1)
            last[:, which] = path[:, -1]
            if goals and lost.any():
                path[..., lost] = _until_exit(flow, path[..., lost], inside[:, lost].argmin(axis=0))
            values = flow.values(path)
            crash = first_contact(system.obstacles, values)
            won, lost = first_contact(goals, values) < crash, lost | np.isfinite(crash)
        arrived[live[which]], failed[live[which]] = won, lost
        return np.asarray(won | lost)

    ends = integrate(
        lambda time, z, which: flow.rates(time, z, live[which]),
        last.copy(),
        judge,
        _ROUGH if rough else Accuracy(max(1e-9, 10 * flow.frame.jitter.max()), 16, 16),
        deadline,
    )
    if system.reach == "at":
        landed = True if system.targets is None else _in_any(system.targets, flow.values(ends))
        arrived[live] = landed & ~failed[live] & np.isfinite(ends).all(axis=0)
    return np.asarray(arrived)


def _until_exit(flow: _Flow, path: Array, moment: Integers) -> Array:
    """Paths that leave the domain after `moment`, each held still from just beyond its edge."""
    each = np.arange(len(moment))
    inner, outer = path[:, moment, each], path[:, moment + 1, each]
    for _ in range(_HALVINGS):
        middle = (inner + outer) / 2
        inside = _inside(flow.system.domain, flow.values(middle))
        inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
    beyond = 2 * outer - inner  # clear of the edge, however a target that lies on it rounds
    return np.where(np.arange(path.shape[1])[:, None] > moment, beyond[:, None], path)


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
