"""What is known of a program so far. Solvers' proposals get in only through the checks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..polynomials.exponents import Array
from .conic import checks
from .conic.checks import Units
from .conic.faces import usable_elements
from .conic.polish import is_near, polished
from .conic.program import ConicProgram, Point, factor_of
from .counterexamples import is_refuted
from .expansion import Expansion

ACCURACY = 5e-5
"""The relative error of a value that is called optimal."""
FLOOR, ZERO = 1e-9, 1e-6
"""Absolute errors that will do too, for data of size 1: at any optimum, and at one that may be 0."""
_MOST_DUAL_ENTRIES = 6000


@dataclass(frozen=True, eq=False)
class Answer:
    """A feasible point of `expansion.program`, whose cost `value` is within `error` of the optimum."""

    expansion: Expansion
    point: Point
    moments: Array
    value: float
    error: float
    solver: str


class Verdict:
    """`best` is the feasible point nearest to optimal. `infeasible` and `has_ray` have certificates."""

    def __init__(self, check_time: Callable[[], None]) -> None:
        self._check_time = check_time
        self.best: Answer | None = None
        self.infeasible = self.has_ray = False
        self.unit = 1.0
        """The size of the objective that the data suggest, if that is below 1."""

    def is_within(self, accuracy: float, zero: float, floor: float = 0.0) -> bool:
        """Whether the best value has that relative `accuracy`, or the absolute accuracy `floor`; or
        may be 0, with the absolute accuracy `zero`."""
        if self.best is None or self.has_ray:
            return False
        size, error = abs(self.best.value), self.best.error
        return error <= accuracy * size + floor * self.unit or size / 2 <= error <= zero * self.unit

    @property
    def is_optimal(self) -> bool:
        return self.is_within(ACCURACY, ZERO, FLOOR)

    @property
    def is_unbounded(self) -> bool:
        return self.has_ray and self.best is not None

    def feasible_points(self, expansion: Expansion, point: Point, units: Units) -> Iterator[Point]:
        """Points of `expansion.reduced` near this one that pass the checks."""
        program, allowance = expansion.reduced, expansion.allowance
        for near in polished(program, point, units, allowance, self._check_time):
            met = checks.is_feasible(program, near, units, allowance)
            if met and not is_refuted(expansion, expansion.widened(near), units):
                yield near

    def record(self, answer: Answer) -> None:
        if self.best is None or answer.error < self.best.error:
            self.best = answer

    def offer_point(
        self, expansion: Expansion, point: Point, moments: Array, units: Units, solver: str
    ) -> None:
        program = expansion.reduced
        moments = moments * program.cost.any()
        hoped = checks.gap(program, point, moments, units)
        for found in self.feasible_points(expansion, point, units):
            value = float(program.cost @ found.y + expansion.reading.constant)
            error = checks.error_of(program, found, moments, units)
            self.record(Answer(expansion, expansion.widened(found), moments, value, error, solver))
            if (
                self.is_optimal or checks.gap(program, found, moments, units) <= 3 * hoped
            ):  # polishing has cost it little
                return

    def offer_ray(self, expansion: Expansion, ray: Point, units: Units) -> None:
        self.has_ray = self.has_ray or self._is_near_a_ray(expansion.reduced, ray, units)

    def offer_dual_ray(self, expansion: Expansion, moments: Array, units: Units) -> None:
        program = expansion.reduced
        if self.best is not None or self.infeasible or not np.isfinite(moments).all():
            return
        ray = Point(moments, [factor_of(matrix) for matrix in program.moment_matrices(moments)])
        dual, entries = program.dual_rays(), np.sqrt(units.diagonal)[program.pairs].prod(axis=0)
        if len(entries) > _MOST_DUAL_ENTRIES:
            self.infeasible = checks.is_ray(dual, ray)
            return
        rows = np.r_[entries, np.where(units.unknowns > 0, units.unknowns, 1)]
        inverse = Units(1 / rows, 1 / units.rows, 1 / units.diagonal, 1.0)
        self.infeasible = self._is_near_a_ray(dual, ray, inverse)

    def _is_near_a_ray(self, program: ConicProgram, ray: Point, units: Units) -> bool:
        unknowns = np.where(units.unknowns > 0, units.unknowns, np.inf)
        size = np.r_[np.abs(ray.y) / unknowns, ray.diagonal / units.diagonal].max(initial=0)
        if not (0 < size < np.inf and program.cost @ ray.y < 0):
            return False
        ray, rays = Point(ray.y / size, [f / size**0.5 for f in ray.factors]), program.rays()
        if not is_near(rays, ray, units) or (live := usable_elements(rays)) is None:
            return False
        units, reduced = replace(units, diagonal=units.diagonal[live]), rays.restricted(live)
        found = polished(
            reduced, rays.narrowed(ray, live), units, 0 * rays.offset, self._check_time
        )
        return any(checks.is_ray(reduced, near) for near in found)
