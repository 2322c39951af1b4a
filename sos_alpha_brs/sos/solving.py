"""Solving a user's problem: which solvers get a turn, and what the user is told."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import picos

from ..arguments import flag, positive, show
from ..errors import InputError, InputTypeError, LooseBoundWarning, SolverError, TooLargeError
from ..runs.progress import Progress, logger
from ..solvers import choice
from ..solvers.outcome import OutOfTimeError, Settings
from ..solvers.picos_solvers import SDP_SOLVERS, usable_solvers
from . import writing
from .completion import completed
from .direct import solve_directly
from .expansion import converted
from .reading import Reading
from .search import Search
from .verdict import Answer, Verdict

_STALLED = 1e-2
"""On bounded regions, a feasible point whose value is known to this accuracy is still returned.
High degrees often end so there, since the optimum is only approached. Elsewhere it is undecided."""


@dataclass(frozen=True)
class SolveReport:
    """Which `solver` found the answer and for what `reason`, its `status`, and its `value`.

    The status is "optimal", "stalled", "time limit" or "interrupted". With any of them the point has
    passed the check of feasibility, so `value` is on the safe side of the optimum.
    """

    solver: str
    reason: str
    status: str
    value: float | None
    seconds: float


def solve(
    problem: Any,
    solver: str | None = None,
    *,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> SolveReport:
    """Solve `problem`, check the answer, and write it into the PICOS variables and constraints.

    The sampled solver goes first. If it does not apply, or its answer fails the check, PICOS's solvers
    get a turn, though never an unlicensed MOSEK, and their answers are checked too.

    Args:
        problem: An `SOSProblem`, or any PICOS problem.
        solver: The only solver to seek the optimum with: "sampled", "cvxopt", "qics" or "mosek".
        time_limit: Seconds for the whole call.
        progress: Show a progress line. By default, only for long solves with someone watching.

    Raises:
        SolverError: There is no answer, and the problem is left as it was. The message says
            "infeasible" or "unbounded" only with a checked certificate, and otherwise "undecided".
    """
    if not isinstance(problem, picos.Problem):
        raise InputTypeError(f"problem must be an SOSProblem; got {show(problem)}")
    asked = None if solver is None else choice.read_solver(solver)
    begun = time.time()
    deadline = begun + (math.inf if time_limit is None else positive("time_limit", time_limit))
    with Progress(None if progress is None else flag("progress", progress)) as line:
        reading = Reading(problem)
        if asked == choice.SAMPLED and reading.complaint:
            raise InputError(f"solver 'sampled' does not apply: {reading.complaint}")
        settings = Settings(deadline, gap=1e-10, residual=1e-6, watch=line.watcher("solving"))
        with np.errstate(all="ignore"):
            turns = _Turns(Search(reading, settings))
            stop = turns.take(asked)
    answer, status = _conclusion(turns, stop)
    home = [identity.coordinates for identity in reading.identities]
    with np.errstate(all="ignore"):
        moments = completed(answer, Settings(deadline, gap=1e-10, residual=1e-6))
    point, moments = converted(reading, answer.point, moments, answer.expansion.coordinates, home)
    claim = "optimal" if status == "optimal" else "feasible"
    solution = picos.Solution(
        writing.primals_of(reading, point),
        writing.duals_of(reading, moments) | turns.duals.get(answer.solver, {}),
        *(problem, answer.solver, claim, claim, "feasible", time.time() - begun),
        vectorizedPrimals=True,
    )
    solution.apply()
    reason = _reason(turns, asked, answer.solver)
    logger.info("solved with %s, because %s", answer.solver, reason)
    if status != "optimal":
        warnings.warn(
            f"{answer.solver} ended as {status!r}, at a feasible point {_shortfall(answer)}",
            LooseBoundWarning,
            stacklevel=2,
        )
    value = None if problem.objective.function is None else float(problem.objective.value)
    return SolveReport(answer.solver, reason, status, value, solution.searchTime)


class _Turns:
    """`tried` says how each solver fared. `duals` are those of the constraints that are not read."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.tried: dict[str, str] = {}
        self.duals: dict[str, dict[Any, Any]] = {}

    def take(self, asked: str | None) -> str | None:
        """Returns what cut the turns short, if anything did."""
        try:
            if self.search.verdict.infeasible:
                return None
            if self.search.reading.complaint is None:
                self._of_identities(asked)
            else:
                self._of_anything(asked)
        except OutOfTimeError:
            return "time limit"
        except KeyboardInterrupt:
            return "interrupted"
        return None

    def _of_identities(self, asked: str | None) -> None:
        search = self.search
        if asked is None and search.has_many_rows():
            self._turn("cvxopt", presolved=False)
        if asked in (None, choice.SAMPLED) and not search.verdict.is_optimal:
            self.tried[choice.SAMPLED] = "no answer that passed the check"
            search.with_sampled()
        names = [asked] if asked else [name for name in usable_solvers() if name in SDP_SOLVERS]
        for name in (name for name in names if name != choice.SAMPLED):
            self._turn(name, presolved=True)
            if search.can_afford(name):
                self._turn(name, presolved=False)
        if choice.SAMPLED not in self.tried:
            self._seek_certificates()

    def _of_anything(self, asked: str | None) -> None:
        for name in [asked] if asked else usable_solvers():
            self._turn(name, presolved=False)
        self._seek_certificates()

    def _seek_certificates(self) -> None:
        """Let the sampled solver show that there is no optimum. Any optimum that it finds is ignored.

        Where part of the problem cannot be read, it can show only that the rest is infeasible.
        """
        verdict = self.search.verdict
        if self.search.is_done or verdict.is_within(_STALLED, 1e-4):
            return
        reading = Reading(self.search.reading.problem, norms_as_matrices=True)
        whole = reading.is_affine and not reading.others
        if reading.is_small and (whole or verdict.best is None):
            search = Search(reading, self.search.settings)
            search.with_sampled(for_optimum=whole)
            if (search.verdict.infeasible and verdict.best is None) or (
                whole and search.verdict.is_unbounded
            ):
                self.search = search

    def _turn(self, name: str, presolved: bool) -> None:
        if self.search.is_done or self.search.verdict.is_optimal:
            return
        self.tried[name] = "no answer that passed the check"
        try:
            if presolved:
                self.search.with_picos(name)
            else:
                self.duals[name] = solve_directly(self.search, name)
        except (SolverError, TooLargeError) as error:
            logger.info("%s", error)
            self.tried[name] = str(error).removeprefix(f"{name} ")


def _conclusion(turns: _Turns, stop: str | None) -> tuple[Answer, str]:
    verdict: Verdict = turns.search.verdict
    if verdict.infeasible:
        raise SolverError(
            "the problem is infeasible, by a checked certificate: no sums of squares of these degrees "
            "meet its constraints. The claim may be false, or need a higher degree"
        )
    if verdict.is_unbounded:
        raise SolverError(
            "the problem is unbounded, by a checked certificate: from a feasible point, the objective "
            "improves without limit along a ray"
        )
    if verdict.best is not None:
        if verdict.is_optimal:
            return verdict.best, "optimal"
        identities = turns.search.reading.identities
        bounded = all(own.bounded or not own.home.space.any() for own in identities)
        near = bounded and verdict.is_within(_STALLED, 1e-4)
        if stop or near or any(own.certified for own in identities):
            return verdict.best, stop or "stalled"
    if stop == "interrupted":
        raise KeyboardInterrupt
    if stop:
        raise SolverError(
            "undecided: the time limit came before any feasible point. Raise time_limit"
        )
    found = "No feasible point was found, and no certificate that there is none"
    if verdict.best is not None:
        value = turns.search.reading.sign * verdict.best.value
        found = f"A feasible point has the value {value:.9g}, {_shortfall(verdict.best)}"
    tried = "; ".join(f"{name}: {fate}" for name, fate in turns.tried.items())
    raise SolverError(
        f"undecided ({tried}). {found}. Bounds on the variables, other degrees or other units may "
        "settle it"
    )


def _shortfall(answer: Answer) -> str:
    if math.isinf(answer.error):
        return "which may be far from the optimum"
    return f"which may be {answer.error:.2g} from the optimum"


def _reason(turns: _Turns, asked: str | None, used: str) -> str:
    reading = turns.search.reading
    if asked:
        return "it was asked for"
    if reading.complaint:
        return f"the sampled solver does not apply: {reading.complaint}"
    if used == choice.SAMPLED:
        return "the sampled solver takes every constraint"
    if choice.SAMPLED not in turns.tried:
        return "the sampled solver is slow on so many linear inequalities"
    return "the sampled solver found no optimum that passed the check"
