"""From residuals to the margin that makes a bound true, and the certificate that carries it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..errors import CertificateError
from ..model.measure import Cell
from ..model.outside import Jumps
from ..model.scaling import Scaled, scaled
from ..model.system import System
from ..polynomials import exact
from ..polynomials.series import Series
from ..programs.degree import Degree
from ..programs.description import Program, Witness
from ..programs.fits import Fits
from ..programs.liouville import ReachProgram, reach_program
from . import floating, rational

_HEADROOM = 1.25
"""A stored margin is this much above the computed one, so another machine's rounding confirms it."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """For θ in `cell`, every pair that succeeds (outer) or fails (inner) has

    v(0, x, θ) + margin >= 0    and    w(x, θ) + w_margin >= 1.

    With `jumps`, v and w are piecewise, as `model.outside` says.
    """

    side: str
    cell: Cell
    degree: Degree
    fits: Fits
    witness: Witness
    margin: float
    w_margin: float
    jumps: Jumps | None = None

    def box(self, system: System) -> Scaled:
        """The scaling that its polynomials are written in."""
        return scaled(system, self.cell, self.side if self.jumps is None else "outer")

    def program(self, system: System) -> ReachProgram:
        return reach_program(
            scaled(system, self.cell, self.side), self.degree, self.fits, self.jumps
        )


def deficits(program: Program, witness: Witness, exactly: bool = False) -> dict[str, float]:
    """How far each constraint's left side can be below zero. Refuses a malformed witness."""
    _check_form(program, witness)
    check = rational.deficit if exactly else floating.deficit
    found = {constraint.name: check(constraint, witness) for constraint in program.constraints}
    for name, value in found.items():
        if not value < 1e100:
            raise CertificateError(f"the residual of the identity {name!r} has no finite bound")
    return found


def _check_form(program: Program, witness: Witness) -> None:
    if missing := set(program.unknowns) - set(witness.polynomials):
        raise CertificateError(f"the certificate lacks the polynomials {sorted(missing)}")
    arrays = [p.coefficients for p in witness.polynomials.values()]
    for constraint in program.constraints:
        if (own := witness.multipliers.get(constraint.name)) is not None:
            arrays += [*(s.factor for s in own.squares), *(p.coefficients for p in own.free)]
            if not all(0 <= s.generator <= len(constraint.inequalities) for s in own.squares):
                raise CertificateError(
                    f"the identity {constraint.name!r} lacks a generator it uses"
                )
    if not all(np.isfinite(array).all() for array in arrays):
        raise CertificateError("the certificate holds a number that is not finite")


def margins(reach: ReachProgram, witness: Witness, exactly: bool = False) -> tuple[float, float]:
    """(margin, w_margin): the barriers' deficit, plus all that v can rise over τ in [-1, 1]."""
    found = deficits(reach.program, witness, exactly)

    def worst(names: Iterable[str]) -> exact.Rational:
        return exact.rational(max((found[name] for name in names), default=0.0))

    rise = worst(reach.decreases) + sum(delta * worst(names) for delta, names in reach.slopes)
    margin = worst(reach.barriers) + 2 * rise / reach.floor
    return exact.above(margin), exact.above(margin + worst(set(reach.covers) & set(found)))


def certify(
    system: System,
    side: str,
    cell: Cell,
    degree: Degree,
    fits: Fits,
    witness: Witness | None,
    jumps: Jumps | None = None,
) -> Certificate:
    """Work out what `witness` proves. With none, v = 0 and w = 1, which rule nothing out."""
    reach = reach_program(scaled(system, cell, side), degree, fits, jumps)
    if witness is None:
        size = len(system.symbols)
        constants = {name: Series.constant(size, name[0] == "w") for name in reach.program.unknowns}
        witness = Witness(constants, {})
    margin, w_margin = (_HEADROOM * value for value in margins(reach, witness))
    if not math.isfinite(w_margin):
        raise CertificateError("the margin has no finite bound")
    return Certificate(side, cell, degree, fits, witness, margin, w_margin, jumps)


def verify(system: System, certificate: Certificate, exactly: bool = False) -> None:
    """Check `certificate` afresh against `system`, and raise unless its margins are enough."""
    c = certificate
    needed = margins(c.program(system), c.witness, exactly)
    for name, need, claim in zip(("v", "w"), needed, (c.margin, c.w_margin), strict=True):
        if not need <= claim < math.inf:
            raise CertificateError(
                f"the {c.side} certificate claims a margin of {claim:.3g} for {name}, and its "
                f"residuals need {need:.3g}: it does not belong to this model, or was altered"
            )
