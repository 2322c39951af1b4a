"""What to try next on a cell: a higher degree, or a split.

Splitting Θ can do no better than freezing θ, and a program with θ frozen is cheap. So a frozen
probe tells whether the set's shape is the limit, and which degree would lift it. That degree comes
first, since every cell of a later split would need it too.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..alpha.findings import Piece
from ..model.measure import Cell
from ..model.scaling import SIDES
from ..model.system import System
from ..programs.degree import MAX_DEGREE, Degree
from ..solvers import machine
from . import pairs
from .budget import job_cost, seconds_for
from .job import Job
from .runner import Runner

_GAP = 1e-3
_NOMINAL_RATE = 4e10
"""Choices use this rate and not the machine's, so that a run can be repeated and resumed."""
_LEAP, _CHEAP = 20.0, 30.0
"""A move may cost `_LEAP` times the last, or `_CHEAP` nominal seconds if that is more."""


class Survey:
    """Simulated pairs of one cell, and which of them no certificate has decided yet."""

    def __init__(self, system: System, cell: Cell, count: int) -> None:
        self.system, self.cell = system, cell
        self.pairs = pairs.draw(system, cell, count)
        self.succeeds = self.pairs.succeed(system)
        self.open = {"outer": ~self.succeeds, "inner": self.succeeds.copy()}

    def learn(self, pieces: Sequence[Piece]) -> None:
        for piece in pieces:
            self.open[piece.certificate.side] &= (
                self.pairs.heights(self.system, piece.certificate) >= 0
            )

    def gap(self, sides: Sequence[str] = SIDES) -> float:
        """The undecided share of the cell."""
        return sum(float((self.pairs.weights * self.open[side]).mean()) for side in sides)

    def jobs(self, degree: Degree, sides: Sequence[str] = SIDES) -> list[Job]:
        """Where few pairs succeed, the paper's objective gives the tighter outer set."""
        aims = {"outer": "focused" if self.succeeds.mean() > 0.2 else "volume", "inner": "focused"}
        return [Job(self.system, side, self.cell, degree, aims[side], gap=_GAP) for side in sides]

    def hard_value(self) -> Cell:
        """A value of θ, off centre, among those of the undecided pairs."""
        undecided = self.open["outer"] | self.open["inner"]
        values = self.pairs.parameters[undecided if undecided.any() else slice(None)]
        cell = self.cell
        for axis in cell.wide_axes:
            cell = cell.at(axis, np.quantile(values[:, axis], 0.7, method="nearest"))
        return cell

    def telling_axis(self) -> int:
        """The parameter that changes the most outcomes when it alone is drawn again."""
        some, changed = self.pairs[:4096], {}
        for axis in self.cell.wide_axes:
            parameters = some.parameters.copy()
            parameters[:, axis] = np.roll(parameters[:, axis], 1)
            outcomes = replace(some, parameters=parameters).succeed(self.system)
            changed[axis] = ((outcomes != self.succeeds[:4096]).sum(), self._relative_width(axis))
        return max(changed, key=lambda axis: changed[axis])

    def _relative_width(self, axis: int) -> float:
        whole = self.system.extent
        return (self.cell.high[axis] - self.cell.low[axis]) / (whole.high[axis] - whole.low[axis])


@dataclass(frozen=True)
class Move:
    """Solve again at `degree`, on the cell or, if `axis` is given, on its two halves."""

    degree: Degree
    axis: int | None = None


def ladder(states: int, parameters: int) -> Degree:
    """Time needs about two thirds of the degree of the states."""
    return Degree(states, min(states, max(4, 2 * round(0.33 * states))), min(parameters, states))


class Planner:
    """`limit` says what ruled out the last move that was turned down."""

    def __init__(self, runner: Runner, samples: int) -> None:
        self.runner, self._samples, self.limit = runner, samples, "stalled"
        self._probes: dict[tuple[Cell, int], float] = {}

    def first_degree(self, survey: Survey) -> Degree:
        return self._filled(survey, 4, 2 if len(survey.cell.wide_axes) < 3 else 1)

    def _filled(self, survey: Survey, states: int, parameters: int) -> Degree:
        """Identities have even degrees, so one more in v is often nearly free. Take it then."""

        def size(*degrees: int) -> int:
            return max(
                c.caps.count() for c in survey.jobs(ladder(*degrees))[0].program().constraints
            )

        states += states < MAX_DEGREE and size(states + 1, parameters) <= 1.25 * size(
            states, parameters
        )
        parameters += size(states, parameters + 1) <= 1.02 * size(states, parameters)
        return ladder(states, parameters)

    def seconds(self, survey: Survey, degree: Degree, rate: float = _NOMINAL_RATE) -> float:
        return sum(seconds_for(job_cost(job), rate) for job in survey.jobs(degree))

    def affordable(self, survey: Survey, degree: Degree, cells: int = 1) -> bool:
        if max(job_cost(job).memory for job in survey.jobs(degree)) > self.runner.room(cells):
            self.limit = "memory limit"
        elif cells * self.seconds(survey, degree, machine.dgemm_rate()) > self.runner.seconds_left:
            self.limit = "time limit"
        else:
            return True
        return False

    def _frozen_gap(self, frozen: Survey, states: int) -> float:
        if (frozen.cell, states) not in self._probes:
            trial = Survey(frozen.system, frozen.cell, self._samples)
            trial.learn(self.runner.run_guided(trial.jobs(ladder(states, 0))))
            self._probes[frozen.cell, states] = trial.gap()
        return self._probes[frozen.cell, states]

    def choose(
        self, survey: Survey, degree: Degree, allowed: float, split_failed: bool
    ) -> Move | None:
        """The move that should bring the cell's gap toward `allowed`. None if none can be afforded."""
        states, parameters = degree.states, degree.parameters or 0
        raised = [self._filled(survey, states + 2, parameters)] if states + 2 <= MAX_DEGREE else []
        if not survey.cell.wide_axes:
            return next((Move(d) for d in raised if self.affordable(survey, d)), None)
        frozen, now = Survey(survey.system, survey.hard_value(), 256), self.seconds(survey, degree)
        by_shape = split_failed or self._frozen_gap(frozen, states) > min(
            0.5 * survey.gap(), 0.7 * allowed
        )
        while by_shape and raised and raised[-1].states + 2 <= MAX_DEGREE:
            further = self._filled(survey, raised[-1].states + 2, parameters)
            if self.seconds(survey, further) > max(_CHEAP, _LEAP * now) or not self.affordable(
                survey, further
            ):
                break
            if self._frozen_gap(frozen, raised[-1].states) <= 0.7 * allowed:
                break
            raised.append(further)
        higher = [Move(d) for d in reversed(raised)]
        finer = [Move(degree, survey.telling_axis())]
        richer = self._filled(survey, states, parameters + 1)
        if richer != degree and self.seconds(survey, richer) < 1.8 * now:
            finer.insert(0, Move(richer))
        moves = higher + finer if by_shape else finer + higher
        return next(
            (m for m in moves if self.affordable(survey, m.degree, 1 if m.axis is None else 2)),
            None,
        )
