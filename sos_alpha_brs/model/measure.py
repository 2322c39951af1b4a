"""The distribution of all the parameters, and cells of their range."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import show
from ..errors import InputError
from ..polynomials.exponents import Array, Mask
from . import symbolic
from .laws import Discrete, Known, Law
from .sources import read_law

MOST_SEPARATE_ATOMS = 16
_MOST_NODES = 2**20


@dataclass(frozen=True)
class Cell:
    """A box of parameter values. Certificates hold on all of [low, high].

    For counting mass it is (start, high]. `start` is `low` where a neighbour owns that face, and
    the float just below `low` where this cell does. An axis with low == high is one value.
    """

    low: tuple[float, ...]
    high: tuple[float, ...]
    start: tuple[float, ...]

    @classmethod
    def closed(cls, low: Array, high: Array) -> Cell:
        return cls(*(tuple(ends.tolist()) for ends in (low, high, np.nextafter(low, -np.inf))))

    @property
    def wide_axes(self) -> list[int]:
        return [i for i, (a, b) in enumerate(zip(self.low, self.high, strict=True)) if a < b]

    def _with(self, axis: int, *ends: float) -> Cell:
        parts = zip((self.low, self.high, self.start), ends, strict=True)
        return Cell(*((*old[:axis], float(new), *old[axis + 1 :]) for old, new in parts))

    def at(self, axis: int, value: float) -> Cell:
        """The slice where one parameter has `value`."""
        return self._with(axis, value, value, np.nextafter(value, -np.inf))

    def split(self, axis: int, count: int) -> list[Cell]:
        """`count` equal parts along one axis."""
        edges = np.unique(np.linspace(self.low[axis], self.high[axis], count + 1))
        starts = [self.start[axis], *edges[1:-1]]
        return [self._with(axis, *ends) for ends in zip(edges[:-1], edges[1:], starts, strict=True)]


def read_keys(parameters: Mapping[Any, Any]) -> list[tuple[Any, ...]]:
    """The plain symbols that each key names."""
    symbolic.mapping("parameters", parameters, "from symbols to distributions")
    keys = symbolic.keyed("parameters", parameters, groups=True)
    return [key if isinstance(key, tuple) else (key,) for key in keys]


class Measure:
    """A product of laws. Its axes are `symbols`, in the user's order."""

    def __init__(self, parameters: Mapping[Any, Any], order: tuple[Any, ...] | None = None) -> None:
        keys = read_keys(parameters)
        named = [symbol for key in keys for symbol in key]
        if len(set(named)) < len(named) or not all(keys):
            raise InputError(f"parameters must name each symbol once; got {show(list(parameters))}")
        self.symbols = tuple(named) if order is None else order
        self.factors: list[tuple[list[int], Law]] = []
        for key, source in zip(keys, parameters.values(), strict=True):
            self.factors.append(([self.symbols.index(s) for s in key], read_law(key, source)))
        self.error = sum(law.error for _, law in self.factors)

    def __len__(self) -> int:
        return len(self.symbols)

    @property
    def laws(self) -> dict[Any, Law]:
        """Each law, under its symbol or its tuple of symbols."""
        keys = [tuple(self.symbols[axis] for axis in axes) for axes, _ in self.factors]
        pairs = zip(keys, self.factors, strict=True)
        return {key if len(key) > 1 else key[0]: law for key, (_, law) in pairs}

    @property
    def parameters(self) -> dict[Any, Any]:
        """The argument that makes this measure. Changing what it holds does not change the measure."""
        return {key: law.source for key, law in self.laws.items()}

    @property
    def known(self) -> dict[Any, Any]:
        """The parameters that were given as plain numbers."""
        return {self.symbols[a[0]]: law.value for a, law in self.factors if isinstance(law, Known)}

    def replaced(self, parameters: Mapping[Any, Any]) -> Measure:
        """This measure with new laws for some of its parameters."""
        new = Measure(parameters)
        symbolic.check_known("parameters", new.symbols, self.symbols, "the model's parameters")
        kept = {}
        for key, law in self.laws.items():
            group = set(key) if isinstance(key, tuple) else {key}
            if not group & set(new.symbols):
                kept[key] = law
            elif not group <= set(new.symbols):
                raise InputError(
                    f"parameters must replace the joint distribution of {key} whole; got {new.symbols}"
                )
        return Measure({**kept, **new.laws}, self.symbols)

    def extent(self, tail_mass: float) -> Cell:
        """The box that holds the mass, with each unbounded parameter's tails cut."""
        low, high = np.empty(len(self)), np.empty(len(self))
        for axes, law in self.factors:
            low[axes], high[axes] = law.extent(tail_mass)
        if not np.isfinite([low, high]).all():
            raise InputError(f"parameters must have finite quantiles; got {low} to {high}")
        return Cell.closed(low, high)

    def atoms(self, axis: int, cell: Cell) -> list[Cell]:
        """One cell a value, if the parameter takes only a few in `cell`. Otherwise nothing."""
        for axes, law in self.factors:
            if axes == [axis] and isinstance(law, Discrete) and axis in cell.wide_axes:
                values = law.atoms[(law.atoms > cell.start[axis]) & (law.atoms <= cell.high[axis])]
                if len(values) <= MOST_SEPARATE_ATOMS:
                    return [cell.at(axis, value) for value in values]
        return []

    def separate(self, cell: Cell) -> Iterator[Cell]:
        """`cell`, taken apart along every parameter that has only a few values."""
        parts = next(filter(None, (self.atoms(axis, cell) for axis in range(len(self)))), None)
        if parts is None:
            yield cell
        for part in parts or ():
            yield from self.separate(part)

    def mass(self, start: Array, high: Array) -> Array:
        """A lower bound, to within `error`, on the mass of each cell (start, high].

        It is never negative, though a law's own rounding or allowance may take it below zero.
        """
        masses = [law.mass(start[:, axes], high[:, axes]).clip(min=0) for axes, law in self.factors]
        return functools.reduce(np.multiply, masses, np.ones(len(start)))

    def opening(self, cell: Cell) -> Array:
        """`cell.start` where an atom may sit on the face, and `cell.low` where none can."""
        ends = np.array(cell.low)
        for axes, law in self.factors:
            ends[axes] = np.where(law.atomic, np.array(cell.start)[axes], ends[axes])
        return ends

    def mass_of(self, cell: Cell) -> float:
        return float(self.mass(self.opening(cell)[None], np.array([cell.high]))[0])

    def is_void(self, start: Array, high: Array) -> Mask:
        """Whether each cell (start, high] is known to hold no mass at all."""
        voids = [law.is_void(start[:, axes], high[:, axes]) for axes, law in self.factors]
        return functools.reduce(np.logical_or, voids, np.zeros(len(start), dtype=bool))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        points = np.empty((count, len(self)))
        for axes, law in self.factors:
            points[:, axes] = law.sample(rng, count)
        return points

    def sample_in(self, rng: np.random.Generator, count: int, cell: Cell) -> tuple[Array, Array]:
        """Points of `cell`, and weights of mean 1 that make them stand for the measure there."""
        low, high = np.array(cell.low), np.array(cell.high)
        points, weights = np.empty((count, len(self))), np.ones(count)
        for axes, law in self.factors:
            points[:, axes], factor = law.sample_in(rng, count, low[axes], high[axes])
            weights *= factor
        return points, weights / weights.mean() if weights.any() else np.ones(count)

    def nodes(self, count: int, cell: Cell) -> tuple[Array, Array]:
        """A grid on `cell` with `count` nodes a parameter, and their masses."""
        low, high = np.array(cell.low), np.array(cell.high)
        points, masses = np.zeros((1, len(self))), np.ones(1)
        parts = [law.nodes(count, low[axes], high[axes]) for axes, law in self.factors]
        crowded = math.prod(len(weights) for _, weights in parts) > _MOST_NODES
        for (axes, _), (own, weights) in zip(self.factors, parts, strict=True):
            if crowded and (step := len(own) // count ** len(axes)) > 1:  # pool the many samples
                starts = np.arange(0, len(own), step)
                own = own[np.minimum(starts + step // 2, len(own) - 1)]
                weights = np.add.reduceat(weights, starts)
            points = np.repeat(points, len(own), axis=0)
            points[:, axes] = np.tile(own, (len(masses), 1))
            masses = np.outer(masses, weights).ravel()
        return points, masses
