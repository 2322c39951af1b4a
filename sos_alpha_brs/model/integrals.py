"""Integrals of Chebyshev polynomials against the parameters' distribution, with their errors."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from ..polynomials import chebyshev
from ..polynomials.exponents import Array, Integers
from ..polynomials.frame import Frame
from .density import DensityLaw
from .laws import Discrete, Law, Tabulated
from .measure import Cell, Measure

_PARTS = 2**18
_ROUNDING = 1e-11


def chebyshev_moments(measure: Measure, cell: Cell, orders: Integers) -> tuple[Array, Array]:
    """(moments, errors) of T_orders, in the cell's box, under a measure that is at most μ there.

    That measure is μ itself, but for a sliver along the edge of a joint density's curved support.
    Polynomial densities and discrete laws are exact to rounding. For any other law the error in
    T_k is at most 6e-6 k times the cell's mass.
    """
    values, sizes = np.ones(len(orders)), np.ones(len(orders))
    start, high = measure.opening(cell), np.array(cell.high)
    for axes, law in measure.factors:
        frame = Frame.of_floats([cell.low[a] for a in axes], [cell.high[a] for a in axes])
        own = orders[:, axes]
        if isinstance(law, DensityLaw):
            moments, error = _of_density(law, frame, own)
        else:
            moments, error = _of_masses(law, frame, start[axes], high[axes], own[:, 0])
        error = error + _ROUNDING + law.error + own**2 @ frame.jitter
        values, sizes = values * moments, sizes * (np.abs(moments) + error)
    return values, sizes - np.abs(values)


def _of_masses(
    law: Law, frame: Frame, start: Array, high: Array, orders: Integers
) -> tuple[Array, Array]:
    if isinstance(law, Discrete):
        inside = (law.atoms > start[0]) & (law.atoms <= high[0])
        points, masses, reach = frame.to_box(law.atoms[inside, None]), law.masses[inside], 0.0
    elif isinstance(law, Tabulated):  # its own steps are the finest parts that it vouches for
        edges = law.edges[(law.edges >= start[0]) & (law.edges <= high[0]), None]
        angles = np.arccos(frame.to_box(edges).clip(-1, 1))
        points, masses = np.cos((angles[1:] + angles[:-1]) / 2), law.mass(edges[:-1], edges[1:])
        reach = float(masses @ -np.diff(angles[:, 0]) / 2 / (masses.sum() or 1))
    else:
        # T_k(cos φ) = cos kφ, so on a part of even angle it is within k times half that of its middle.
        angles = np.linspace(np.pi, 0, 2 * _PARTS + 1)[:, None]
        edges = np.clip(frame.from_box(np.cos(angles[::2])), start, high)
        edges[0], edges[-1] = start, high
        points, masses = np.cos(angles[1::2]), law.mass(edges[:-1], edges[1:])
        reach = np.pi / (2 * _PARTS)
    table = masses @ chebyshev.vandermonde(points, np.arange(orders.max() + 1)[:, None])
    return table[orders], orders * reach * masses.sum()


def _of_density(law: DensityLaw, frame: Frame, orders: Integers) -> tuple[Array, Array]:
    """Gauss's rule, which is exact, on each grid cell that is proved to lie in the support."""
    shape, table = law.shape, law.filled.astype(float)
    for axis, count in enumerate(law.filled.shape):
        own, other = int(orders[:, axis].max()), int(shape.exponents[:, axis].max())
        ends = frame.centre[axis] + frame.half[axis] * np.array([-1.0, 1.0])
        edges = np.clip(
            np.linspace(-1, 1, count + 1), *(ends - law.frame.centre[axis]) / law.frame.half[axis]
        )
        nodes, weights = leggauss((own + other) // 2 + 1)
        halves = np.diff(edges)[:, None] / 2
        u = edges[:-1, None] + halves * (1 + nodes)
        z = frame[axis : axis + 1].to_box(law.frame[axis : axis + 1].from_box(u)).clip(-1, 1)
        integrals = np.einsum(
            "cn,cna,cnb->cab", halves * weights, chebvander(z, own), chebvander(u, other)
        )
        table = np.tensordot(table, integrals, (0, 0))
    pairs = [
        index for a, b in zip(orders.T, shape.exponents.T, strict=True) for index in (a[:, None], b)
    ]
    scale = shape.norm() * 2 ** len(frame) / law.total
    shifted = law.frame.jitter * law.frame.half / np.where(frame.half > 0, frame.half, np.inf)
    error = scale * (_ROUNDING + 2 * (law.frame.jitter.sum() + orders**2 @ shifted))
    return table[tuple(pairs)] @ shape.coefficients / law.total, error
