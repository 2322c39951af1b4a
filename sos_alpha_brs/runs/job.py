"""One program on one cell, from the model to a checked certificate. A job is plain data."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..alpha.findings import Piece, Report
from ..assembly.blocks import Reduction, Solution
from ..assembly.lowering import columns_of, lower
from ..assembly.symmetry import find_symmetry
from ..certificate.margin import Certificate, certify
from ..model.measure import Cell
from ..model.outside import Jumps, outside
from ..model.scaling import scaled
from ..model.system import System
from ..polynomials.exponents import Array, Integers
from ..polynomials.series import Series
from ..programs.degree import Degree, overall
from ..programs.description import Program, Witness
from ..programs.fits import Fits, choose_fits
from ..programs.jumps import choose_jumps
from ..programs.liouville import reach_program, suffix
from ..programs.objective import domain_means, mix, sample_means
from ..simulation.integrate import check_time
from ..solvers import choice
from ..solvers.outcome import Outcome, Settings, Watch
from . import pairs


@dataclass(frozen=True, eq=False)
class Job:
    """`guide` is an outer certificate for the cell, which helps to find pairs that succeed.

    `gap` is the duality gap to stop at; by default, one that suits the objective.
    """

    system: System
    side: str
    cell: Cell
    degree: Degree
    objective: str = "volume"
    solver: str = choice.SAMPLED
    guide: Certificate | None = None
    deadline: float = math.inf
    gap: float | None = None

    @property
    def jumps(self) -> Jumps | None:
        return choose_jumps(self.system) if self.side == "inner" else None

    def fits(self) -> Fits:
        box = scaled(self.system, self.cell, self.side if self.jumps is None else "outer")
        return choose_fits(box.field, overall(self.degree))

    def program(self) -> Program:
        """The program, with no cost yet."""
        geometry = scaled(self.system, self.cell, self.side)
        return reach_program(geometry, self.degree, self.fits(), self.jumps).program


def solve_program(
    program: Program, solver: str, settings: Settings, respect_cost: bool = True
) -> tuple[Outcome, Solution | None]:
    """Without `respect_cost`, the cost is averaged over the symmetry of the constraints."""
    try:
        sdp = lower(program)
        check_time(settings.deadline)
        symmetry = find_symmetry(sdp, respect_cost)
        check_time(settings.deadline)
        reduction = Reduction(sdp, symmetry)
        check_time(settings.deadline)
    except TimeoutError:
        return Outcome("time limit"), None
    outcome = choice.solve(reduction.reduced, solver, settings)
    return outcome, None if outcome.solution is None else reduction.expand(outcome.solution)


def witness_of(program: Program, solution: Solution) -> Witness:
    polynomials = {}
    for name, columns in columns_of(program).items():
        used = np.flatnonzero(solution.y[columns])
        polynomials[name] = Series(
            program.unknowns[name].exponents()[used], solution.y[columns][used]
        )
    names = (constraint.name for constraint in program.constraints)
    return Witness(polynomials, dict(zip(names, solution.multipliers, strict=True)))


def _cost(
    job: Job, exponents: Integers, focus: pairs.Pairs | None, weight: float
) -> dict[str, Array]:
    """For each w: `weight` times its plain mean, plus its part of the mean over `focus`."""
    plain = weight * domain_means(scaled(job.system, job.cell, job.side), exponents)
    if focus is None:
        return {"w": plain}
    rows = focus.rows(job.system, job.cell, job.side)
    if job.jumps is None:
        return {"w": plain + sample_means(rows, focus.weights, exponents)}
    cost = {}
    for shadows, own in outside(job.system, job.jumps).locate(focus.states).items():
        part = focus.weights[own].sum() / focus.weights.sum()
        means = sample_means(rows[own], focus.weights[own], exponents) if part else 0
        cost[f"w{suffix(shadows)}"] = plain + part * means
    return cost


def run(job: Job, watch: Watch | None = None) -> Piece:
    begun, system = time.time(), job.system
    focus, weight, size = None, 1.0, 1.0
    try:
        check_time(job.deadline)
        program = job.program()
        if job.objective == "focused":
            if job.side == "inner":
                focus, share = pairs.successes(system, job.cell, job.guide, job.deadline)
            else:
                focus, share = pairs.failures(system, job.cell, job.deadline), 1.0
            if not focus.weights.any():  # nothing to exclude, so no program can do better than none
                none = certify(system, job.side, job.cell, job.degree, {}, None, job.jumps)
                return Piece(none, Report(job.solver, job.objective, "optimal"))
            weight = mix(share, len(system.states))
            size = float(np.clip(3e-4 / weight, 1, 1e3))  # w grows until its plain mean counts
        check_time(job.deadline)
    except TimeoutError:
        return undecided(job, "time limit")
    program = replace(program, cost=_cost(job, program.unknowns["w"].exponents(), focus, weight))
    # Past a gap of 1e-4 the bounds hardly move. Small programs go on, as the digits cost nothing.
    gap = job.gap or (1e-6 if program.unknowns["v"].count() < 300 else 1e-4)
    outcome, solution = solve_program(
        program, job.solver, Settings(job.deadline, gap, size=size, watch=watch), respect_cost=False
    )
    if solution is None:
        return undecided(job, outcome.status)
    certificate = certify(
        system, job.side, job.cell, job.degree, job.fits(), witness_of(program, solution), job.jumps
    )
    moments = {c.name: m for c, m in zip(program.constraints, solution.moments, strict=True)}
    report = Report(
        job.solver, job.objective, outcome.status, outcome.steps, time.time() - begun, outcome.flops
    )
    return piece_of(system, certificate, report, moments, focus)


def piece_of(
    system: System,
    certificate: Certificate,
    report: Report,
    moments: Mapping[str, Series],
    sample: pairs.Pairs | None = None,
) -> Piece:
    """The piece, with the share of `sample` that it rules out added to its report."""
    sample = pairs.draw(system, certificate.cell, 2048) if sample is None else sample
    share = float((sample.heights(system, certificate) < 0).mean())
    return Piece(certificate, replace(report, share=share), moments)


@functools.cache
def _constants(size: int) -> Witness:
    return Witness({"v": Series.constant(size, 0), "w": Series.constant(size, 1)}, {})


def undecided(job: Job, status: str) -> Piece:
    """A piece that rules nothing out: v = 0 and w = 1. No program is built, so it costs no time.

    Its margins are far above the rounding that a check of these constants can find.
    """
    witness = _constants(len(job.system.symbols))
    certificate = Certificate(job.side, job.cell, job.degree, {}, witness, 1e-30, 1e-12)
    return Piece(certificate, Report(job.solver, job.objective, status))
