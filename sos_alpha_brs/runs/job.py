"""One program on one cell, from the model to a checked certificate. A job is plain data."""

from __future__ import annotations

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
from ..model.scaling import scaled
from ..model.system import System
from ..polynomials.series import Series
from ..programs.degree import Degree, overall
from ..programs.description import Program, Witness
from ..programs.fits import Fits, choose_fits
from ..programs.liouville import reach_program
from ..programs.objective import domain_means, mix, sample_means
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

    def fits(self) -> Fits:
        return choose_fits(scaled(self.system, self.cell, self.side).field, overall(self.degree))

    def program(self) -> Program:
        """The program, with no cost yet."""
        return reach_program(
            scaled(self.system, self.cell, self.side), self.degree, self.fits()
        ).program


def solve_program(
    program: Program, solver: str, settings: Settings, respect_cost: bool = True
) -> tuple[Outcome, Solution | None]:
    """Without `respect_cost`, the cost is averaged over the symmetry of the constraints."""
    sdp = lower(program)
    reduction = Reduction(sdp, find_symmetry(sdp, respect_cost))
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


def run(job: Job, watch: Watch | None = None) -> Piece:
    begun = time.time()
    if begun >= job.deadline:
        return undecided(job, "time limit")
    system, program = job.system, job.program()
    exponents = program.unknowns["w"].exponents()
    cost, focus = domain_means(scaled(system, job.cell, job.side), exponents), None
    size = 1.0
    if job.objective == "focused":
        if job.side == "inner":
            focus, share = pairs.successes(system, job.cell, job.guide)
        else:
            focus, share = pairs.failures(system, job.cell), 1.0
        if not focus.weights.any():  # nothing to exclude, so no program can do better than none
            return undecided(job, "optimal")
        rows = focus.rows(system, job.cell, job.side)
        weight = mix(share, len(system.states))
        size = float(np.clip(3e-4 / weight, 1, 1e3))  # w grows until its plain mean counts
        cost = weight * cost + sample_means(rows, focus.weights, exponents)
    program = replace(program, cost={"w": cost})
    # Past a gap of 1e-4 the bounds hardly move. Small programs go on, as the digits cost nothing.
    gap = job.gap or (1e-6 if program.unknowns["v"].count() < 300 else 1e-4)
    outcome, solution = solve_program(
        program, job.solver, Settings(job.deadline, gap, size=size, watch=watch), respect_cost=False
    )
    if solution is None:
        return undecided(job, outcome.status)
    certificate = certify(
        system, job.side, job.cell, job.degree, job.fits(), witness_of(program, solution)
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


def undecided(job: Job, status: str) -> Piece:
    """A piece that rules nothing out."""
    certificate = certify(job.system, job.side, job.cell, job.degree, {}, None)
    return Piece(certificate, Report(job.solver, job.objective, status))
