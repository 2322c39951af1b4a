"""Quadratic-module constraints on a user's own `SOSProblem`."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import picos
import sympy as sp
from SumOfSquares import SOSConstraint

from ..arguments import show, whole
from ..assembly.lowering import identity
from ..certificate.margin import deficits
from ..errors import InputError, InputTypeError
from ..model import aliases, sets, symbolic
from ..model.sets import SemialgebraicSet, Set, check_decided
from ..polynomials import exact
from ..polynomials.enclosure import Encloser, Enclosure
from ..polynomials.exact import Exact
from ..polynomials.exponents import Caps
from ..polynomials.series import Series
from ..programs.degree import MAX_DEGREE
from ..programs.description import Constraint, Program, Term, Witness
from . import affine
from .attachment import Statement, attach, attachments, check_problem, check_size, fresh_name
from .coordinates import Coordinates
from .identities import Polynomials
from .multipliers import Multiplier
from .regions import place


def add_module_constraint(
    problem: Any, expr: Any, region: Any = None, degree: int | None = None, *, variables: Any = None
) -> ModuleConstraint:
    """Require `expr` >= 0 on `region`, through the identity

        expr = s_0 + sum of g_i s_i + sum of h_j p_j,

    with each s a sum of squares, g the region's inequalities and h its equalities. On an error the
    problem is left as it was.

    Args:
        problem: An `SOSProblem`.
        expr: A SymPy polynomial that is affine in the decision variables.
        region: A `Box`, `Ball` or `SemialgebraicSet`, or a list of inequalities. None is everywhere.
        degree: The degree of the whole identity, not of a multiplier; rounded up to be even. Each
            multiplier gets the most that this leaves it. By default, the least that will do.
        variables: The polynomial's variables, beyond those that the region names and those of earlier
            constraints from this module. Every other symbol is a decision variable.
    """
    check_problem(problem)
    if isinstance(expr, picos.expressions.Expression):
        raise InputTypeError(
            f"expr must be a SymPy expression, and cannot mix in PICOS variables; got {show(expr)}. "
            "Use a SymPy symbol here, and problem.sym_to_var(symbol) wherever PICOS needs it"
        )
    polynomial = symbolic.expression("expr", expr)
    shape = sets.aliased(
        region if isinstance(region, Set) else SemialgebraicSet([] if region is None else region)
    )
    listed = (
        variables if isinstance(variables, Iterable) else [] if variables is None else [variables]
    )
    named = [*(symbolic.symbol("each of variables", x) for x in listed), *shape.symbols]
    check_decided("region", shape, None)
    earlier = {x for attachment in attachments(problem) for x in attachment.statement.symbols}
    symbols = tuple(dict.fromkeys([*named, *symbolic.in_order(earlier & polynomial.free_symbols)]))
    if region is None and variables is None and polynomial.free_symbols and not symbols:
        raise InputError(
            f"with no region, variables= must list the polynomial's variables; got none for {show(expr)}"
        )
    if both := [x for x in symbols if aliases.original(x) in problem._sym_var_map]:
        raise InputError(
            f"a variable of the region must not be a decision variable too; got {both}"
        )
    names = {x.name for x in symbols}
    symbolic.check_known(
        "expr", (x for x in polynomial.free_symbols if x.name in names), symbols, "variables"
    )
    parts = {aliases.original(key): own for key, own in affine.split(polynomial, symbols).items()}
    for part in parts.values():
        symbolic.polynomial("expr", part)
    return ModuleConstraint(problem, parts, shape, symbols, degree)


class ModuleConstraint:
    """What `add_module_constraint` returns."""

    def __init__(
        self,
        problem: Any,
        parts: Mapping[Any, Any],
        region: Set,
        symbols: Sequence[Any],
        degree: Any,
    ) -> None:
        constant_only, symbols = not symbols, symbols or (sp.Dummy("x"),)
        placement = place(region, symbols, [parts.get(1, sp.S.Zero)])
        self._frame, self._symbols = placement.frame, tuple(symbols)
        self._bounded = placement.bounded or constant_only
        encloser = Encloser(len(symbols), self._frame.values(symbols), "expr")
        self._parts = {key: encloser(part) for key, part in {1: sp.S.Zero, **parts}.items()}
        self._inequalities = (*region.inequalities, *placement.products)
        # Irrational constants are rounded so that the region grows.
        inequalities = [part.numerator + part.error for part in map(encloser, self._inequalities)]
        equalities = list(map(encloser, region.equalities))
        self._exact = not any(h.error for h in equalities)

        polynomials = [*(p.numerator for p in (*self._parts.values(), *equalities)), *inequalities]
        least = max(0, *(int(p.total_degree()) for p in polynomials))
        self._degree = least if degree is None else whole("degree", degree, 0, 2 * MAX_DEGREE)
        self._degree += self._degree % 2
        if self._degree < least:
            raise InputError(
                f"degree is that of the whole identity, so it must be at least {least}, the degree "
                f"of expr and of the region; got {degree}"
            )
        caps = Caps.total(len(symbols), self._degree)
        check_size([caps], len(inequalities), self._degree)

        sizes = [
            exact.norm(self._parts[1].numerator),
            max(exact.norm(p.numerator) for p in self._parts.values()),
        ]
        self._scale = next((size for size in sizes if size), exact.rational(1))
        self._weights = [exact.norm(g) or exact.rational(1) for g in inequalities]
        self._equality_weights = [
            max(map(abs, h.numerator.coeffs()), default=0) for h in equalities
        ]
        self._region = (
            tuple(
                g / weight if g else g + 1
                for g, weight in zip(inequalities, self._weights, strict=True)
            ),
            tuple(exact.normalised(h.numerator) for h in equalities if not h.numerator.is_zero()),
        )
        constant, *factors = (
            exact.to_series(p.numerator / self._scale) for p in self._parts.values()
        )
        entries = [
            (f.exponents, np.full(len(f.exponents), k), f.coefficients)
            for k, f in enumerate(factors)
        ]
        generators = ([exact.to_series(g) for g in group] for group in self._region)
        lowered = identity(
            entries, constant, len(factors), next(generators), next(generators), caps
        )
        unknowns, own = tuple(self._parts)[1:], self._in_monomials(parts, region)
        statement = Statement(lowered, self._symbols, unknowns, self._frame, self._bounded, own)
        (self._attachment,) = attach(problem, fresh_name(problem, "module"), [statement])

    def _in_monomials(self, parts: Mapping[Any, Any], region: Set) -> Polynomials:
        """The same identity in the user's variables."""
        origin = Coordinates.about([0.0] * len(self._symbols)).frame
        encloser = Encloser(len(self._symbols), origin.values(self._symbols), "expr")

        def polynomial(expr: Any) -> Exact:
            """Where irrational constants cancel, they leave a trace within their enclosure's error."""
            part = encloser(expr)
            noise = part.error * 2 ** (self._degree + 1)
            terms = {row: value for row, value in part.numerator.terms() if abs(value) > noise}
            return part.numerator.context().from_dict(terms)

        constant, *factors = (
            polynomial(parts.get(k, sp.S.Zero)) / self._scale for k in self._parts
        )
        inequalities = zip(map(polynomial, self._inequalities), self._weights, strict=True)
        equalities = zip(map(polynomial, region.equalities), self._equality_weights, strict=True)
        return Polynomials(
            constant,
            dict(enumerate(factors)),
            tuple(g / weight if g else g + 1 for g, weight in inequalities),
            tuple(h / weight for h, weight in equalities if weight),
            self._scale,
        )

    @property
    def degree(self) -> int:
        """The degree of the identity."""
        return self._degree

    @property
    def generators(self) -> tuple[Any, ...]:
        """What each of `multipliers` multiplies: 1, then the region's inequalities, then the product
        of each pair of linear bounds on one variable."""
        return aliases.original((sp.S.One, *self._inequalities))

    @functools.cached_property
    def multipliers(self) -> list[SOSConstraint]:
        """The sums of squares, s_0 first, in the user's units."""
        posed, blocks = self._attachment.posed, self._attachment.equation.blocks
        scales = (exact.nearest(self._scale / weight) for weight in (1, *self._weights))
        return [
            Multiplier(cone, gram, block.basis, aliases.original(self._symbols), self._frame, scale)
            for cone, gram, block, scale in zip(
                posed.cones, posed.grams, blocks, scales, strict=True
            )
        ]

    def margin(self) -> float:
        """An e >= 0 such that the solved `expr` >= -e on the region, proved in exact arithmetic.

        A solver meets an identity only to a tolerance, and this is what that costs. To prove
        p >= 0, constrain p - gamma, maximise gamma, and check that gamma exceeds the margin.
        """
        if not (self._bounded and self._exact):
            raise InputError(
                "margin() needs a region with rational equalities and known bounds on each of "
                f"{self._symbols}, since a residual grows without limit elsewhere. Give it bounds="
            )
        values, multipliers, _ = self._attachment.read()
        total = Enclosure(0 * self._parts[1].numerator)
        for part, value in zip(
            self._parts.values(), map(exact.rational, (1, *values)), strict=True
        ):
            total = Enclosure(
                total.numerator + value * part.numerator, total.error + abs(value) * part.error
            )
        size, zero = len(self._symbols), 0 * total.numerator
        term = Term("one", total.numerator / self._scale, uncertainty=total.error / self._scale)
        claim = Constraint("claim", (term,), zero, *self._region, Caps.total(size, self._degree))
        witness = Witness({"one": Series.constant(size, 1)}, {"claim": multipliers})
        deficit = deficits(Program({"one": Caps.total(size, 0)}, (claim,)), witness, exactly=True)[
            "claim"
        ]
        return exact.above(exact.rational(deficit) * self._scale)
