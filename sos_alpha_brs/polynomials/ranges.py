"""Proved bounds on a polynomial over a semialgebraic part of the box, in rational arithmetic."""

import heapq
import itertools
from collections.abc import Sequence

from flint import fmpq

from .exact import Exact, Rational, constant_term

_CELLS = 3000
_DEPTH = 120


def quick_range(polynomial: Exact) -> tuple[Rational, Rational]:
    """Bounds over the whole box, monomial by monomial."""
    low = high = constant_term(polynomial)
    for row, value in polynomial.terms():
        if any(power % 2 for power in row):
            low, high = low - abs(value), high + abs(value)
        elif any(row):
            low, high = low + min(value, 0), high + max(value, 0)
    return low, high


def _halves(polynomials: Sequence[Exact]) -> list[list[Exact]]:
    """Both halves of the box, each scaled up to be the box, cut where most varies."""
    variables = polynomials[0].context().gens()
    variation = [0.0] * len(variables)
    for polynomial in polynomials:
        terms = [(row, abs(value)) for row, value in polynomial.terms() if any(row)]
        total = sum(value for _, value in terms)
        for row, value in terms:
            for axis, power in enumerate(row):
                variation[axis] += int(power) * float(value / total)
    axis = variation.index(max(variation))
    maps = [[(z + end) / 2 if i == axis else z for i, z in enumerate(variables)] for end in (-1, 1)]
    return [[polynomial.compose(*images) for polynomial in polynomials] for images in maps]


def minimum(
    polynomial: Exact, region: Sequence[Exact] = (), tolerance: float = 1e-3
) -> tuple[Rational | None, Rational | None]:
    """(bound, seen) with bound <= the minimum over {region >= 0} <= seen.

    `bound` is None when the region is proved empty, and `seen` when no point of it was met. The
    search ends once the two differ by `tolerance` times `seen`, or after a fixed number of cells.
    """
    order = itertools.count(0, -1)  # among equal bounds, the newest cell first
    heap: list[tuple[Rational, int, list[Exact]]] = []
    seen, fresh = None, [[polynomial, *region]]
    for _ in range(_CELLS):
        for value, *generators in fresh:
            spans = [quick_range(g) for g in generators]
            if any(high < 0 for _, high in spans):
                continue
            active = [g for g, (low, _) in zip(generators, spans, strict=True) if low < 0]
            for point in _probes(value):
                if all(g(*point) >= 0 for g in active):
                    seen = value(*point) if seen is None else min(seen, value(*point))
            heapq.heappush(heap, (quick_range(value)[0], next(order), [value, *active]))
        if not heap:
            return None, None
        bound, _, cell = heapq.heappop(heap)
        if seen is not None and seen - bound <= abs(seen) * fmpq(*tolerance.as_integer_ratio()):
            break
        fresh = _halves(cell)
    return bound, seen


def _probes(polynomial: Exact) -> list[list[Rational]]:
    """The centre of the box, and the corner that lies downhill from it."""
    size = polynomial.context().nvars()
    slopes = [polynomial[tuple(int(i == axis) for i in range(size))] for axis in range(size)]
    return [[fmpq()] * size, [fmpq((slope < 0) - (slope > 0)) for slope in slopes]]


def value_range(polynomial: Exact, region: Sequence[Exact] = ()) -> tuple[Rational, Rational]:
    """Bounds on the values over {region >= 0}."""
    low, high = minimum(polynomial, region)[0], minimum(-polynomial, region)[0]
    return quick_range(polynomial) if low is None or high is None else (low, -high)


def is_empty(region: Sequence[Exact]) -> bool:
    """Whether {region >= 0} is proved to miss the box.

    The search goes depth first. It gives up at a tiny cell, which it could only go on halving.
    """
    waiting = [(list(region), 0)]
    for _ in range(2 * _CELLS):
        cell, depth = waiting.pop()
        spans = [quick_range(g) for g in cell]
        if all(high >= 0 for _, high in spans):
            active = [g for g, (low, _) in zip(cell, spans, strict=True) if low < 0]
            if not active or depth > _DEPTH or all(constant_term(g) >= 0 for g in active):
                return False
            waiting += [(half, depth + 1) for half in _halves(active)]
        if not waiting:
            return True
    return False
