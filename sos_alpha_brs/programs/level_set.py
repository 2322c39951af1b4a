"""The paper's second program, (PP), and its outer form. Both look for a q(x, θ) to integrate."""

from collections.abc import Sequence

from ..model.scaling import Scaled
from ..polynomials import exact
from ..polynomials.exact import Exact
from ..polynomials.exponents import Caps
from .description import Constraint, Program, Term, identity_caps

Claim = tuple[list[Term], Exact, list[Exact]]


def _program(scaled: Scaled, degree: int, claims: Sequence[Claim]) -> Program:
    """Each claim (terms, constant, generators) holds on X x Θ, where its generators are >= 0."""
    space = Caps.total(scaled.size, degree).without([0, *scaled.still_axes])
    named = {term.unknown for terms, _, _ in claims for term in terms}
    unknowns = {
        name: space if name == "q" else Caps.total(scaled.size, 0) for name in sorted(named)
    }
    constraints = []
    for number, (terms, constant, own) in enumerate(claims):
        region = (*own, *scaled.cuts, *scaled.sides(skip=[0])) if terms[0].unknown == "q" else ()
        caps = identity_caps(terms, [constant, *region], unknowns, tight=False)
        if own:
            caps = caps.mapped(lambda _, cap: cap and cap + 2)
        constraints.append(Constraint(str(number), tuple(terms), constant, region, (), caps))
    return Program(unknowns, tuple(constraints))


def above_indicator(scaled: Scaled, degree: int, allowed: Exact) -> Program:
    """q >= 0, and q >= 1 where `allowed` >= 0. That identity gets two more degrees than it needs,
    so that the multiplier of `allowed` is never a mere constant."""
    one = exact.ring(scaled.size).constant(1)
    q = [Term("q", one)]
    return _program(scaled, degree, [(q, 0 * one, []), (q, -one, [allowed])])


def below(scaled: Scaled, degree: int, ceilings: Sequence[Exact]) -> Program:
    """-slack <= q <= each ceiling, with slack >= 0.

    A product of two polynomials of the module may lie just outside it, and then nothing fits
    between it and zero. A dear slack keeps the program feasible.
    """
    one = exact.ring(scaled.size).constant(1)
    slack = Term("slack", one)
    claims: list[Claim] = [([Term("q", one), slack], 0 * one, []), ([slack], 0 * one, [])]
    return _program(scaled, degree, [*claims, *(([Term("q", -one)], c, []) for c in ceilings)])
