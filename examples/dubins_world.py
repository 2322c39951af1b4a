"""The Dubins car in the world's frame, with cos ψ and sin ψ as they are. Does it end near the origin?

The figure is the slice of cars that start heading along x. The target is wider than the paper's,
which no state reaches with probability 0.9.
"""

import numpy as np
import sympy as sp
from common import check, save

from sos_alpha_brs import Ball, Box, PolynomialDensity, UncertainBRS

x, y, psi, theta = sp.symbols("x y psi theta")
turn = 3 * sp.pi / 4
question = {
    "parameters": {theta: PolynomialDensity((turn**2 - theta**2) ** 3, (-turn, turn))},
    "target": Ball({x: 0, y: 0}, radius=0.7),
    "horizon": 1,
}
brs = UncertainBRS(
    dynamics={x: 0.5 * sp.cos(psi), y: 0.5 * sp.sin(psi), psi: theta},
    domain=Box({x: (-1, 1), y: (-1, 1), psi: (-turn, turn)}),
    **question,
)

if __name__ == "__main__":
    result = brs.refine(0.052, time_limit=280)
    check(brs, result, [-1, -1, -2.35], [1, 1, 2.35])

    # At ψ = 0 the paper's polynomial model asks the same question, with z2 = x and z3 = -y.
    square = Box({x: (-1, 1), y: (-1, 1)})
    paper = UncertainBRS({x: 0.5 - theta * y, y: theta * x}, domain=square, **question)
    plane = paper.solve(10, inner=True)
    points = np.random.default_rng(1).uniform(-1, 1, (2000, 3)) * [1, 1, 0]
    assert (result.lower(points) <= plane.upper(points[:, :2] * [1, -1])).all()
    assert (plane.lower(points[:, :2] * [1, -1]) <= result.upper(points)).all()
    save(result.plot([0.1, 0.9], at={psi: 0}), "dubins_world")
