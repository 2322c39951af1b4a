"""Functions that are not polynomial, as trees whose leaves are exact polynomials.

Many are functions of one variable in disguise: 1 / (1 + exp(5 y - 5 x)) depends on x - y alone.
That quantity is a term's `base`, and `along` is the function of it. Bounding or fitting that one
function is quicker and far closer than working through the tree.
"""

from __future__ import annotations

import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from flint import arb, arb_series, fmpq

from . import exact
from .exact import Exact, Rational
from .taylor import Taylor


class Term:
    """`function` of the values of `parts`. A `base` of None marks a constant."""

    def __init__(self, function: Callable[..., Any], parts: Sequence[Term]) -> None:
        self.function, self.parts = function, tuple(parts)
        bases = {part.base for part in parts} - {None}
        self.base: Term | None = bases.pop() if len(bases) == 1 else self

    def along(self, s: arb_series) -> arb_series:
        """The term's series, given that of its base."""
        if self.base is self:
            return s
        return self.function(*(part.along(s) for part in self.parts))

    def leaves(self) -> Iterator[Leaf]:
        for part in self.parts:
            yield from part.leaves()


class Leaf(Term):
    """polynomial + r, for some r with |r| <= `error`."""

    def __init__(self, polynomial: Exact, error: Rational = 0) -> None:
        self.polynomial, self.error, self.parts = polynomial, fmpq(error), ()
        self._key = (polynomial.context().nvars(), str(polynomial), self.error)
        level = exact.constant_term(polynomial)
        axes = [axis for axis, degree in enumerate(polynomial.degrees()) if degree > 0]
        if not axes:
            self.base, self._coefficients = None, [level]
            return
        if len(axes) == 1:
            base, powers = polynomial.context().gen(axes[0]), range(polynomial.total_degree() + 1)
            self._coefficients = [polynomial[(base**power).monomial(0)] for power in powers]
        else:
            scale = max((polynomial - level).coeffs(), key=abs)
            base, self._coefficients = (polynomial - level) / scale, [level, scale]
        self.base = self if base == polynomial and not error else Leaf(base)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Leaf) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def along(self, s: arb_series) -> arb_series:
        total = arb_series([], prec=s.prec)
        for coefficient in reversed(self._coefficients):
            total = total * s + arb(coefficient)
        return total + arb(0, 1) * self.error

    def leaves(self) -> Iterator[Leaf]:
        yield self


class Sum(Term):
    def __init__(self, parts: Sequence[Term]) -> None:
        super().__init__(lambda *values: functools.reduce(operator.add, values), parts)


class Product(Term):
    def __init__(self, parts: Sequence[Term]) -> None:
        super().__init__(lambda *values: functools.reduce(operator.mul, values), parts)


class Applied(Term):
    """A smooth function of one term, which is not constant."""

    def __init__(self, function: Taylor, argument: Term) -> None:
        super().__init__(function, [argument])


def grouped(kind: type[Sum] | type[Product], parts: Sequence[Term]) -> Term:
    """The sum or the product of `parts`, with those that share a base gathered first."""
    groups: dict[Term | None, list[Term]] = defaultdict(list)
    for part in parts:
        groups[part.base].append(part)
    gathered = groups.pop(None, [])
    gathered += [kind(group) if len(group) > 1 else group[0] for group in groups.values()]
    return kind(gathered) if len(gathered) > 1 else gathered[0]
