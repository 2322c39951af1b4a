"""Handing the user's problem to a PICOS solver as it stands, and checking what comes back."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import picos

from ..solvers.outcome import OutOfTimeError
from ..solvers.picos_solvers import run_picos
from . import writing
from .expansion import converted
from .search import Search
from .verdict import Answer

_VIOLATION = 1e-7
"""By how much, for variables of size 1, a constraint that is not read may be broken."""


def solve_directly(search: Search, solver: str) -> dict[Any, Any]:
    """Record the solver's point if it passes. Returns the solver's duals of the unread constraints.

    Where unread constraints involve a variable, the moments cannot bound its effect on the cost.
    There, and only there, the solver's word that it reached the optimum is taken.
    """
    reading, expansion = search.reading, search.expansion
    status, solution = run_picos(reading.problem, solver, search.settings)
    if solution is None:
        if status in ("time limit", "interrupted"):
            raise KeyboardInterrupt if status == "interrupted" else OutOfTimeError
        return {}
    home, live = [identity.coordinates for identity in reading.identities], expansion.live
    assert live is not None
    moments, missing = writing.moments_of(reading, solution)
    point, moments = converted(
        reading, writing.point_of(reading, solution), moments, home, expansion.coordinates
    )
    program, units = expansion.reduced, search.first_units
    start = expansion.program.narrowed(point, live)
    if (found := next(search.verdict.feasible_points(expansion, start, units), None)) is None:
        return {}
    point = expansion.widened(found)
    at_home = converted(reading, point, moments, expansion.coordinates, home)[0]
    with _holding(writing.primals_of(reading, at_home)):
        size = np.abs(point.y[reading.entangled]).max(initial=1e-2)
        if not _meets(reading.others, _VIOLATION * size):
            return {}
        function = reading.problem.objective.function
        value = 0.0 if function is None else reading.sign * float(reading.problem.objective.value)
    trusted = (reading.entangled | (abs(program.free).T @ missing > 0)) & (status == "optimal")
    cost = np.where(trusted, program.free.T @ moments, program.cost)
    error = search.verdict.error_of(expansion, replace(program, cost=cost), found, moments, units)
    if function is None:
        error = 0.0
    elif status != "optimal" and not reading.is_affine:
        error = np.inf
    search.verdict.record(Answer(expansion, point, moments, value, error, solver))
    return {constraint: (solution.duals or {}).get(constraint) for constraint in reading.others}


@contextlib.contextmanager
def _holding(primals: Mapping[Any, list[float]]) -> Iterator[None]:
    """The variables have these values for a while."""
    before = {v: v.internal_value if v.valued else None for v in primals}
    try:
        for variable, values in primals.items():
            variable.internal_value = values
        yield
    finally:
        for variable, old in before.items():
            variable.internal_value = old


def _meets(constraints: list[Any], tolerance: float) -> bool:
    part = picos.Problem()
    for constraint in constraints:
        part.add_constraint(constraint)
    try:
        return bool(part.check_current_value_feasibility(tolerance)[0])
    except (ArithmeticError, ValueError):  # the point is outside the domain of a logarithm, say
        return False
