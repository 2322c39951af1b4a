"""What a program will cost to solve, from counts alone: nothing large is built."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..assembly.blocks import BlockSdp
from ..assembly.lowering import lower
from ..assembly.symmetry import find_symmetry
from ..errors import TooLargeError
from ..polynomials import exact
from ..programs.description import Program
from . import machine
from .choice import SAMPLED

_STEPS = 14
_OVERHEAD = 2e7
"""Bytes for BLAS's buffers and the batches of sampling, whatever the size."""


@dataclass(frozen=True)
class Cost:
    """Peak bytes beyond what the process holds already, and work.

    `flops` run near the rate of a matrix product. `seconds` is the rest: small blocks, and Python.
    """

    memory: float
    flops: float
    seconds: float


@dataclass(frozen=True)
class _Size:
    """An equation's rows, the unknowns that it involves, and the sides of its blocks."""

    rows: float
    columns: float
    sides: list[float]


def _cost(sizes: list[_Size], width: float, solver: str) -> Cost:
    held, scratch, flops, seconds, rows, entries = 0.0, 0.0, width**3 / 3, 0.0, 0.0, 0.0
    for size in sizes:
        m, n, across, squares = (
            size.rows,
            size.columns,
            sum(size.sides),
            sum(s * s for s in size.sides),
        )
        rows, entries = rows + m, entries + squares / 2
        held += m * m + m * n + 2 * m * across + 20 * squares
        scratch = max(scratch, m * n + n * n)
        flops += m * m * (across + m / 3 + n) + m * n * n + 9 * m * squares
        seconds += 4e-4 * len(size.sides) + 5e-7 * squares
    if solver == "cvxopt":  # it takes every entry of every Gram matrix as an unknown, densely
        return Cost(_OVERHEAD + 64 * (entries + rows) ** 2, 100 * (entries + rows) ** 3, 1.0)
    if solver != SAMPLED:
        return Cost(
            _OVERHEAD + 32 * (rows + width) ** 2 + 800 * entries, 200 * rows**2 * entries, 1.0
        )
    return Cost(_OVERHEAD + 8 * (held + scratch + width**2), _STEPS * flops, _STEPS * seconds)


def cost_of(program: Program, solver: str = SAMPLED) -> Cost:
    """The symmetry is read off a copy whose unknowns have degree 2, which has the same."""
    small = {
        name: caps.mapped(lambda _, cap: min(cap, 2)) for name, caps in program.unknowns.items()
    }
    symmetry = find_symmetry(lower(replace(program, unknowns=small, cost={})), respect_cost=False)
    counts = {name: caps.count() / len(symmetry.flips) for name, caps in program.unknowns.items()}
    width, sizes = sum(counts.values()), []
    for index in symmetry.representatives():
        constraint, parts = program.constraints[index], len(symmetry.stabiliser(index))
        caps = constraint.caps
        spaces = [caps, *(caps.quotient(exact.support(g)) for g in constraint.inequalities)]
        free = sum(caps.quotient(exact.support(h)).count() for h in constraint.equalities) / parts
        columns = free + sum(counts[name] for name in {term.unknown for term in constraint.terms})
        sizes.append(
            _Size(caps.count() / parts, columns, [s.half().count() / parts for s in spaces] * parts)
        )
        width += free
    return _cost(sizes, width, solver)


def cost_of_blocks(sdp: BlockSdp, solver: str) -> Cost:
    sizes = [
        _Size(
            len(e.space),
            len(set(e.matrix.indices.tolist())),
            [len(block.basis) for block in e.blocks],
        )
        for e in sdp.equations
    ]
    return _cost(sizes, len(sdp.cost), solver)


def check_fits(program: Program, solver: str, what: str) -> None:
    check_room(cost_of(program, solver).memory, machine.free_memory(), what, "Lower the degree")


def check_room(needed: float, room: float, what: str, remedy: str) -> None:
    if needed > room:
        raise TooLargeError(
            f"{what} is too large: it needs about {needed / 1e9:.3g} GB of memory, and "
            f"{room / 1e9:.3g} GB are free. {remedy}"
        )
