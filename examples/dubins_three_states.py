"""The paper's polynomial form of the Dubins car, with the heading z1 = ψ kept as a third state.

The heading feeds nothing, so the slice z1 = 0 is the answer of the two-state model.
"""

import numpy as np
import sympy as sp
from common import check, save

from sos_alpha_brs import Ball, Box, PolynomialDensity, UncertainBRS

z1, z2, z3, theta = sp.symbols("z1 z2 z3 theta")
turn = 3 * sp.pi / 4
plane = {z2: 0.5 - z3 * theta, z3: z2 * theta}
square = {z2: (-1, 1), z3: (-1, 1)}
question = {
    "parameters": {theta: PolynomialDensity((turn**2 - theta**2) ** 3, (-turn, turn))},
    "target": Ball({z2: 0, z3: 0}, radius=0.45),
    "horizon": 1,
}
brs = UncertainBRS({z1: theta, **plane}, domain=Box({z1: (-sp.pi, sp.pi), **square}), **question)

if __name__ == "__main__":
    result = brs.refine(0.023, time_limit=280)
    check(brs, result, [-3.14, -1, -1], [3.14, 1, 1])

    two = UncertainBRS(plane, domain=Box(square), **question).solve(10, inner=True)
    points = np.random.default_rng(1).uniform(-1, 1, (2000, 3)) * [0, 1, 1]
    assert (result.lower(points) <= two.upper(points[:, 1:])).all()
    assert (two.lower(points[:, 1:]) <= result.upper(points)).all()
    assert np.abs(result.upper(points) - two.upper(points[:, 1:])).mean() < 0.02
    save(result.plot([0.1, 0.9], at={z1: 0}), "dubins_three_states")
