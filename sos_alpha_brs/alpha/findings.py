"""What a run found: certificates on a tree of cells of Θ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from ..certificate.margin import Certificate
from ..model.measure import Cell, Measure
from ..model.system import System
from ..polynomials.series import Series


@dataclass(frozen=True)
class Report:
    """How one solve went. No bound depends on it.

    `share` is the part of the sampled pairs that the certificate rules out.
    """

    solver: str
    objective: str
    status: str
    steps: int = 0
    seconds: float = 0.0
    flops: float = 0.0
    share: float = 0.0


@dataclass(frozen=True, eq=False)
class Piece:
    """One program's answer. `moments` has the dual of each constraint, by name: the moments of
    T_exponents, for a cost that is the mean of w."""

    certificate: Certificate
    report: Report
    moments: Mapping[str, Series] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Node:
    """A cell, the pieces solved on all of it, and its parts along `axis`, in rising order.

    Parts lie within the cell and do not overlap. They need not fill it.
    """

    cell: Cell
    pieces: tuple[Piece, ...] = ()
    axis: int = 0
    children: tuple[Node, ...] = ()

    def walk(self) -> Iterator[Node]:
        yield self
        for child in self.children:
            yield from child.walk()

    def leaves(self) -> list[Node]:
        return [node for node in self.walk() if not node.children]

    def on(self, side: str) -> list[Piece]:
        return [piece for piece in self.pieces if piece.certificate.side == side]

    def cover(self, side: str) -> list[Piece]:
        """The finest pieces whose cells do not overlap, the latest of each. None may be missing."""
        parts = [child.cover(side) for child in self.children]
        return (
            [piece for part in parts for piece in part]
            if parts and all(parts)
            else self.on(side)[-1:]
        )


@dataclass(frozen=True, eq=False)
class Findings:
    """The certificates of `system`, to be read under `measure`. `inner` says if both were sought,
    and `aim` is the width that a refinement was asked for."""

    system: System
    measure: Measure
    root: Node
    inner: bool
    status: str
    seconds: float
    aim: float | None = None

    @property
    def pieces(self) -> list[Piece]:
        return [piece for node in self.root.walk() for piece in node.pieces]
