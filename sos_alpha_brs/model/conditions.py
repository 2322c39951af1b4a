"""A set as inequalities in their simplest form, and what one polynomial's sign says of another's.

The work is symbolic, so that a target at π is known to lie on a wall at π. Saved certificates refer
to conditions by position.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import sympy as sp

from ..polynomials.enclosure import interval
from .sets import Set


def conditions(shape: Set) -> tuple[sp.Expr, ...]:
    """Polynomials that are all >= 0 just on the set.

    An interval or a band gives its two ends, and a level h = 0 gives h and -h, however it was written.
    """
    found = [g for inequality in shape.inequalities for g in _simplest(inequality, shape)]
    for h in shape.equalities:
        root = math.prod(factors(h))
        found += [root, -root]
    return tuple(found)


def _simplest(g: sp.Expr, shape: Set) -> list[sp.Expr]:
    for x, (low, high) in shape.extent.items():
        if g.free_symbols == {x} and sp.expand(g - (x - low) * (high - x)) == 0:
            return [x - low, high - x] if interval(high - low, "a set")[0] > 0 else [g]
    if (polynomial := _rational(g)) is None:
        return [g]
    constant, powers = polynomial.sqf_list()
    if constant < 0 and all(power % 2 == 0 for _, power in powers):  # minus a square
        root = math.prod(factors(g))
        return [root, -root]
    if polynomial.is_univariate and polynomial.degree() == 2:
        a, b, c = polynomial.all_coeffs()
        if a < 0 < b**2 - 4 * a * c:
            offset, half = polynomial.gen + b / (2 * a), sp.sqrt(b**2 - 4 * a * c) / (-2 * a)
            return [half + offset, half - offset]
    if len(parts := factors(g)) == 2 and all(power == 1 for _, power in powers):  # a band
        first, second = parts[0], divide(g, parts[0], polynomial.gens)[0]
        for sign in (1, -1):
            if separation(sign * first, sign * second, polynomial.gens) is not None:
                return [sign * first, sign * second]
    return [g]


def _rational(g: sp.Expr) -> sp.Poly | None:
    """`g` as a polynomial, if it varies and its coefficients are rational."""
    if not g.free_symbols:
        return None
    polynomial = sp.Poly(g, *sorted(g.free_symbols, key=sp.default_sort_key))
    return polynomial if polynomial.domain in (sp.ZZ, sp.QQ) and not polynomial.is_ground else None


@functools.lru_cache(maxsize=256)
def factors(g: sp.Expr) -> tuple[sp.Expr, ...]:
    """Polynomials of which one vanishes just where `g` does."""
    if (polynomial := _rational(g)) is None:
        return (g,)
    return tuple(factor.as_expr() for factor, _ in polynomial.factor_list()[1])


def divide(g: sp.Expr, divisor: sp.Expr, states: Sequence[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """(q, r) with g = q * divisor + r. That holds whatever SymPy finds for q."""
    if not g.free_symbols & sp.expand(divisor).free_symbols:
        return sp.S.Zero, g
    quotient = sum(sp.reduced(g, [divisor], *states)[0], sp.S.Zero)
    return quotient, sp.expand(g - quotient * divisor)


def separation(a: sp.Expr, b: sp.Expr, states: Sequence[sp.Symbol]) -> sp.Expr | None:
    """A number c >= 0 with a + λ b = c for a number λ > 0, if there is one.

    Then a and b are never both negative, and a >= 0 wherever b = 0.
    """
    if a.free_symbols != b.free_symbols:
        return None
    quotient, rest = divide(a, b, states)
    if quotient.free_symbols or rest.free_symbols:
        return None
    return rest if interval(quotient, "a set")[1] < 0 <= interval(rest, "a set")[0] else None
