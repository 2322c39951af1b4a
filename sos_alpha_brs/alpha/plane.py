"""A grid on one or two states, with the others held at given values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..arguments import real, show, whole
from ..errors import InputError
from ..model import symbolic
from ..model.scaling import scaled
from ..model.system import System
from ..polynomials.exponents import Array


@dataclass(frozen=True, eq=False)
class Plane:
    """`points[i, j]` has the free states at `axes[0][i]` and `axes[1][j]`."""

    symbols: tuple[sp.Symbol, ...]
    axes: tuple[Array, ...]
    points: Array

    def contours(self, values: Array, level: float) -> list[Array]:
        """The curves that bound {values >= level}, each an array of rows (first, second)."""
        from contourpy import contour_generator

        lines = contour_generator(self.axes[0], self.axes[1], values.T).lines(
            level - 1e-9 if level > 1e-9 else level / 2
        )
        return [np.asarray(line, dtype=float) for line in lines]


def plane(
    system: System, at: object, resolution: object, dimensions: tuple[int, ...] = (2,)
) -> Plane:
    """The grid over the domain's bounds. `at` must leave a number of states in `dimensions` free."""
    count = whole("resolution", resolution, 2, 4001)
    held = symbolic.keyed(
        "at", symbolic.mapping("at", {} if at is None else at, "from states to values")
    )
    symbolic.check_known("at", held, system.states, "states")
    free = tuple(x for x in system.states if x not in held)
    if len(free) not in dimensions:
        raise InputError(
            f"at= must fix all but {' or '.join(map(str, dimensions))} of the states "
            f"{system.states}, as in at={{{system.states[-1]}: 0.0}}; got {show(at)}"
        )
    frame = scaled(system, system.extent, "outer").frame[system.state_axes]
    lines = []
    for x, (low, high) in zip(system.states, frame.sides, strict=True):
        ends = float(low), float(high)
        lines.append(
            np.array([real(f"at[{x}]", held[x], *ends)]) if x in held else np.linspace(*ends, count)
        )
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    axes = tuple(line for x, line in zip(system.states, lines, strict=True) if x in free)
    return Plane(free, axes, points.reshape(*[count] * len(free), len(system.states)))
