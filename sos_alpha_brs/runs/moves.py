"""What to try next on a cell: a higher degree, or a split.

Splitting Θ can do no better than freezing θ, and a program with θ frozen is cheap. So a frozen
probe tells whether the set's shape is the limit, and which degree would lift it. That degree comes
first, since every cell of a later split would need it too.
"""

from __future__ import annotations

from dataclasses import dataclass

from ..model.measure import Cell
from ..model.system import System
from ..programs.degree import MAX_DEGREE, Degree
from ..simulation.integrate import check_time
from ..solvers import machine
from .budget import job_cost, seconds_for
from .runner import Runner
from .survey import Survey

_NOMINAL_RATE = 5e10
"""Choices use this rate and not the machine's, so that a run can be repeated and resumed."""
_LEAP, _CHEAP = 20.0, 30.0
"""A move may cost `_LEAP` times the last, or `_CHEAP` nominal seconds if that is more."""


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
            check_time(self.runner.deadline)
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
        check_time(self.runner.deadline)
        if max(job_cost(job).memory for job in survey.jobs(degree)) > self.runner.room(cells):
            self.limit = "memory limit"
        elif cells * self.seconds(survey, degree, machine.dgemm_rate()) > self.runner.seconds_left:
            self.limit = "time limit"
        else:
            return True
        return False

    def _frozen_gap(self, system: System, frozen: Cell, states: int) -> float:
        if (frozen, states) not in self._probes:
            trial = Survey(system, frozen, self._samples, self.runner.deadline)
            trial.learn(self.runner.run_guided(trial.jobs(ladder(states, 0))))
            self._probes[frozen, states] = trial.gap()
        return self._probes[frozen, states]

    def choose(
        self, survey: Survey, degree: Degree, allowed: float, split_failed: bool
    ) -> Move | None:
        """The move that should bring the cell's gap toward `allowed`. None if none can be afforded."""
        states, parameters = degree.states, degree.parameters or 0
        raised = [self._filled(survey, states + 2, parameters)] if states + 2 <= MAX_DEGREE else []
        if not survey.cell.wide_axes:
            return next((Move(d) for d in raised if self.affordable(survey, d)), None)
        frozen, now = survey.hard_value(), self.seconds(survey, degree)
        by_shape = split_failed or self._frozen_gap(survey.system, frozen, states) > min(
            0.5 * survey.gap(), 0.7 * allowed
        )
        while by_shape and raised and raised[-1].states + 2 <= MAX_DEGREE:
            further = self._filled(survey, raised[-1].states + 2, parameters)
            if self.seconds(survey, further) > max(_CHEAP, _LEAP * now) or not self.affordable(
                survey, further
            ):
                break
            if self._frozen_gap(survey.system, frozen, raised[-1].states) <= 0.7 * allowed:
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
