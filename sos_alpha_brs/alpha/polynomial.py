"""Polynomials in the user's units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..model import aliases
from ..model.points import read_points
from ..model.scaling import scaled
from ..polynomials.exact import to_sympy
from ..polynomials.exponents import Array
from ..polynomials.frame import Frame
from ..polynomials.series import Series
from .findings import Findings


class Polynomial:
    """A polynomial in `symbols`. Where Θ was split, it is one polynomial on each cell."""

    def __init__(self, symbols: Sequence[sp.Symbol], parts: Sequence[tuple[Frame, Series]]) -> None:
        self._symbols, self._parts = tuple(symbols), tuple(parts)

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        """The variables, in the order of the columns of a point."""
        return aliases.original(self._symbols)

    @property
    def degree(self) -> int:
        """The total degree."""
        return max(series.degree for _, series in self._parts)

    def _split_axes(self) -> list[int]:
        sides = zip(*(frame.sides for frame, _ in self._parts), strict=True)
        return [axis for axis, own in enumerate(sides) if len(set(own)) > 1]

    def __call__(self, points: Any) -> Array:
        """Values at points of shape (..., len(symbols)). Each point uses the nearest cell."""
        rows, shape = read_points(points, self._symbols)
        axes, nearest = self._split_axes(), np.full(len(rows), np.inf)
        chosen, values = np.zeros(len(rows), dtype=int), np.empty(len(rows))
        for index, (frame, _) in enumerate(self._parts):
            distance = np.maximum(
                np.abs(rows[:, axes] - frame.centre[axes]) - frame.half[axes], 0
            ).sum(axis=1)
            chosen[distance < nearest], nearest = index, np.minimum(nearest, distance)
        for index, (frame, series) in enumerate(self._parts):
            values[chosen == index] = series(frame.to_box(rows[chosen == index]))
        return values.reshape(shape)

    def as_expr(self) -> sp.Expr:
        """The SymPy expression; a `Piecewise` if there are several cells."""
        branches = []
        for frame, series in self._parts:
            inside = [
                sp.And(self._symbols[axis] >= low, self._symbols[axis] <= high)
                for axis in self._split_axes()
                for low, high in [map(to_sympy, frame.sides[axis])]
            ]
            branches.append((frame.expression(series, self._symbols), sp.And(*inside)))
        return aliases.original(sp.Piecewise(*branches))

    def __repr__(self) -> str:
        cells = f" on {len(self._parts)} cells" if len(self._parts) > 1 else ""
        return (
            f"<Polynomial of degree {self.degree} in {', '.join(map(str, self._symbols))}{cells}>"
        )


def outer_polynomial(findings: Findings, name: str) -> Polynomial:
    """The outer program's v, of (t, states, parameters), or w, of (states, parameters)."""
    axes, parts = slice(int(name == "w"), None), []
    for piece in findings.root.cover("outer"):
        series = piece.certificate.witness.polynomials[name]
        frame = scaled(findings.system, piece.certificate.cell, "outer").frame
        parts.append((frame[axes], Series(series.exponents[:, axes], series.coefficients)))
    return Polynomial(findings.system.symbols[axes], parts)
