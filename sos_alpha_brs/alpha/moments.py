"""The primal side of the outer program, in the user's units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import sympy as sp

from ..arguments import show, whole
from ..errors import InputError
from ..model import aliases, symbolic
from ..model.scaling import scaled
from ..polynomials import exact
from ..polynomials.enclosure import Encloser
from ..polynomials.exponents import locate
from ..programs.objective import domain_means, volume_of
from .findings import Findings, Piece


class MeasureMoments:
    """One of the three measures, as far as its moments go."""

    def __init__(self, findings: Findings, constraint: str, end: int | None) -> None:
        self._findings, self._constraint, self._end = findings, constraint, end

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        """The measure's variables: time if it is spread over time, the states, the parameters."""
        return aliases.original(self._findings.system.symbols[self._end is not None :])

    @property
    def mass(self) -> float:
        return self.integrate(1)

    def __getitem__(self, powers: Sequence[int]) -> float:
        """The moment of the monomial with these powers of `symbols`."""
        if not isinstance(powers, tuple | list) or len(powers) != len(self.symbols):
            raise InputError(
                f"powers must have one entry for each of {self.symbols}; got {show(powers)}"
            )
        pairs = zip(self.symbols, powers, strict=True)
        return self.integrate(math.prod(symbol ** whole("each power", k, 0) for symbol, k in pairs))

    def integrate(self, expr: sp.Expr | float) -> float:
        """The integral of a SymPy polynomial, which may use time, the states and the parameters."""
        system, polynomial = self._findings.system, symbolic.polynomial("expr", expr)
        symbolic.check_known("expr", polynomial.free_symbols, system.symbols, "the model's symbols")
        return sum(self._on_cell(piece, polynomial) for piece in self._findings.root.cover("outer"))

    def _on_cell(self, piece: Piece, expr: sp.Expr) -> float:
        system = self._findings.system
        geometry = scaled(system, piece.certificate.cell, "outer")
        integrand = Encloser(geometry.size, geometry.frame.values(system.symbols), "expr")(
            expr
        ).numerator
        weight = volume_of(geometry)
        if self._end is not None:
            integrand = integrand.subs({0: self._end})
        elif (
            self._constraint == "liouville"
        ):  # that identity is in scaled time, times the denominator
            integrand, weight = (
                integrand * geometry.field.denominator,
                weight * geometry.frame.half[0],
            )
        series, total = exact.to_series(integrand), 0.0
        for name, moments in piece.moments.items():
            if name.split()[0] == self._constraint:
                place = locate(series.exponents, moments.exponents)
                if (place < 0).any():
                    raise InputError(
                        f"expr must lie within the moments that were solved for, of degree at most "
                        f"{moments.degree}; got {show(expr)}. Solve at a higher degree"
                    )
                total += float(series.coefficients @ moments.coefficients[place])
        return float(total * weight)

    def __repr__(self) -> str:
        return f"<measure of mass {self.mass:.6g} in {', '.join(map(str, self.symbols))}>"


@dataclass(frozen=True)
class Moments:
    """The measures of (P_d), tied by Liouville's equation: for a test polynomial p,

        terminal.integrate(p) = initial.integrate(p) + occupation.integrate(∂p/∂t + ∇p · f).

    `gap` is the objective less the initial mass. They come from the solver, and are not certified.
    """

    initial: MeasureMoments
    occupation: MeasureMoments
    terminal: MeasureMoments
    gap: float


def moments_of(findings: Findings) -> Moments:
    for piece in findings.root.cover("outer"):
        if piece.report.objective != "volume" or not piece.moments:
            raise InputError(
                "moments need the dual solution of solve(objective='volume') on every cell; got a "
                f"program with objective {piece.report.objective!r} that ended as {piece.report.status!r}"
            )
    initial = MeasureMoments(findings, "cover", -1)
    terminal = MeasureMoments(findings, "terminal", 1 if findings.system.reach == "at" else None)
    occupation = MeasureMoments(findings, "liouville", None)
    return Moments(initial, occupation, terminal, integral_of_w(findings) - initial.mass)


def integral_of_w(findings: Findings) -> float:
    """The integral of w over X x Θ, in the user's units."""
    total = 0.0
    for piece in findings.root.cover("outer"):
        geometry = scaled(findings.system, piece.certificate.cell, "outer")
        w = piece.certificate.witness.polynomials["w"]
        total += float(domain_means(geometry, w.exponents) @ w.coefficients) * volume_of(geometry)
    return float(total)
