"""Setting the sampled problem up, deciding when to stop, and reading the answer back."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from ...assembly.blocks import BlockSdp, BlockSolution
from ...polynomials.exponents import Array
from ..outcome import Outcome, Settings
from . import dense, path, sampling
from .newton import Newton

_DIVERGED = 1e7
_PATIENCE = 5


class _OutOfTimeError(Exception):
    pass


def solve_sampled(sdp: BlockSdp, settings: Settings) -> Outcome:
    """Solve `sdp`. The first block of each equation must have weight 1, and the blocks of that
    weight must span the equation's space."""
    run = _Run(sdp, settings)
    try:
        with np.errstate(all="ignore"):
            status = run.solve()
    except _OutOfTimeError:
        status = "time limit"
    except KeyboardInterrupt:
        status = "interrupted"
    except np.linalg.LinAlgError:
        status = run.ending()
    solution = None if status in ("infeasible", "unbounded") else run.solution()
    return Outcome(status, solution, run.steps, run.flops + (run.newton.flops if run.newton else 0))


class _Run:
    def __init__(self, sdp: BlockSdp, settings: Settings) -> None:
        self.sdp, self.settings = sdp, settings
        self.newton: Newton | None = None
        self.best: path.Iterate | None = None
        self.steps, self.flops, self.best_gap = 0, 0.0, np.inf

    def check_time(self) -> None:
        if self.settings.seconds_left <= 0:
            raise _OutOfTimeError

    def _prepare(self) -> bool:
        """Scale and sample. Returns whether the cost falls along a direction that nothing limits."""
        equations = self.sdp.equations
        self.check_time()
        self.kept, falls = self.sdp.independent_columns()
        self.size = max(np.abs(equation.offset).max() for equation in equations) or 1.0
        self.price = np.abs(self.sdp.cost).max(initial=0) or 1.0
        self.cost = self.sdp.cost[self.kept] / self.price * (not falls)
        rng, sampled = np.random.default_rng(0), []
        chosen: dict[bytes, Array] = {}
        for equation in equations:
            self.check_time()
            key, count = equation.space.tobytes(), len(equation.space)
            if key not in chosen:
                chosen[key] = sampling.unisolvent_points(equation.space, rng)
            sampled.append(
                sampling.sample(equation, equation.matrix.tocsc()[:, self.kept], chosen[key])
            )
            sampled[-1].offset[:] /= self.size
            self.flops += sum(4 * count * len(block.basis) ** 2 for block in equation.blocks)
        self.newton = Newton(sampled, len(self.kept))
        return falls

    def solve(self) -> str:
        falls = self._prepare()
        assert self.newton is not None
        point = path.start(self.newton, len(self.kept), self.settings.size)
        least, idle = np.inf, 0
        marks = np.full(4, np.inf)
        while True:
            step = path.Step(self.newton, self.cost, point)
            value, gap = dense.inner(self.cost, point.y), point.gap
            pairs = zip(self.newton.equations, point.u, strict=True)
            bound = -sum(dense.inner(equation.offset, u) for equation, u in pairs)
            dual_residual = np.abs(step.dual).max(initial=0) + point.shortfall
            if self.settings.watch:
                self.settings.watch(self.steps, value * self.price * self.size, gap)
            feasible = step.residual <= self.settings.residual
            score = value + 100 * step.residual
            if feasible and score < least:
                self.best, least = point, score
            if feasible and (dual_residual < 1e-5 or not self.cost.any()):
                self.best_gap = min(self.best_gap, gap / max(1.0, abs(value)))
            if feasible and not self.cost.any() and step.residual <= 1e-9:
                return "unbounded" if falls else "optimal"
            if self.best_gap <= self.settings.gap:
                return "unbounded" if falls else "optimal"
            if value < -_DIVERGED and step.residual <= 1e-9 * abs(value):
                return "unbounded"
            reach = np.abs(self.cost - step.dual).max(initial=0) + point.shortfall + path.PENALTY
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
            point = step.take(self.check_time)
            self.steps += 1

    def ending(self) -> str:
        """The status when rounding ends the run: it came near enough, or it did not."""
        return "optimal" if self.best_gap <= max(10 * self.settings.gap, 1e-3) else "stalled"

    def solution(self) -> BlockSolution | None:
        if self.best is None or self.newton is None:
            return None
        y = np.zeros(len(self.sdp.cost))
        y[self.kept] = self.best.y * self.size
        roots = (
            g * np.sqrt(v * self.size)
            for g, v in zip(self.best.scalings, self.best.spectra, strict=True)
        )
        factors, duals = [], []
        for equation, sampled, u in zip(
            self.sdp.equations, self.newton.equations, self.best.u, strict=True
        ):
            factors.append(
                [linalg.solve_triangular(b.triangle, next(roots)) for b in sampled.blocks]
            )
            duals.append(sampling.moments(equation.space, sampled.points, u * self.price))
        return BlockSolution(y, factors, duals)
