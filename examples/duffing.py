"""A forced Duffing oscillator of uncertain stiffness. Is it in the right-hand well at t = 2?

From a state in the inner 0.9-set it is, with probability at least 0.9.
"""

import sympy as sp
from common import check, save
from scipy import stats

from sos_alpha_brs import Box, UncertainBRS

x, v, beta, t = sp.symbols("x v beta t")
brs = UncertainBRS(
    dynamics={x: v, v: x - 0.3 * v - beta * x**3 + 0.37 * sp.cos(1.2 * t)},
    parameters={beta: stats.triang(0.5, loc=0.8, scale=0.4)},
    domain=Box({x: (-1.8, 1.8), v: (-1.5, 1.5)}),
    target=Box({x: (0.5, 1.8)}),
    horizon=2,
    time=t,
)

if __name__ == "__main__":
    result = brs.refine(0.05, time_limit=280)
    check(brs, result, [-1.8, -1.5], [1.8, 1.5])
    save(result.plot([0.1, 0.9]), "duffing")
