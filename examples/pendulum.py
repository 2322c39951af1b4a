"""A pendulum of uncertain length and damping. Is it near the bottom after half a second?

From a state in the inner 0.9-set it is, with probability at least 0.9.
"""

import sympy as sp
from common import check, save
from scipy import stats

from sos_alpha_brs import Box, UncertainBRS

phi, omega, length, b = sp.symbols("phi omega l b")
brs = UncertainBRS(
    dynamics={phi: omega, omega: -9.81 / length * sp.sin(phi) - b * omega},
    parameters={length: stats.uniform(0.9, 0.2), b: stats.uniform(0.5, 0.5)},
    domain=Box({phi: (-sp.pi / 2, sp.pi / 2), omega: (-4, 4)}),
    target=Box({phi: (-0.4, 0.4)}),
    horizon=0.5,
)

if __name__ == "__main__":
    result = brs.refine(0.04, time_limit=280)
    check(brs, result, [-1.57, -4], [1.57, 4])
    save(result.plot([0.1, 0.9], resolution=121), "pendulum")
