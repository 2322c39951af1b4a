"""The solvers that PICOS reaches."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import picos

from ..arguments import choice
from ..assembly.blocks import BlockSdp, BlockSolution
from ..errors import SolverError
from .outcome import Outcome, Settings
from .picos_model import Posed, pose

SDP_SOLVERS = ("cvxopt", "mosek", "mskfsn", "qics", "smcp")
_MOSEK = ("mosek", "mskfsn")


def mosek_complaint() -> str | None:
    """Why MOSEK cannot solve here, if it cannot. PICOS would pick it all the same."""
    try:
        import mosek
    except ImportError:
        return "it is not installed"
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        return f"MOSEK is installed, and has no valid licence ({error})"
    return None


def check_available(name: Any) -> str:
    """The name, if that solver can run here."""
    solver = choice("solver", name, ("sampled", *SDP_SOLVERS))
    if solver not in picos.available_solvers():
        package = "mosek" if solver in _MOSEK else solver
        raise SolverError(
            f"solver {solver!r} is not installed: pip install {package}, or use 'sampled'"
        )
    if solver in _MOSEK and (complaint := mosek_complaint()):
        raise SolverError(
            f"solver {solver!r} cannot run: {complaint}. Install a license file, or use 'sampled'"
        )
    return solver


def run_picos(problem: Any, solver: str, settings: Settings) -> tuple[str, Any]:
    """(status, PICOS's solution, not yet applied). The problem and its options are left as they are."""
    limit = problem.options.max_iterations or 2 * settings.max_steps  # PICOS allows a million
    options = {"solver": solver, "primals": None, "duals": None, "max_iterations": limit}
    if math.isfinite(settings.deadline) and solver not in ("cvxopt", "smcp"):
        options["timelimit"] = max(1, int(settings.seconds_left))
    try:
        solution = problem.solve(apply_solution=False, **options)
    except KeyboardInterrupt:
        return "interrupted", None
    except (ArithmeticError, ValueError, np.linalg.LinAlgError) as error:
        raise SolverError(
            f"{solver} broke down ({type(error).__name__}: {error}). That is usual when a program "
            "is infeasible, or nearly so; solver='sampled' can tell"
        ) from error
    if solution.problemStatus in ("infeasible", "unbounded"):
        return solution.problemStatus, None
    values = solution.primals.values()
    if not values or any(
        value is None or not np.isfinite(np.array(value)).all() for value in values
    ):
        return "failed", None
    if solution.claimedStatus == "optimal":
        return "optimal", solution
    return "time limit" if settings.seconds_left < 1 else "stalled", solution


def as_problem(sdp: BlockSdp) -> tuple[Any, list[Any], list[Posed]]:
    """The program in PICOS: (problem, the vector y if it has entries, each equation)."""
    problem = picos.Problem(rel_ipm_opt_tol=1e-7, abs_ipm_opt_tol=1e-7)
    problem.options.update(
        rel_prim_fsb_tol=1e-7, rel_dual_fsb_tol=1e-7, abs_prim_fsb_tol=1e-7, abs_dual_fsb_tol=1e-7
    )
    unknowns = [picos.RealVariable("y", len(sdp.cost))] if len(sdp.cost) else []
    posed = [
        pose(f"e{number}", equation, unknowns) for number, equation in enumerate(sdp.equations)
    ]
    for constraint in (c for equation in posed for c in equation.constraints):
        problem.add_constraint(constraint)
    if sdp.cost.any():
        problem.set_objective("min", picos.Constant(sdp.cost) | unknowns[0])
    return problem, unknowns, posed


def solve_with_picos(sdp: BlockSdp, solver: str, settings: Settings) -> Outcome:
    kept, falls = sdp.independent_columns()
    price = np.abs(sdp.cost).max(initial=0) or 1.0  # their tolerances suit a cost of size 1
    equations = tuple(
        replace(equation, matrix=equation.matrix[:, kept]) for equation in sdp.equations
    )
    problem, unknowns, posed = as_problem(BlockSdp(sdp.cost[kept] / price * (not falls), equations))
    status, solution = run_picos(problem, solver, settings)
    if solution is None or falls:
        return Outcome("unbounded" if falls and status == "optimal" else status)
    solution.apply()
    y = np.zeros(len(sdp.cost))
    y[kept] = np.ravel([unknown.np for unknown in unknowns])
    moments = (equation.moments() for equation in posed)
    duals = [
        np.zeros(len(e.space)) if m is None else m * price
        for e, m in zip(equations, moments, strict=True)
    ]
    return Outcome(status, BlockSolution(y, [equation.factors() for equation in posed], duals))
