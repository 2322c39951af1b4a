"""Solving at one degree, on a fixed split of Θ."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..alpha.findings import Findings, Node, Piece
from ..arguments import show, whole
from ..errors import InputError
from ..model import symbolic
from ..model.measure import Cell
from ..model.system import MOST_CELLS, System
from ..programs.degree import Degree
from ..solvers.outcome import STATUSES
from .budget import check_memory
from .job import Job
from .runner import Runner


def skeleton(system: System, splits: Any = 1) -> Node:
    """The tree of cells: one for each value of a discrete parameter, `splits` along each other."""
    symbols, measure = system.measure.symbols, system.measure
    if isinstance(splits, Mapping):
        given = {symbolic.symbol("each key of splits", key): n for key, n in splits.items()}
        symbolic.check_known("splits", given, symbols, "parameters")
        if len(given) < len(splits):
            raise InputError(f"splits must name each parameter once; got {show(splits)}")
        counts = [whole(f"splits[{symbol}]", given.get(symbol, 1), 1) for symbol in symbols]
    else:
        counts = [whole("splits", splits, 1)] * len(symbols)
    atoms = [len(measure.atoms(axis, system.extent)) for axis in range(len(symbols))]
    cells = math.prod(atoms[axis] or counts[axis] for axis in system.extent.wide_axes)
    if cells > MOST_CELLS:
        raise InputError(
            f"splits must make at most {MOST_CELLS} cells; {show(splits)} makes {cells}"
        )

    def grow(cell: Cell, axes: list[int]) -> Node:
        if not axes:
            return Node(cell)
        axis, *rest = axes
        parts = measure.atoms(axis, cell) if atoms[axis] else cell.split(axis, counts[axis])
        if parts == [cell]:
            return grow(cell, rest)
        return Node(cell, (), axis, tuple(grow(part, rest) for part in parts))

    return grow(system.extent, system.extent.wide_axes)


def with_pieces(node: Node, pieces: Sequence[Piece]) -> Node:
    """The tree, with each piece added to the node of its cell."""
    by_cell: dict[Cell, list[Piece]] = {}
    for piece in pieces:
        by_cell.setdefault(piece.certificate.cell, []).append(piece)

    def rebuilt(old: Node) -> Node:
        own = (*old.pieces, *by_cell.get(old.cell, ()))
        return replace(old, pieces=own, children=tuple(map(rebuilt, old.children)))

    return rebuilt(node)


def plan(
    root: Node, system: System, degree: Degree, inner: bool, objective: str, solver: str
) -> list[Job]:
    """The outer job of every cell, then the inner ones."""
    sides = [("outer", objective), *([("inner", "focused")] if inner else [])]
    return [
        Job(system, side, leaf.cell, degree, aim, solver)
        for side, aim in sides
        for leaf in root.leaves()
    ]


def solve_fixed(root: Node, jobs: Sequence[Job], runner: Runner) -> Findings:
    check_memory(jobs, runner.room(len(root.leaves())))
    pieces = runner.run_guided(jobs)
    status = max((piece.report.status for piece in pieces), key=STATUSES.index)
    root, system = with_pieces(root, pieces), jobs[0].system
    runner.check_executor(root)
    seconds = time.time() - runner.begun
    return Findings(system, system.measure, root, jobs[-1].side == "inner", status, seconds)
