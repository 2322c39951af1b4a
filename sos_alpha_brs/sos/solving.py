"""Solving a user's problem: on the sampled solver where it applies, and otherwise through PICOS."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass
from typing import Any

import picos

from ..arguments import flag, positive, show
from ..assembly.blocks import Reduction
from ..assembly.symmetry import find_symmetry, no_symmetry
from ..errors import InputError, InputTypeError, LooseBoundWarning, SolverError
from ..runs.progress import Progress, logger
from ..solvers import choice
from ..solvers.cost import check_blocks
from ..solvers.outcome import Settings
from ..solvers.picos_solvers import mosek_complaint, run_picos
from .presolve import Presolve
from .reading import Reading, UnsupportedError
from .writing import primals_and_duals

_REFUSALS = {
    "infeasible": "the problem is infeasible: no certificate exists at these degrees. The claim may "
    "be false, or need a higher degree",
    "unbounded": "the problem is unbounded: no constraint limits the objective",
    "time limit": "the time limit came before any feasible point. Raise time_limit",
}


@dataclass(frozen=True)
class SolveReport:
    """Which `solver` ran and for what `reason`, how it ended, and the objective's `value`."""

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
    """Solve `problem`, and write the values and duals into its PICOS variables and constraints.

    The sampled solver takes module constraints, linear constraints, and small matrix inequalities and
    `add_sos_constraint`s, with an affine objective. Anything else goes to a PICOS solver, never to an
    unlicensed MOSEK. `solver` forces one. Without a solution it raises `SolverError`, which says
    whether the problem is infeasible or unbounded, and the problem is left as it was.
    """
    if not isinstance(problem, picos.Problem):
        raise InputTypeError(f"problem must be an SOSProblem; got {show(problem)}")
    asked = None if solver is None else choice.read_solver(solver)
    begun = time.time()
    deadline = begun + (math.inf if time_limit is None else positive("time_limit", time_limit))
    with Progress(None if progress is None else flag("progress", progress)) as line:
        settings = Settings(deadline, gap=1e-8, residual=1e-6, watch=line.watcher("solving"))
        try:
            reading = Reading(problem)
        except UnsupportedError as unsupported:
            if asked == choice.SAMPLED:
                raise InputError(f"solver 'sampled' does not apply: {unsupported}") from None
            reason = f"the sampled solver does not apply: {unsupported}"
            used, status, solution = _through_picos(problem, asked, settings)
        else:
            used, reason = asked or choice.SAMPLED, "the sampled solver takes every constraint"
            status, solution = _as_identities(problem, reading, used, settings)
    if solution is None and status == "interrupted":
        raise KeyboardInterrupt
    if solution is None:
        other = (
            f"it ended as {status!r} with no feasible point, so the problem is probably infeasible"
        )
        raise SolverError(f"{used}: {_REFUSALS.get(status, other)}")
    solution.searchTime = time.time() - begun
    solution.apply()
    reason = "it was asked for" if asked else reason
    logger.info("solved with %s, because %s", used, reason)
    if status != "optimal":
        warnings.warn(
            f"{used} ended as {status!r}, short of the optimum", LooseBoundWarning, stacklevel=2
        )
    value = None if problem.objective.function is None else float(problem.objective.function.value)
    return SolveReport(used, reason, status, value, solution.searchTime)


def _as_identities(
    problem: Any, reading: Reading, solver: str, settings: Settings
) -> tuple[str, Any]:
    presolve = Presolve(reading)
    sdp = presolve.sdp
    reduction = Reduction(sdp, no_symmetry(sdp) if reading.matrices else find_symmetry(sdp))
    check_blocks(reduction.reduced, solver)
    outcome = choice.solve(reduction.reduced, solver, settings)
    if outcome.solution is None or (solver != choice.SAMPLED and outcome.status != "optimal"):
        return outcome.status, None
    primals, duals = primals_and_duals(
        reading, presolve.restore(reduction.expand(outcome.solution))
    )
    claim = "optimal" if outcome.status == "optimal" else "feasible"
    return outcome.status, picos.Solution(
        primals, duals, problem, solver, claim, claim, "feasible", vectorizedPrimals=True
    )


def _through_picos(problem: Any, asked: str | None, settings: Settings) -> tuple[str, str, Any]:
    installed = picos.available_solvers()
    usable = [
        name
        for name in ("mosek", "cvxopt", "qics", *installed)
        if name in installed and name != "mskfsn"
    ]
    for name in [asked] if asked else dict.fromkeys(usable):
        if name == "mosek" and mosek_complaint():
            continue
        try:
            status, solution = run_picos(problem, name, settings)
        except picos.SolutionFailure as failure:
            if failure.code != 1:  # 1: this solver does not take this kind of problem
                raise SolverError(f"{name} failed: {failure}") from failure
        else:
            return name, status, solution if status == "optimal" else None
    raise SolverError(
        f"no usable solver takes this kind of problem; tried {asked or ', '.join(usable)}"
    )
