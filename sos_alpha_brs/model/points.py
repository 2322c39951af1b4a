"""Reading arrays of points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials.exponents import Array
from . import aliases


def read_points(
    points: Any, symbols: Sequence[sp.Expr], name: str = "points"
) -> tuple[Array, tuple[int, ...]]:
    """The points as rows in the order of `symbols`, and the shape of the answer.

    Takes an array of shape (..., len(symbols)), the output of `numpy.meshgrid`, or a data frame
    or dict whose columns are named for the symbols.
    """
    plain = list(map(aliases.aliased, symbols))
    names = [symbol.name for symbol in plain]
    width = len(names)
    if hasattr(points, "keys") and getattr(points, "ndim", 2) == 2:
        points = _by_name(points, plain, name)
    elif labels := _out_of_order(points, plain):
        points = _by_name({label: points[label] for label in labels}, plain, name)
    elif _is_mesh(points, width):
        points = _mesh(points, name)
    array = _floats(points, name)
    if width == 1 and (array.ndim < 2):
        array = array[..., None]
    if array.shape == (0,):
        array = array.reshape(0, width)
    if array.ndim == 0 or array.shape[-1] != width:
        raise InputError(
            f"{name} must have shape (..., {width}), with columns {', '.join(names)}; "
            f"got shape {array.shape}"
        )
    rows = array.reshape(-1, width)
    if not np.isfinite(rows).all():
        first = int(np.flatnonzero(~np.isfinite(rows).all(axis=1))[0])
        raise InputError(f"{name} must be finite, with no NaN; row {first} is {rows[first]}")
    return rows, array.shape[:-1]


def as_array(values: Any) -> Any:
    """An array that keeps any mask. NumPy drops those of rows in a list."""
    masked = isinstance(values, list | tuple) and any(map(np.ma.isMA, values))
    return np.ma.asarray(values) if masked or np.ma.isMA(values) else np.asarray(values)


def _floats(values: Any, name: str) -> Array:
    try:
        array = as_array(values)
        if array.dtype.kind not in "iufO" or values is None:
            raise TypeError
        return np.asarray(np.ma.filled(array.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError):
        raise InputTypeError(
            f"{name} must be a rectangular array of real numbers; got {show(values)}"
        ) from None


def _places(keys: Sequence[object], symbols: Sequence[sp.Symbol]) -> list[list[int]]:
    """The keys that name each symbol. The column of q(t) may be called q, unless another is."""
    labels = [
        aliases.aliased(key).name if aliases.is_variable(key) else str(getattr(key, "name", key))
        for key in keys
    ]
    taken = {symbol.name for symbol in symbols}
    names = ({symbol.name} | {aliases.short_name(symbol)} - taken for symbol in symbols)
    return [[place for place, label in enumerate(labels) if label in own] for own in names]


def _out_of_order(points: Any, symbols: Sequence[sp.Symbol]) -> list[Any]:
    """The labels of a Series, or of a data frame that has no keys, if one belies its position."""
    labels = points.keys() if hasattr(points, "keys") else getattr(points, "columns", ())
    places = _places(list(labels), symbols) if len(labels) == len(symbols) else []
    return list(labels) if any(set(own) - {axis} for axis, own in enumerate(places)) else []


def _by_name(table: Any, symbols: Sequence[sp.Symbol], name: str) -> Any:
    keys = list(table.keys())
    if not isinstance(table, dict) and keys == list(range(len(symbols))):
        return table  # a data frame with no names of its own
    columns = []
    for symbol, found in zip(symbols, _places(keys, symbols), strict=True):
        if len(found) != 1:
            raise InputError(
                f"{name} must have exactly one column named {symbol.name!r}; got columns {show(keys)}"
            )
        key = keys[found[0]]
        # A data frame would call a key that can be called, as some symbols can.
        columns.append(table.iloc[:, found[0]] if hasattr(table, "iloc") else table[key])
    return _stack(columns, name)


def _is_mesh(points: Any, width: int) -> bool:
    return (
        isinstance(points, tuple | list)
        and len(points) == width > 1
        and all(isinstance(part, np.ndarray) and part.ndim == width for part in points)
    )


def _mesh(parts: Sequence[Array], name: str) -> Any:
    """Coordinate arrays, stacked. Each varies along an axis of its own, unlike arrays of points."""
    if all(part.shape[-1] == len(parts) for part in parts):
        varies = np.array([[np.diff(p, axis=a).any() for a in range(p.ndim)] for p in parts])
        if np.r_[varies.sum(axis=0), varies.sum(axis=1)].max() > 1:
            return parts
    return _stack(parts, name)


def _stack(columns: Sequence[Any], name: str) -> Array:
    arrays = [_floats(column, name) for column in columns]
    try:
        return np.stack(np.broadcast_arrays(*arrays), axis=-1)
    except ValueError:
        shapes = [array.shape for array in arrays]
        raise InputError(f"the columns of {name} must have one shape; got {shapes}") from None
