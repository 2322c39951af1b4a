"""When to stop, for a program that may be anything: infeasible, unbounded or degenerate.

It follows the path as far as rounding lets it, and judges nothing. Its caller checks the iterates.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...assembly.blocks import BlockSdp, BlockSolution
from ..outcome import OutOfTimeError, Settings
from . import dense, path
from .problem import SampledSdp

_PENALTY = 1e-11
"""On the trace. It keeps the Gram matrices finite, and is too small to show in the value."""
_DIVERGED = 1e13
_PATIENCE = 6


@dataclass(frozen=True)
class Iterates:
    """The iterate nearest to optimal, the best that is nearly feasible, and the last, whose size
    may show a ray. `stop` is "time limit" or "interrupted" if one of those ended the run."""

    nearest: BlockSolution | None = None
    feasible: BlockSolution | None = None
    last: BlockSolution | None = None
    stop: str | None = None


def follow_path(sdp: BlockSdp, settings: Settings) -> Iterates:
    """The data of `sdp` should be of size 1, and its columns independent."""
    kept: dict[str, path.Iterate] = {}
    stop = None
    with np.errstate(all="ignore"):
        sampled = SampledSdp(sdp, settings, np.arange(len(sdp.cost)), 1.0, 1.0)
        try:
            _iterate(sampled, settings, kept)
        except OutOfTimeError:
            stop = "time limit"
        except KeyboardInterrupt:
            stop = "interrupted"
        except np.linalg.LinAlgError:
            pass  # rounding has ended the run
        solutions = {point: sampled.solution(point) for point in set(kept.values())}
        return Iterates(**{name: solutions[point] for name, point in kept.items()}, stop=stop)


def _iterate(sampled: SampledSdp, settings: Settings, kept: dict[str, path.Iterate]) -> None:
    newton, cost = sampled.newton, sampled.cost
    point = path.start(newton, len(cost), settings.size, _PENALTY)
    least, idle, marks = np.inf, 0, np.full(4, np.inf)
    for steps in range(settings.max_steps):
        step = path.Step(newton, cost, point)
        value, mass = dense.inner(cost, point.y), sum(np.abs(u).sum() for u in point.u)
        size = np.abs(point.y).max(initial=1)
        dual_residual = np.abs(step.dual).max(initial=0) + point.shortfall
        # To first order, this is how far the gap and the two residuals can each move the value.
        reducible, rounding = point.gap + dual_residual * size, step.residual * (1 + mass)
        error = reducible + rounding if cost.any() else step.residual
        if not np.isfinite(error + mass):
            return
        if settings.watch:
            settings.watch(steps, value, point.gap)
        kept["last"] = point
        if step.residual <= settings.residual:
            kept["feasible"] = point
        if error < least:
            kept["nearest"], least = point, error
        if error <= settings.gap or max(mass, size) > _DIVERGED:
            return
        if reducible < min(1e-3 * rounding, 1e-6 * abs(value)):
            return  # the residual is rounding by now, and more steps will not lower it
        floor = settings.gap / 100
        progress = np.array(
            [error, step.residual + floor, dual_residual + floor, 1 / (mass + size)]
        )
        idle = 0 if (progress < 0.8 * marks).any() else idle + 1
        marks = np.minimum(marks, progress)
        if idle >= (2 if least < 1e-7 else _PATIENCE):
            return
        point = step.take(settings.check_time)
