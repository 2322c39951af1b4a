"""Refining both bounds until they are a given width apart. No certificate is ever dropped."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace

import numpy as np

from ..alpha.bounds import Bounds
from ..alpha.findings import Findings, Node, Piece
from ..errors import InputError
from ..model.measure import Cell
from ..model.scaling import SIDES
from ..model.system import System
from ..programs.degree import Degree
from .budget import check_memory
from .fixed import skeleton, with_pieces
from .job import Job
from .moves import Move, Planner
from .progress import logger
from .runner import Runner
from .survey import Survey

_PATIENCE = 4
"""Rounds without a gain of 2% before giving up."""


@dataclass(eq=False)
class _Leaf:
    survey: Survey
    mass: float
    degree: Degree
    inherited: list[Piece] = field(default_factory=list)
    split_failed: bool = False

    @property
    def undecided(self) -> float:
        return self.mass * self.survey.gap()


def refine(system: System, width: float, runner: Runner) -> Findings:
    search = _Search(system, width, runner)
    try:
        status = search.run()
    except KeyboardInterrupt:
        status = "interrupted"
        if not search.root.cover("outer"):
            raise
    return Findings(
        system, system.measure, search.root, True, status, time.time() - runner.begun, width
    )


class _Search:
    def __init__(self, system: System, width: float, runner: Runner) -> None:
        self.system, self.width, self.runner = system, width, runner
        self.root = skeleton(system)
        self.lost = 1 - system.measure.mass_of(system.extent)
        self.samples = 2 ** int(np.clip(np.log2(200 / width), 13, 17))
        self.planner = Planner(runner, self.samples)
        self.leaves: list[_Leaf] = []

    def _leaf(self, cell: Cell, degree: Degree | None) -> _Leaf:
        mass = self.system.measure.mass_of(cell)
        survey = Survey(self.system, cell, max(4096, int(self.samples * mass**0.5)))
        return _Leaf(survey, mass, degree or self.planner.first_degree(survey))

    def run(self) -> str:
        if self.width <= self.lost / 10:
            raise InputError(
                f"width must be well above the mass that is cut from the tails, {self.lost:.2g}; got "
                f"{self.width:g}. Give the model a smaller tail_mass"
            )
        self.leaves = [self._leaf(node.cell, None) for node in self.root.leaves()]
        jobs = [job for leaf in self.leaves for job in leaf.survey.jobs(leaf.degree)]
        check_memory(jobs, self.runner.room(len(self.leaves)))
        self._solve(jobs)
        best, idle, hidden = np.inf, 0, 0.0
        while True:
            gap = sum(leaf.undecided for leaf in self.leaves)
            if (
                gap + hidden <= 1.1 * self.width
            ):  # near enough to measure it on the bounds themselves
                measured = Bounds(self.system, self.system.measure, self.root).width
                if measured <= self.width:
                    return "width reached"
                hidden = measured - gap
            logger.info("width about %.3g on %d cells", gap + hidden, len(self.leaves))
            self.runner.progress.prefix = f"width {gap + hidden:.3g} of {self.width:g}; "
            best, idle = (gap, 0) if gap < 0.98 * best else (best, idle + 1)
            ending = self._ending(idle) or self._round(
                gap, max(self.width - hidden, self.width / 4)
            )
            if ending:
                reached = (
                    ending != "interrupted"
                    and Bounds(self.system, self.system.measure, self.root).width <= self.width
                )
                return "width reached" if reached else ending

    def _ending(self, idle: int) -> str | None:
        if self.runner.interrupted:
            return "interrupted"
        if self.runner.seconds_left <= 0:
            return "time limit"
        if idle >= _PATIENCE:
            return "failed" if self.runner.failures else "stalled"
        return None

    def _round(self, gap: float, allowed: float) -> str | None:
        """Work on the cells that hold most of the undecided mass. Returns why not, if it cannot."""
        jobs: list[Job] = []
        splits, marked = [], 0.0
        for leaf in sorted(self.leaves, key=lambda leaf: -leaf.undecided):
            own = allowed / min(
                1, len(self.leaves) * leaf.mass + 1e-9
            )  # a light cell may stay wide
            move = self.planner.choose(leaf.survey, leaf.degree, own, leaf.split_failed)
            if move is None:
                continue
            marked += leaf.undecided
            if move.axis is None:
                leaf.degree, leaf.split_failed = move.degree, False
                sides = [s for s in SIDES if leaf.survey.gap([s]) >= 0.1 * leaf.survey.gap()]
                jobs += leaf.survey.jobs(move.degree, sides)
            else:
                halves = self._split(leaf, move)
                splits.append((leaf.undecided, halves))
                jobs += [job for half in halves for job in half.survey.jobs(move.degree)]
            if marked >= min(0.7 * gap, 3 * (gap - allowed)) or self.runner.interrupted:
                break
        if not jobs:
            return self.planner.limit
        self._solve(jobs)
        for before, halves in splits:
            for half in halves:
                half.split_failed = sum(h.undecided for h in halves) > 0.8 * before
        return None

    def _split(self, leaf: _Leaf, move: Move) -> list[_Leaf]:
        assert move.axis is not None
        cell, axis = leaf.survey.cell, move.axis
        halves = [self._leaf(part, move.degree) for part in cell.split(axis, 2)]
        for half in halves:
            half.inherited = list(leaf.inherited)
            half.survey.learn(half.inherited)

        def grown(node: Node) -> Node:
            if node.cell == cell and not node.children:
                return replace(
                    node, axis=axis, children=tuple(Node(half.survey.cell) for half in halves)
                )
            return replace(node, children=tuple(map(grown, node.children)))

        self.root = grown(self.root)
        self.leaves = [*(other for other in self.leaves if other is not leaf), *halves]
        return halves

    def _solve(self, jobs: list[Job]) -> None:
        leaves = {leaf.survey.cell: leaf for leaf in self.leaves}
        guides = {
            cell: outer[-1]
            for cell, leaf in leaves.items()
            if (outer := [p.certificate for p in leaf.inherited if p.certificate.side == "outer"])
        }
        pieces = self.runner.run_guided([replace(job, guide=guides.get(job.cell)) for job in jobs])
        self.root = with_pieces(self.root, pieces)
        for piece in pieces:
            leaf = leaves[piece.certificate.cell]
            leaf.inherited.append(piece)
            leaf.survey.learn([piece])
