"""The solvers that PICOS reaches."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np
import picos

from ..arguments import choice
from ..assembly.blocks import BlockSdp, BlockSolution
from ..errors import SolverError
from .outcome import Outcome, OutOfTimeError, Settings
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


def usable_solvers() -> list[str]:
    """PICOS's solvers that can run here, the likeliest to succeed first."""
    installed = [name for name in picos.available_solvers() if name != "mskfsn"]
    names = dict.fromkeys(
        name for name in ("mosek", "cvxopt", "qics", *installed) if name in installed
    )
    return [name for name in names if name != "mosek" or not mosek_complaint()]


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


@contextlib.contextmanager
def _watching_the_clock(settings: Settings) -> Iterator[None]:
    """CVXOPT has no time limit and no callback. Its main loop is Python, so a profiling hook on this
    thread can end it at its next call. One that a profiler has set is left in place."""

    def hook(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_globals.get("__name__", "").startswith(("cvxopt", "smcp")):
            settings.check_time()

    if math.isinf(settings.deadline) or sys.getprofile() is not None:
        yield
        return
    sys.setprofile(hook)
    try:
        yield
    finally:
        sys.setprofile(None)


def run_picos(problem: Any, solver: str, settings: Settings) -> tuple[str, Any]:
    """(status, PICOS's solution, not yet applied). The problem and its options are left as they are."""
    limit = problem.options.max_iterations or 2 * settings.max_steps  # PICOS allows a million
    options = {"solver": solver, "primals": None, "duals": None, "max_iterations": limit}
    options["assume_conic"] = False  # or PICOS would read a**2 >= 9 as a >= 3
    has_clock = solver not in ("cvxopt", "smcp")
    if math.isfinite(settings.deadline) and has_clock:
        options["timelimit"] = max(1, int(settings.seconds_left))
    try:
        settings.check_time()
        clock = contextlib.nullcontext() if has_clock else _watching_the_clock(settings)
        with clock, np.errstate(all="ignore"):
            solution = problem.solve(apply_solution=False, **options)
    except OutOfTimeError:
        return "time limit", None
    except KeyboardInterrupt:
        return "interrupted", None
    except SolverError:
        raise
    except Exception as error:  # PICOS and its solvers raise errors of every class
        text = " ".join(str(error).split())
        raise SolverError(f"{solver} failed ({type(error).__name__}: {text})") from error
    if solution.problemStatus in ("infeasible", "unbounded"):
        return solution.problemStatus, None
    values = (solution.primals or {}).values()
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
