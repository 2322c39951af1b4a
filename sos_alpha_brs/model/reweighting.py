"""Reading certificates under other distributions than the model's."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..arguments import real, show
from ..errors import InputError
from .measure import Cell, Measure, read_keys
from .system import System


def measure_within(
    system: System, measure: Measure, parameters: Any, cells: Sequence[Cell], tail_mass: Any
) -> Measure:
    """`measure` with new `parameters`, which must keep their mass on the `cells` that were solved."""
    tail = system.tail_mass if tail_mass is None else real("tail_mass", tail_mass, 0, 1)
    new = measure.replaced(parameters)
    check_known_values(system, new, cells)
    changed = {symbol for key in read_keys(parameters) for symbol in key}
    for axes, law in new.factors:
        key = tuple(new.symbols[axis] for axis in axes)
        if key[0] in changed:
            low, high = (
                np.array([getattr(system.extent, end)])[:, axes] for end in ("start", "high")
            )
            values = {(cell.start[axes[0]], cell.high[axes[0]]) for cell in cells}
            if all(axes[0] not in cell.wide_axes for cell in cells) and len(axes) == 1:
                low, high = np.array(sorted(values)).T[:, :, None]
            outside = law.outside(low, high)
            if outside > 1.001 * tail + 1e-9:
                solved = high.ravel().tolist() if len(high) > 1 else f"{low[0]} to {high[0]}"
                raise InputError(
                    f"parameters[{', '.join(map(str, key))}] must lie within the values that were "
                    f"solved for ({solved}), but for a tail_mass of {tail:g}; {outside:.3g} of its "
                    "mass is outside. Solve again with this distribution, or raise tail_mass"
                )
    return new


def check_known_values(system: System, measure: Measure, cells: Sequence[Cell]) -> None:
    """Refuse a known value that only rounds to one that the certificates of `cells` are for."""
    solved, asked = system.measure.known, measure.known
    for axis, law in ((axis, law) for axes, law in measure.factors for axis in axes):
        symbol = measure.symbols[axis]
        if symbol in solved:
            same = asked.get(symbol) == solved[symbol]
        elif symbol in asked and asked[symbol] != sp.Rational(law.low[0]):
            same = all(law.low[0] not in (c.low[axis], c.high[axis]) for c in cells)
        else:
            continue
        if not same:
            raise InputError(
                f"parameters[{symbol}] must lie within the values that were solved for, exactly; "
                f"got {show(law.source)}. Solve again with it"
            )
