"""Measuring by simulation how much of a cell is still undecided."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..alpha.findings import Piece
from ..model.measure import Cell
from ..model.scaling import SIDES
from ..model.system import System
from ..programs.degree import Degree
from ..simulation.integrate import check_time
from . import pairs
from .job import Job

_GAP = 1e-3


class Survey:
    """Simulated pairs of one cell, and which of them no certificate has decided yet.

    Work that would go on after `deadline` raises `TimeoutError`.
    """

    def __init__(self, system: System, cell: Cell, count: int, deadline: float) -> None:
        check_time(deadline)
        self.system, self.cell, self._deadline = system, cell, deadline
        self.pairs = pairs.draw(system, cell, count)
        self.succeeds = self.pairs.succeed(system, deadline)
        self.open = {"outer": ~self.succeeds, "inner": self.succeeds.copy()}

    def learn(self, pieces: Sequence[Piece]) -> None:
        for piece in pieces:
            check_time(self._deadline)
            self.open[piece.certificate.side] &= (
                self.pairs.heights(self.system, piece.certificate) >= 0
            )

    def gap(self, sides: Sequence[str] = SIDES) -> float:
        """The undecided share of the cell."""
        return sum(float((self.pairs.weights * self.open[side]).mean()) for side in sides)

    def jobs(self, degree: Degree, sides: Sequence[str] = SIDES) -> list[Job]:
        """Where few pairs succeed, the paper's objective gives the tighter outer set."""
        aims = {"outer": "focused" if self.succeeds.mean() > 0.2 else "volume", "inner": "focused"}
        return [Job(self.system, side, self.cell, degree, aims[side], gap=_GAP) for side in sides]

    def hard_value(self) -> Cell:
        """A value of θ, off centre, among those of the undecided pairs."""
        undecided = self.open["outer"] | self.open["inner"]
        values = self.pairs.parameters[undecided if undecided.any() else slice(None)]
        cell = self.cell
        for axis in cell.wide_axes:
            cell = cell.at(axis, np.quantile(values[:, axis], 0.7, method="nearest"))
        return cell

    def telling_axis(self) -> int:
        """The parameter that changes the most outcomes when it alone is drawn again."""
        some, changed = self.pairs[:4096], {}
        for axis in self.cell.wide_axes:
            parameters = some.parameters.copy()
            parameters[:, axis] = np.roll(parameters[:, axis], 1)
            outcomes = replace(some, parameters=parameters).succeed(self.system, self._deadline)
            changed[axis] = ((outcomes != self.succeeds[:4096]).sum(), self._relative_width(axis))
        return max(changed, key=lambda axis: changed[axis])

    def _relative_width(self, axis: int) -> float:
        whole = self.system.extent
        return (self.cell.high[axis] - self.cell.low[axis]) / (whole.high[axis] - whole.low[axis])
