"""An SIR epidemic with uncertain rates. Will fewer than 15% be infected on day 40?

From a state in the inner 0.9-set, that happens with probability at least 0.9.
"""

import sympy as sp
from common import check, save
from scipy import stats

from sos_alpha_brs import Box, SemialgebraicSet, UncertainBRS

S, I, beta, gamma = sp.symbols("S I beta gamma")  # noqa: E741
brs = UncertainBRS(
    dynamics={S: -beta * S * I, I: beta * S * I - gamma * I},
    parameters={beta: stats.uniform(0.32, 0.16), gamma: stats.uniform(0.036, 0.008)},
    domain=SemialgebraicSet([S + I <= 1], bounds=Box({S: (0, 1), I: (0, 1)})),
    target=Box({I: (0, 0.15)}),
    horizon=40,
)

if __name__ == "__main__":
    result = brs.refine(0.07, time_limit=280)
    check(brs, result, [0, 0], [1, 1])
    save(result.plot([0.1, 0.9], resolution=121), "epidemic")
