"""Algae y feed on a nutrient x, and die at an uncertain rate. Do they bloom to y = 2 within t = 3?

From a state in the inner 0.9-set they do, with probability at least 0.9.
"""

import sympy as sp
from common import check, save
from scipy import stats

from sos_alpha_brs import Box, UncertainBRS

x, y, a = sp.symbols("x y a")
brs = UncertainBRS(
    dynamics={x: -x * y / (1 + x), y: x * y / (1 + x) - a * y},
    parameters={a: stats.beta(4, 4, loc=0.2, scale=0.2)},
    domain=Box({x: (0, 5), y: (0, 2.5)}),
    target=Box({y: (2, 2.5)}),
    horizon=3,
    reach="by",
)

if __name__ == "__main__":
    result = brs.refine(0.03, time_limit=280)
    check(brs, result, [0, 0], [5, 2.5])
    save(result.plot([0.1, 0.9]), "production_destruction")
