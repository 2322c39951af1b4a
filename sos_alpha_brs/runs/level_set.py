"""The polynomial r(x) of (PP): solve for q on each cell, and integrate it against μ.

As printed, (PP) also has r as an unknown with 0 <= r <= ∫ q dμ, and maximises its integral. ∫ q dμ
is itself a polynomial of the degree allowed, so it is the optimal r.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..alpha.findings import Findings
from ..alpha.polynomial import Polynomial
from ..arguments import choice, whole
from ..certificate.margin import Certificate, deficits
from ..errors import SolverError
from ..model.integrals import chebyshev_moments
from ..model.scaling import scaled
from ..polynomials import exact
from ..polynomials.exact import Exact
from ..polynomials.exponents import Array, Caps, Integers
from ..polynomials.series import INFLATE, Series
from ..programs import level_set
from ..programs.degree import MAX_DEGREE
from ..programs.description import Program, Witness
from ..programs.objective import domain_means
from ..solvers.choice import read_solver
from ..solvers.cost import check_fits
from ..solvers.outcome import Settings
from .job import solve_program, witness_of
from .progress import Progress

_SLACK_PRICE = 100.0
_ROOM = 1e-4
"""What each program of the paper's form may add to w**k, which touches zero."""


def level_set_polynomial(
    findings: Findings, degree: Any, k: Any, form: Any, solver: Any
) -> Polynomial:
    degree, k = whole("degree", degree, 0, MAX_DEGREE), whole("k", k, 1, 2**20)
    outer, solver = choice("form", form, ("outer", "paper")) == "outer", read_solver(solver)
    system, size = findings.system, len(findings.system.symbols)
    parts = [Series.constant(size, outer)]  # mass that no cell accounts for counts as success
    with Progress(None) as progress:
        for piece in findings.root.cover("outer"):
            cell = _Cell(findings, piece.certificate, degree, solver, progress)
            parts.append(cell.integral(cell.above() if outer else cell.below_power(k)))
    r = Series.sum(parts)
    frame, axes = scaled(system, system.extent, "outer").frame, system.state_axes
    if outer:
        r = Series.sum([r, Series.constant(size, 2 * r.value_error(frame.jitter))])
    return Polynomial(system.states, [(frame[axes], Series(r.exponents[:, axes], r.coefficients))])


class _Cell:
    def __init__(
        self,
        findings: Findings,
        certificate: Certificate,
        degree: int,
        solver: str,
        progress: Progress,
    ) -> None:
        self.findings, self.certificate = findings, certificate
        self.degree, self.solver, self.progress = degree, solver, progress
        self.scaled = scaled(findings.system, certificate.cell, "outer")
        self.one = exact.ring(self.scaled.size).constant(1)
        self._cost: Array | None = None

    def _moments(self, exponents: Integers) -> tuple[Integers, Array, Array]:
        """The exponents' part in the states, and the moments of their part in θ, with errors."""
        axes, states = self.findings.system.parameter_axes, exponents.copy()
        states[:, axes] = 0
        return states, *chebyshev_moments(
            self.findings.measure, self.certificate.cell, exponents[:, axes]
        )

    def integral(self, q: Series) -> Series:
        """∫ q dμ over the cell."""
        states, moments, errors = self._moments(q.exponents)
        error = float(np.abs(q.coefficients) @ errors + q.error) * INFLATE
        return Series.collect(states, q.coefficients * moments, error)

    def _mean(self, space: Caps) -> Array:
        """The mean of each basis element under λ x μ, mixed with a little of the plain mean, which
        keeps q in hand where μ has no mass."""
        if self._cost is None:
            exponents = space.exponents()
            states, moments, _ = self._moments(exponents)
            weighted = domain_means(self.scaled, states) * moments / max(moments[0], 1e-300)
            self._cost = weighted + 1e-6 * domain_means(self.scaled, exponents)
        return self._cost

    def _solve(self, program: Program, sign: int) -> Witness:
        check_fits(program, self.solver, f"degree {self.degree} of the level-set polynomial")
        cost = {"q": sign * self._mean(program.unknowns["q"]), "slack": np.array([_SLACK_PRICE])}
        program = replace(program, cost={name: cost[name] for name in program.unknowns})
        settings = Settings(gap=1e-7, watch=self.progress.watcher("level-set program"))
        outcome, solution = solve_program(program, self.solver, settings)
        if outcome.status == "interrupted":
            raise KeyboardInterrupt
        if solution is None:
            raise SolverError(
                f"the level-set program at degree {self.degree} ended as {outcome.status!r}, with "
                "no solution. Try another degree or solver"
            )
        return witness_of(program, solution)

    def _polynomial(self, name: str) -> Exact:
        """The certificate's v(0, ·) or w. Its claims hold wherever the other axes are put."""
        held = dict.fromkeys(self.scaled.still_axes, 0) | {0: -1}
        return exact.from_series(self.certificate.witness.polynomials[name]).subs(held)

    def above(self) -> Series:
        """A polynomial that is proved to be >= -1 on X x Θ, and >= 0 at each pair that succeeds."""
        allowed = exact.normalised(self._polynomial("v") + exact.rational(self.certificate.margin))
        program = level_set.above_indicator(self.scaled, self.degree, allowed)
        witness = self._solve(program, 1)
        lift = max(deficits(program, witness).values()) * INFLATE
        shifts = (Series.constant(self.scaled.size, value) for value in (lift, -1))
        return Series.sum([witness.polynomials["q"], *shifts])

    def below_power(self, k: int) -> Series:
        """The largest q under min(1, w)**k. Where w**k has too high a degree, a chain of squarings
        and products gets there, each step linear in its unknown."""
        w = self._polynomial("w") + exact.rational(self.certificate.w_margin)

        def under(ceiling: Exact, power: int) -> Series:
            ceilings = [self.one, ceiling + exact.rational(_ROOM * power / k)]
            program = level_set.below(self.scaled, self.degree, ceilings)
            return self._solve(program, -1).polynomials["q"]

        if k * w.total_degree() <= 2 * self.degree:
            return under(w**k, k)
        first = q = under(w, power := 1)
        for bit in f"{k:b}"[1:]:
            q = under(exact.from_series(q) ** 2, power := 2 * power)
            if bit == "1":
                q = under(exact.from_series(q) * exact.from_series(first), power := power + 1)
        return q
