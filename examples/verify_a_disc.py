"""A SumOfSquares script that goes on from a result: the Dubins car's 0.6-set lies within a disc.

r >= P on the square, so P(x) >= 0.6 implies r(x) >= 0.6. The script bounds the distance from a
centre on that set, and adds what the solver's tolerance could hide.
"""

import numpy as np
import sympy as sp
from dubins import brs, true_probability, z2, z3
from SumOfSquares import SOSProblem

from sos_alpha_brs import Box, SemialgebraicSet, sos

if __name__ == "__main__":
    r = brs.solve(degree=8).level_set_polynomial(12).as_expr()
    likely = SemialgebraicSet([r >= 0.6], bounds=Box({z2: (-1, 1), z3: (-1, 1)}))

    problem, square = SOSProblem(), sp.Symbol("square")
    claim = sos.add_module_constraint(problem, square - (z2 + 0.45) ** 2 - z3**2, likely, degree=14)
    problem.set_objective("min", problem[square])
    report = sos.solve(problem)
    radius = (report.value + claim.margin()) ** 0.5
    print(f"Every state with P >= 0.6 is within {radius + 5e-5:.4f} of (-0.45, 0).")

    points = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    farthest = np.hypot(*(points[true_probability(points, 1000) >= 0.6] + [0.45, 0]).T).max()
    assert farthest <= radius < 0.4
