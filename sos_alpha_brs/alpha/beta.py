"""The paper's direct estimate."""

import numpy as np

from ..model.scaling import scaled
from ..polynomials import chebyshev
from ..polynomials.exponents import Array, distinct
from .findings import Findings

_MOST_NODES = 2**16


def beta(findings: Findings, points: Array, k: float, nodes: int) -> Array:
    """The sum of min(1, w(x, θ_i))**k p_i over a grid of Θ, with w's margin added.

    Mass that no piece covers counts in full. It is above P up to the error of the quadrature.
    """
    system, root = findings.system, findings.root
    count = min(nodes, round(_MOST_NODES ** (1 / max(1, len(root.cell.wide_axes)))))
    grid, masses = findings.measure.nodes(
        nodes if len(root.cell.wide_axes) < 2 else count, root.cell
    )
    values = np.ones(len(points))
    for piece in root.cover("outer"):
        certificate = piece.certificate
        cell, w = certificate.cell, certificate.witness.polynomials["w"]
        own = ((grid > cell.start) & (grid <= cell.high)).all(axis=1) & (masses > 0)
        geometry = scaled(system, cell, "outer")
        states, row = distinct(w.exponents[:, system.state_axes])
        orders, column = distinct(w.exponents[:, system.parameter_axes])
        table = np.zeros((len(states), len(orders)))
        np.add.at(table, (row, column), w.coefficients)
        z = geometry.frame[system.parameter_axes].to_box(grid[own])
        at_nodes = chebyshev.vandermonde(z, orders).T
        for rows in chebyshev.batches(len(points), len(z) + len(states)):
            x = geometry.states_to_box(points[rows])[:, system.state_axes]
            heights = chebyshev.vandermonde(x, states) @ table @ at_nodes + certificate.w_margin
            values[rows] -= (1 - np.clip(heights, 0, 1) ** k) @ masses[own]
    return np.where(scaled(system, root.cell, "outer").admits(points), np.clip(values, 0, 1), 0.0)
