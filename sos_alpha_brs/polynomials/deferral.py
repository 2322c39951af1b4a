"""From a SymPy expression to a ratio whose numerator is a `Term`, proved smooth but not fitted."""

from __future__ import annotations

import functools
import itertools
import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from . import ranges, subdivision, taylor
from .enclosure import MAX_DEGREE, Encloser, Enclosure, ExpansionTooLargeError
from .exact import Exact, Rational
from .intervals import Intervals
from .taylor import Interval, NotSmoothError, Taylor, UndecidedError
from .terms import Applied, Leaf, Product, Sum, Term, grouped

_Answer = TypeVar("_Answer")
_CELLS = 512


class DeferringEncloser(Encloser):
    """An `Encloser` that leaves each function of a variable as a `Term` in the numerator.

    Both find the same denominators. `undecided` says that a search ran out of cells, so that a
    refusal may be for want of a proof. A search among a function's formulas does not count: most
    of them are bound to fail.
    """

    def __init__(
        self, size: int, values: Mapping[Any, Enclosure], name: str, region: Sequence[Exact] = ()
    ) -> None:
        super().__init__(size, values, name, region)
        self.intervals, self.undecided = Intervals(region), False

    def product(self, *parts: Enclosure) -> Enclosure:
        plain = [part for part in parts if not is_deferred(part)]
        if len(plain) == len(parts):
            return super().product(*parts)
        poles = functools.reduce(operator.add, (part.poles for part in parts))
        if any(part.numerator.is_zero() and not part.error for part in plain):
            return Enclosure(self._ring.constant(0), poles=poles)
        return Enclosure(grouped(Product, list(map(_term, parts))), poles=poles)

    def _add(self, parts: Sequence[Enclosure]) -> Enclosure:
        plain = [part for part in parts if not is_deferred(part)]
        if len(plain) == len(parts):
            return super()._add(parts)
        merged = [*filter(is_deferred, parts), *([super()._add(plain)] if plain else [])]
        return Enclosure(grouped(Sum, list(map(_term, merged))), poles=parts[0].poles)

    def _raised(self, base: Enclosure, power: int) -> Enclosure:
        if not is_deferred(base):
            return super()._raised(base, power)
        if power > MAX_DEGREE:
            raise ExpansionTooLargeError
        if power < 2:
            return base if power else self._constant(1)
        raised = self._apply(
            lambda s: functools.reduce(operator.mul, [s] * power), Enclosure(base.numerator)
        )
        return Enclosure(
            raised.numerator, poles=Counter({k: n * power for k, n in base.poles.items()})
        )

    def _apply(self, function: Taylor, argument: Enclosure) -> Enclosure:
        argument = self._without_poles(argument)
        inner = _term(argument)
        if inner.base is None:
            return super()._apply(function, argument)
        term = Applied(function, inner)
        try:
            self.intervals.of(term)
        except NotSmoothError:
            self._decide(argument, functools.partial(taylor.span, function))
            self.intervals.of(term)
        return Enclosure(term)

    def _without_poles(self, part: Enclosure) -> Enclosure:
        factors = [self.denominator(Counter({name: 1}))[0] for name in part.poles]
        inverses = [
            self._raised(self._apply(lambda s: 1 / s, Enclosure(factor)), power)
            for factor, power in zip(factors, part.poles.values(), strict=True)
        ]
        return self.product(Enclosure(part.numerator, part.error), *inverses) if factors else part

    def _decide(self, part: Enclosure, test: Callable[[Rational, Rational], _Answer]) -> _Answer:
        try:
            cells = _CELLS // 8 if self._attempts else _CELLS
            return self.intervals.narrow(_term(part), test, cells)
        except UndecidedError:
            self.undecided |= not self._attempts
            raise

    def _factor_range(self, factor: Exact) -> Interval:
        """The end nearer to 0 is within 2% of the truth, or as close as `Encloser` finds it."""
        sign = self._sign_of(Enclosure(factor))
        least = _least(Leaf(sign * factor), tuple(map(Leaf, self._region)))
        low, high = self.intervals.of(Leaf(factor))
        return (max(low, least), high) if sign > 0 else (low, min(high, -least))


@functools.lru_cache(maxsize=1024)
def _least(leaf: Leaf, cuts: tuple[Leaf, ...]) -> Rational:
    """A lower bound on a positive polynomial. Remembered, as cells of Θ share denominators."""
    region = [g.polynomial for g in cuts]
    search = subdivision.descend(
        [leaf.polynomial], region, lambda own, active: subdivision.lower_bound(own[0], active), min
    )
    bound = 0
    for step, (bound, seen) in enumerate(itertools.islice(search, _CELLS // 2)):
        if seen is not None and (1000 if step < 64 else 50) * (seen - bound) <= seen:
            return bound
    return max(bound, ranges.minimum(leaf.polynomial, region)[0] or 0)


def is_deferred(part: Enclosure) -> bool:
    return isinstance(part.numerator, Term)


def _term(part: Enclosure) -> Term:
    """The numerator. One that is a `Term` already has no `error` beside it."""
    return part.numerator if is_deferred(part) else Leaf(part.numerator, part.error)
