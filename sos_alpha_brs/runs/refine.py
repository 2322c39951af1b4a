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
from ..simulation.integrate import check_time
from .budget import check_memory
from .fixed import skeleton, with_pieces
from .job import Job, undecided
from .moves import Move, Planner
from .progress import logger
from .runner import Runner
from .survey import Survey

_PATIENCE = 4
"""Rounds without a gain of 2% before giving up."""
_NEGLIGIBLE = 1e-6
"""A cell with less mass than this share of the width is left undecided."""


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
    except TimeoutError:
        status = "time limit"
        if not search.root.cover("outer"):
            search.give_up([leaf.cell for leaf in search.root.leaves() if not leaf.pieces], status)
    except KeyboardInterrupt:
        status = "interrupted"
        if not search.root.cover("outer"):
            raise
    runner.check_executor(search.root)
    return Findings(
        system, system.measure, search.root, True, status, time.time() - runner.begun, width
    )


class _Search:
    """`leaves` are the cells that are worked on. Any step may raise `TimeoutError`, and `root` then
    holds all that has been proved."""

    def __init__(self, system: System, width: float, runner: Runner) -> None:
        self.system, self.width, self.runner = system, width, runner
        self.root = skeleton(system)
        self.lost = 1 - system.measure.mass_of(system.extent)
        self.samples = 2 ** int(np.clip(np.log2(200 / width), 13, 17))
        self.planner = Planner(runner, self.samples)
        self.leaves: list[_Leaf] = []

    def _leaves(self, cells: list[Cell], degree: Degree | None) -> tuple[list[_Leaf], list[Cell]]:
        """A leaf for each cell that has mass enough to matter, and the other cells."""
        leaves, light = [], []
        for cell in cells:
            if (mass := self.system.measure.mass_of(cell)) > _NEGLIGIBLE * self.width:
                count = max(4096, int(self.samples * mass**0.5))
                survey = Survey(self.system, cell, count, self.runner.deadline)
                leaves.append(_Leaf(survey, mass, degree or self.planner.first_degree(survey)))
            else:
                light.append(cell)
        return leaves, light

    def give_up(self, cells: list[Cell], status: str) -> None:
        """Pieces that rule nothing out, so that the cells' neighbours make up a whole cover."""
        jobs = (Job(self.system, side, cell, Degree(1)) for side in SIDES for cell in cells)
        self.root = with_pieces(self.root, [undecided(job, status) for job in jobs])

    def _measured_width(self) -> float:
        """`Bounds.width`, in batches that grow while they are quick, with an eye on the clock."""
        bounds = Bounds(self.system, self.system.measure, self.root)
        total, done, size = 0.0, 0, 64 if self.runner.deadline < np.inf else len(bounds.survey)
        while done < len(bounds.survey):
            check_time(self.runner.deadline)
            begun, states = time.time(), bounds.survey[done : done + size]
            total += float((bounds.upper(states) - bounds.lower(states)).sum())
            quick = time.time() - begun < max(0.1, self.runner.seconds_left / 20)
            done, size = done + len(states), 4 * size if quick else size
        return total / done

    def run(self) -> str:
        if self.width <= self.lost / 10:
            raise InputError(
                f"width must be well above the mass that is cut from the tails, {self.lost:.2g}; got "
                f"{self.width:g}. Give the model a smaller tail_mass"
            )
        self.leaves, light = self._leaves([node.cell for node in self.root.leaves()], None)
        self.give_up(light, "optimal")
        if not self.leaves:
            return "stalled"
        jobs = [job for leaf in self.leaves for job in leaf.survey.jobs(leaf.degree)]
        check_memory(jobs, self.runner.room(len(self.leaves)))
        self._solve(jobs)
        best, idle, hidden = np.inf, 0, 0.0
        while True:
            gap = sum(leaf.undecided for leaf in self.leaves)
            # When it is near enough, the width is measured on the bounds themselves.
            if gap + hidden <= 1.1 * self.width:
                measured = self._measured_width()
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
                reached = ending != "interrupted" and self._measured_width() <= self.width
                return "width reached" if reached else ending

    def _ending(self, idle: int) -> str | None:
        if self.runner.interrupted:
            return "interrupted"
        if self.runner.broken:
            return "failed"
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
            if marked >= min(0.7 * gap, 3 * (gap - allowed)) or self._ending(0):
                break
        if not jobs:
            return self._ending(0) or self.planner.limit
        self._solve(jobs)
        for before, halves in splits:
            for half in halves:
                half.split_failed = sum(h.undecided for h in halves) > 0.8 * before
        return None

    def _split(self, leaf: _Leaf, move: Move) -> list[_Leaf]:
        assert move.axis is not None
        cell, axis = leaf.survey.cell, move.axis
        parts = cell.split(axis, 2)
        halves, light = self._leaves(parts, move.degree)
        for half in halves:
            half.inherited = list(leaf.inherited)
            half.survey.learn(half.inherited)

        def grown(node: Node) -> Node:
            if node.cell == cell and not node.children:
                return replace(node, axis=axis, children=tuple(map(Node, parts)))
            return replace(node, children=tuple(map(grown, node.children)))

        self.root = grown(self.root)
        self.give_up(light, "optimal")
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
