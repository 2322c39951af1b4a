"""When to stop, for a program whose answer goes to the certificate check."""

from __future__ import annotations

import numpy as np

from ...assembly.blocks import BlockSdp
from ..outcome import Outcome, OutOfTimeError, Settings
from . import dense, path
from .problem import SampledSdp

PENALTY = 1e-8
"""Without it the optimum is approached with huge coefficients, and the residual grows with them."""
_DIVERGED = 1e7
_PATIENCE = 5


def solve_sampled(sdp: BlockSdp, settings: Settings) -> Outcome:
    """The best feasible iterate. The blocks of each equation must reach all of its space."""
    run = _Run(sdp, settings)
    try:
        with np.errstate(all="ignore"):
            status = run.solve()
    except OutOfTimeError:
        status = "time limit"
    except KeyboardInterrupt:
        status = "interrupted"
    except np.linalg.LinAlgError:
        status = run.ending()
    if run.sampled is None:
        return Outcome(status)
    best = None if status in ("infeasible", "unbounded") else run.best
    solution = None if best is None else run.sampled.solution(best)
    return Outcome(status, solution, run.steps, run.sampled.newton.flops)


class _Run:
    def __init__(self, sdp: BlockSdp, settings: Settings) -> None:
        self.sdp, self.settings = sdp, settings
        self.sampled: SampledSdp | None = None
        self.best: path.Iterate | None = None
        self.steps, self.best_gap = 0, np.inf

    def solve(self) -> str:
        self.settings.check_time()
        kept, falls = self.sdp.independent_columns()
        size = max(np.abs(equation.offset).max() for equation in self.sdp.equations) or 1.0
        price = np.abs(self.sdp.cost).max(initial=0) or 1.0
        sampled = self.sampled = SampledSdp(self.sdp, self.settings, kept, size, price)
        newton, cost = sampled.newton, sampled.cost * (not falls)
        point = path.start(newton, len(kept), self.settings.size, PENALTY)
        least, idle = np.inf, 0
        marks = np.full(4, np.inf)
        while True:
            step = path.Step(newton, cost, point)
            value, gap = dense.inner(cost, point.y), point.gap
            pairs = zip(newton.equations, point.u, strict=True)
            bound = -sum(dense.inner(equation.offset, u) for equation, u in pairs)
            dual_residual = np.abs(step.dual).max(initial=0) + point.shortfall
            if self.settings.watch:
                self.settings.watch(self.steps, value * price * size, gap)
            feasible = step.residual <= self.settings.residual
            score = value + 100 * step.residual
            if feasible and score < least:
                self.best, least = point, score
            if feasible and (dual_residual < 1e-5 or not cost.any()):
                self.best_gap = min(self.best_gap, gap / max(1.0, abs(value)))
            if feasible and not cost.any() and step.residual <= 1e-9:
                return "unbounded" if falls else "optimal"
            if self.best_gap <= self.settings.gap:
                return "unbounded" if falls else "optimal"
            if value < -_DIVERGED and step.residual <= 1e-9 * abs(value):
                return "unbounded"
            reach = np.abs(cost - step.dual).max(initial=0) + point.shortfall + PENALTY
            if self.best is None and bound > _DIVERGED * reach:
                return "infeasible"
            if self.best_gap < 1e-2 and 10 * step.residual > gap:
                return self.ending()
            # Residuals count until they are negligible, and objectives while they grow.
            errors = step.residual + self.settings.residual, dual_residual + 1e-9
            progress = np.r_[gap, errors, 1 / (1 + abs(value) + abs(bound))]
            advanced = (progress < 0.9 * marks).any() and (feasible or self.best is None)
            marks, idle = np.minimum(marks, progress), 0 if advanced else idle + 1
            if idle >= _PATIENCE or not np.isfinite(progress).all():
                return self.ending()
            if self.steps >= self.settings.max_steps:
                return "stalled"
            point = step.take(self.settings.check_time)
            self.steps += 1

    def ending(self) -> str:
        """The status when rounding ends the run: it came near enough, or it did not."""
        return "optimal" if self.best_gap <= max(10 * self.settings.gap, 1e-3) else "stalled"
