"""Branch and bound, in rational arithmetic, for any function of polynomials over a region."""

import heapq
import itertools
from collections.abc import Callable, Iterator, Sequence

from flint import fmpq

from .exact import Exact, Rational
from .ranges import quick_range

LowerBound = Callable[[Sequence[Exact], Sequence[Exact]], Rational]
"""From some polynomials and a region, to a lower bound there on a function of them."""


def lower_bound(polynomial: Exact, region: Sequence[Exact]) -> Rational:
    """A bound over {region >= 0} with no subdivision: p >= p - λ g there, for any λ >= 0.

    Each λ tried cancels one monomial. So 1 - x² - y² >= 0 bounds x² + y² exactly, and a cell across
    the region's edge errs by the square of its width.
    """
    best = quick_range(polynomial)[0]
    for g in region:
        ratios = {polynomial[row] / value for row, value in g.terms() if 0 < sum(row) <= 2}
        for candidate in [polynomial - ratio * g for ratio in sorted(ratios) if ratio > 0]:
            if (bound := quick_range(candidate)[0]) > best:
                polynomial, best = candidate, bound
    return best


def descend(
    polynomials: Sequence[Exact],
    region: Sequence[Exact],
    lower: LowerBound,
    value: Callable[[Sequence[Rational]], Rational],
) -> Iterator[tuple[Rational, Rational | None]]:
    """Ever closer (bound, seen) for the minimum of a function of `polynomials` over the region.

    `bound` is proved. `seen` is the least `value` met at a point of the region, and only says when
    to stop. The pairs end if the region is proved empty.
    """
    count, order = len(polynomials), itertools.count(0, -1)  # among equal bounds, the newest first
    scaled = [(p, 1 / (sum(_variation(p)) or fmpq(1))) for p in (*polynomials, *region)]
    heap: list[tuple[Rational, int, bool, list[tuple[Exact, Rational]]]] = []
    bound, seen, fresh = None, None, [scaled]
    while True:
        for cell in fresh:
            spans = [quick_range(g) for g, _ in cell[count:]]
            if any(high < 0 for _, high in spans):
                continue
            cuts = [pair for pair, (low, _) in zip(cell[count:], spans, strict=True) if low < 0]
            own, active = [p for p, _ in cell[:count]], [g for g, _ in cuts]
            probes = _probes(own[0])
            inside = [point for point in probes if all(g(*point) >= 0 for g in active)]
            for point in inside:
                met = value([p(*point) for p in own])
                seen = met if seen is None else min(seen, met)
            least = lower(own, active) if bound is None else max(bound, lower(own, active))
            blocked = bool(active) and (count > 1 or probes[1] not in inside)
            heapq.heappush(heap, (least, next(order), blocked, [*cell[:count], *cuts]))
        if not heap:
            return
        bound, _, blocked, cell = heapq.heappop(heap)
        yield bound, seen
        fresh = _halves(cell, cell if blocked else cell[:count])


def _variation(polynomial: Exact) -> list[Rational]:
    """A measure of how much the polynomial changes along each axis."""
    sums = [fmpq()] * polynomial.context().nvars()
    for row, value in polynomial.terms():
        for axis, power in enumerate(row):
            if power:
                sums[axis] += power * abs(value)
    return sums


def _halves(
    cell: Sequence[tuple[Exact, Rational]], deciding: Sequence[tuple[Exact, Rational]]
) -> list[list[tuple[Exact, Rational]]]:
    """Both halves of the box, each scaled up to be the box, cut where `deciding` vary most."""
    columns = zip(*([weight * v for v in _variation(p)] for p, weight in deciding), strict=True)
    totals = [sum(column) for column in columns]
    axis, variables = totals.index(max(totals)), cell[0][0].context().gens()
    maps = [[(z + end) / 2 if i == axis else z for i, z in enumerate(variables)] for end in (-1, 1)]
    return [[(p.compose(*images), weight) for p, weight in cell] for images in maps]


def _probes(polynomial: Exact) -> list[list[Rational]]:
    """The centre of the box, the corner that lies downhill from it, and the one uphill."""
    size = polynomial.context().nvars()
    slopes = [polynomial[tuple(int(i == axis) for i in range(size))] for axis in range(size)]
    return [[fmpq(way * ((slope < 0) - (slope > 0))) for slope in slopes] for way in (0, 1, -1)]
