"""The paper's second example: a Van der Pol oscillator with an uncertain gain, at degree 12."""

import numpy as np
import sympy as sp
from common import save
from scipy import stats

from sos_alpha_brs import Ball, Box, UncertainBRS, plots

x1, x2, theta = sp.symbols("x1 x2 theta")
brs = UncertainBRS(
    dynamics={x1: -2 * x2, x2: 0.8 * x1 + (9 + 5 * theta) * x2 * (x1**2 - 0.21)},
    parameters={theta: stats.uniform(-0.5, 1.0)},
    domain=Box({x1: (-1, 1), x2: (-1, 1)}),
    target=Ball({x1: 0, x2: 0}, radius=0.5),
    horizon=1,
)

if __name__ == "__main__":
    result = brs.solve(degree=12, inner=True)
    print(result)

    def simulated(points: np.ndarray) -> np.ndarray:
        """A few trials everywhere, and many where the answer is neither 0 nor 1."""
        lower, upper, shares = result.lower(points), result.upper(points), np.zeros(len(points))
        mixed = (upper > 0) & (lower < 1)
        for where, samples in ((~mixed, 30), (mixed, 3000)):
            simulation = brs.simulate(points[where], samples, confidence=1 - 1e-9)
            assert (lower[where] <= simulation.interval[1]).all()
            assert (simulation.interval[0] <= upper[where]).all()
            shares[where] = simulation.probability
        return shares

    ax = plots.alpha_sets(result, [0.1, 0.5, 1], resolution=141, truth=simulated)
    ax.set_title("Van der Pol, degree 12")
    save(ax, "van_der_pol")
