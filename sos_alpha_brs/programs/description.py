"""The one description of a program that every solver and both certificate checks read."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from ..polynomials import exact
from ..polynomials.exact import Exact, Rational
from ..polynomials.exponents import Array, Caps, Group, Integers, degree_in
from ..polynomials.series import Series


@dataclass(frozen=True)
class Term:
    """(factor + r) times an unknown polynomial, where |r| <= `uncertainty`.

    The unknown is first differentiated along `derivative`, then restricted to each face
    z[axis] = end in `faces`. Solvers ignore `uncertainty`; the checks charge for it.
    """

    unknown: str
    factor: Exact
    derivative: int | None = None
    faces: tuple[tuple[int, int], ...] = ()
    uncertainty: Rational = 0


@dataclass(frozen=True)
class Constraint:
    """The claim that sum(terms) + constant >= 0 where the inequalities are >= 0 and the equalities 0.

    It is proved by the identity  sum(terms) + constant = s_0 + sum g_i s_i + sum h_j p_j,  where
    each s is a sum of squares, and each product lies in the space `caps`.
    """

    name: str
    terms: tuple[Term, ...]
    constant: Exact
    inequalities: tuple[Exact, ...]
    equalities: tuple[Exact, ...]
    caps: Caps


@dataclass(frozen=True)
class Program:
    """Minimise the sum of cost[name] . (Chebyshev coefficients of the unknown `name`).

    Coefficients are in the order of `unknowns[name].exponents()`.
    """

    unknowns: Mapping[str, Caps]
    constraints: tuple[Constraint, ...]
    cost: Mapping[str, Array] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Squares:
    """The sum over the columns c of `factor` of (c . T_basis)**2, times a generator.

    Generator 0 is the constant 1, and generator i is inequality i - 1.
    """

    generator: int
    basis: Integers
    factor: Array


@dataclass(frozen=True)
class Multipliers:
    """The right side of one identity. `free[j]` multiplies equality j."""

    squares: tuple[Squares, ...] = ()
    free: tuple[Series, ...] = ()


@dataclass(frozen=True)
class Witness:
    """Values for a program's unknowns, and multipliers for its constraints, by name."""

    polynomials: Mapping[str, Series]
    multipliers: Mapping[str, Multipliers]


def identity_caps(
    terms: Iterable[Term], fixed: Iterable[Exact], unknowns: Mapping[str, Caps], tight: bool
) -> Caps:
    """The space in which to write an identity: even caps that hold `terms` and each of `fixed`.

    The plain rule caps the total degree alone. With `tight`, groups of variables are capped too,
    those that save most first.
    """
    operands = []
    for term in terms:
        space = unknowns[term.unknown]
        space = space if term.derivative is None else space.derivative(term.derivative)
        if not space.is_empty:
            operands.append((exact.support(term.factor), space.without(a for a, _ in term.faces)))
    supports = [exact.support(polynomial) for polynomial in fixed]
    size = next(iter(unknowns.values())).size

    def need(group: Group) -> int:
        degrees = [degree_in(rows, group) + space.degree_in(group) for rows, space in operands]
        top = max([0, *degrees, *(degree_in(rows, group) for rows in supports)])
        return top + top % 2

    used = [axis for axis in range(size) if need((axis,))]
    total = need(tuple(used))
    caps = Caps.total(size, total).without(set(range(size)) - set(used))
    if tight:
        groups = [tuple(used[i:j]) for i in range(len(used)) for j in range(i + 1, len(used) + 1)]
        if len(used) <= 7:
            groups = [g for k in range(1, len(used)) for g in itertools.combinations(used, k)]
        needs = {group: cap for group in groups if (cap := need(group)) < total}
        for group in sorted(
            needs, key=lambda g: Caps.total(size, total).capped(g, needs[g]).count()
        ):
            if caps.nests_with(group) and caps.degree_in(group) > needs[group]:
                caps = caps.capped(group, needs[group])
    return caps
