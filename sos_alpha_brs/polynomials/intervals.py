"""Proved bounds on terms over a semialgebraic part of the box."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from flint import fmpq

from . import subdivision, taylor
from .exact import Exact, Rational
from .ranges import quick_range
from .taylor import Interval, NotSmoothError, UndecidedError
from .terms import Leaf, Product, Sum, Term

_Answer = TypeVar("_Answer")
_CELLS = 60
"""For a range that only sets how wide a fit is. One that decides a refusal gets more."""


class Intervals:
    """The ranges of terms over {region >= 0}. Only `narrow` changes what later calls return."""

    def __init__(self, region: Sequence[Exact]) -> None:
        self.region = tuple(region)
        self._known: dict[Term, Interval] = {}
        self._step = functools.lru_cache(maxsize=4096)(_combine)  # cells share their sides

    def of(self, term: Term) -> Interval:
        """Bounds that come quickly. Raises `NotSmoothError` unless they prove the term smooth."""
        if term not in self._known:
            self._known[term] = self._first(term)
        return self._known[term]

    def close(self, term: Term) -> Interval:
        """Bounds that also allow for how the term's parts move together."""
        return self.of(term) if isinstance(term, Leaf) else self._settled(term, self.of(term))

    def narrow(
        self, term: Term, test: Callable[[Rational, Rational], _Answer], cells: int
    ) -> _Answer:
        """`test` of the term's bounds, which are tightened for as long as it raises.

        Once it fails on values that the term was seen to take, no bounds would pass it.
        """
        failures: dict[Interval, NotSmoothError] = {}
        search = itertools.chain([(self.of(term), None)], self._search(term, self.of(term)))
        for step, (bounds, seen) in enumerate(itertools.islice(search, cells + 1)):
            if step & (step - 1):  # the test may be slow: at 0, 1, 2, 4, ...
                continue
            self._known[term] = bounds
            if bounds not in failures:
                try:
                    return test(*bounds)
                except NotSmoothError as error:
                    failures[bounds] = error
            if seen in failures:
                raise failures[seen]
            if seen is not None:
                test(*seen)
        raise UndecidedError

    def _first(self, term: Term) -> Interval:
        if isinstance(term, Leaf):
            low, high = _leaf_range(Leaf(term.polynomial), tuple(map(Leaf, self.region)))
            return low - term.error, high + term.error
        parts = [self.of(part) for part in term.parts]
        with contextlib.suppress(NotSmoothError):
            if term.base is not None and term.base is not term and not _is_affine(term):
                return taylor.span(term.along, *self.of(term.base))
        return _combine(term, parts, taylor.SPAN_PIECES)

    def _settled(self, term: Term, start: Interval) -> Interval:
        share = fmpq(499, 500) if isinstance(term, Leaf) else fmpq(19, 20)
        bounds, size = start, sum(len(leaf.polynomial) for leaf in term.leaves())
        for bounds, seen in itertools.islice(self._search(term, start), _CELLS * 20 // (20 + size)):
            if seen is not None and seen[1] - seen[0] >= share * (bounds[1] - bounds[0]):
                break
        return bounds

    def _search(self, term: Term, start: Interval) -> Iterator[tuple[Interval, Interval | None]]:
        """Ever closer bounds, each with the least and the greatest value seen so far."""
        if term.base is None:
            yield start, start
            return
        ends = self._descend(term, 1), self._descend(term, -1)
        for (low, least), (high, most) in zip(*ends, strict=False):
            seen = None if least is None or most is None else (min(least, -most), max(least, -most))
            yield (max(low, start[0]), min(-high, start[1])), seen

    def _descend(self, term: Term, sign: int) -> Iterator[tuple[Rational, Rational | None]]:
        """The search for the minimum of sign * term."""
        if isinstance(term, Leaf):
            error = term.error
            return subdivision.descend(
                [sign * term.polynomial],
                self.region,
                lambda own, cuts: subdivision.lower_bound(own[0], cuts) - error,
                lambda values: values[0] - error,
            )
        leaves = sorted(dict.fromkeys(term.leaves()), key=lambda leaf: leaf.base is None)

        def least(spans: Sequence[Interval]) -> Rational:
            low, high = self._in_cell(term, dict(zip(leaves, spans, strict=True)))
            return low if sign > 0 else -high

        def lower(own: Sequence[Exact], cuts: Sequence[Exact]) -> Rational:
            bound = subdivision.lower_bound
            return least(
                [(bound(p, cuts), -bound(-p, cuts)) if cuts else quick_range(p) for p in own]
            )

        polynomials = [leaf.polynomial for leaf in leaves]
        return subdivision.descend(
            polynomials, self.region, lower, lambda at: least([(v, v) for v in at])
        )

    def _in_cell(self, term: Term, spans: Mapping[Leaf, Interval]) -> Interval:
        """Bounds on the part of a cell that is in the region, given those of the polynomials."""
        least, most = self.of(term)
        if isinstance(term, Leaf):
            low, high = spans[term][0] - term.error, spans[term][1] + term.error
        else:
            try:
                low, high = self._step(term, tuple(self._in_cell(p, spans) for p in term.parts), 1)
            except NotSmoothError:
                return least, most
        return min(max(low, least), most), max(min(high, most), least)


@functools.lru_cache(maxsize=1024)
def _leaf_range(leaf: Leaf, region: tuple[Leaf, ...]) -> Interval:
    """Remembered, because the cells of Θ share most of their polynomials."""
    search = Intervals([g.polynomial for g in region])
    return search._settled(leaf, quick_range(leaf.polynomial))


def _is_affine(term: Term) -> bool:
    """Whether the term only shifts or scales one of its parts, which intervals do exactly."""
    return isinstance(term, Sum | Product) and sum(p.base is not None for p in term.parts) == 1


def _combine(term: Term, parts: Sequence[Interval], pieces: int) -> Interval:
    """Interval arithmetic for one step of the tree."""
    if isinstance(term, Sum):
        return sum(low for low, _ in parts), sum(high for _, high in parts)
    if not isinstance(term, Product):
        return taylor.span(term.function, *parts[0], pieces)
    low = high = fmpq(1)
    for part in parts:
        corners = [end * other for end in (low, high) for other in part]
        low, high = min(corners), max(corners)
    return low, high
