"""What a program will cost to solve, from counts alone: nothing large is built."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..assembly.lowering import lower
from ..assembly.symmetry import find_symmetry
from ..polynomials import exact
from ..programs.description import Program
from .choice import SAMPLED

_STEPS = 18
_OVERHEAD = 6e7
"""Bytes for BLAS's buffers and the batches of sampling, whatever the size."""


@dataclass(frozen=True)
class Cost:
    """Peak bytes beyond what the process holds already, and work.

    `flops` run near the rate of a matrix product. `seconds` is the rest: small blocks, and Python.
    """

    memory: float
    flops: float
    seconds: float


def cost_of(program: Program, solver: str = SAMPLED) -> Cost:
    """The symmetry is read off a copy whose unknowns have degree 2, which has the same."""
    small = {name: caps.mapped(lambda _, cap: min(cap, 2)) for name, caps in program.unknowns.items()}
    symmetry = find_symmetry(lower(replace(program, unknowns=small, cost={})), respect_cost=False)
    counts = {name: caps.count() / len(symmetry.flips) for name, caps in program.unknowns.items()}
    width, held, scratch, flops, seconds = sum(counts.values()), 0.0, 0.0, 0.0, 0.0
    rows, entries = 0.0, 0.0
    for index in symmetry.representatives():
        constraint, parts = program.constraints[index], len(symmetry.stabiliser(index))
        caps = constraint.caps
        spaces = [caps, *(caps.quotient(exact.support(g)) for g in constraint.inequalities)]
        sizes = [space.half().count() / parts for space in spaces]
        free = sum(caps.quotient(exact.support(h)).count() for h in constraint.equalities) / parts
        m, n = caps.count() / parts, free + sum(counts[u] for u in {t.unknown for t in constraint.terms})
        across, squares = parts * sum(sizes), parts * sum(size**2 for size in sizes)
        width, rows, entries = width + free, rows + m, entries + squares / 2
        held += m * m + m * n + 2 * m * across + 26 * squares
        scratch = max(scratch, m * n + n * n)
        flops += m * m * (across + m / 3 + n) + m * n * n + 9 * m * squares
        seconds += 4e-4 * parts * len(sizes) + 5e-7 * squares
    flops += width**3 / 3
    if solver != SAMPLED:  # general solvers hold every constraint matrix, densely
        return Cost(_OVERHEAD + 32 * (rows + width) * (entries + rows), 80 * rows**2 * entries, 1.0)
    return Cost(_OVERHEAD + 8 * (held + scratch + width**2), _STEPS * flops, _STEPS * seconds)
