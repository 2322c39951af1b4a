"""A reading with each identity expanded in chosen coordinates: the program that is checked."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..polynomials.exponents import Array, Mask
from .conic.faces import usable_elements
from .conic.program import ConicProgram, Point, slices
from .coordinates import Coordinates
from .reading import Reading

_CERTIFIED_RESIDUAL = 1e-5
"""What a coefficient of `add_liouville`'s identities may miss by. Its margin pays for that."""


class Expansion:
    """`program` has the `rows` of each identity's equation, and then the linear equalities.

    `blocks` has the numbers of each identity's Gram matrices.
    """

    def __init__(
        self, reading: Reading, coordinates: Sequence[Coordinates], reduce: bool = True
    ) -> None:
        self.reading, self.coordinates, self._reduce = reading, list(coordinates), reduce
        pairs = zip(reading.identities, coordinates, strict=True)
        equations = self.equations = [identity.equation(own) for identity, own in pairs]
        self.rows = slices([len(e.space) for e in equations])
        self.blocks = slices([len(e.blocks) for e in equations])
        maps = [sparse.hstack([b.gram_map(e.space) for b in e.blocks]) for e in equations]
        free = sparse.vstack([*(e.matrix for e in equations), reading.equalities])
        grams = sparse.block_diag([*maps, sparse.csr_array((len(reading.levels), 0))])
        self.program = ConicProgram(
            reading.cost,
            _without_zeros(free),
            np.concatenate([*(e.offset for e in equations), reading.levels]),
            _without_zeros(grams),
            tuple(len(block.basis) for e in equations for block in e.blocks),
        )
        self.allowance = np.zeros(len(self.program.offset))
        for identity, rows in zip(reading.identities, self.rows, strict=True):
            self.allowance[rows] = _CERTIFIED_RESIDUAL * identity.certified

    @functools.cached_property
    def live(self) -> Mask | None:
        """The basis elements that a feasible point can use. None if it is proved that none exists."""
        everything = np.ones(sum(self.program.sides), dtype=bool)
        return usable_elements(self.program) if self._reduce else everything

    @functools.cached_property
    def reduced(self) -> ConicProgram:
        """`program` on the live elements."""
        assert self.live is not None
        return self.program.restricted(self.live)

    def widened(self, point: Point) -> Point:
        """A point of `reduced` as one of `program`."""
        assert self.live is not None
        return self.program.widened(point, self.live)


def converted(
    reading: Reading,
    point: Point,
    moments: Array,
    source: Sequence[Coordinates],
    target: Sequence[Coordinates],
) -> tuple[Point, Array]:
    """A point and moments of the expansion in `source`, as those of the expansion in `target`."""
    y, factors, moments = point.y.copy(), list(point.factors), moments.copy()
    homes = [identity.home for identity in reading.identities]
    places = zip(
        slices([len(e.space) for e in homes]), slices([len(e.blocks) for e in homes]), strict=True
    )
    for identity, (rows, blocks), old, new in zip(
        reading.identities, places, source, target, strict=True
    ):
        if old != new:
            moments[rows] = new.written_in(old, identity.home.space) @ moments[rows]
            own = zip(identity.home.blocks, factors[blocks], strict=True)
            factors[blocks] = [old.written_in(new, b.basis).T @ factor for b, factor in own]
            for basis, columns in identity.quotients:
                y[columns] = y[columns] @ old.written_in(new, basis)
    return Point(y, factors), moments


def _without_zeros(matrix: sparse.sparray) -> sparse.csr_array:
    tidy = sparse.csr_array(matrix)
    tidy.eliminate_zeros()
    return tidy
