"""A car brakes before a wall at 1100 m, on a road whose friction is normal. Does it stop in time?

From a position and a speed in the inner 0.9-set, it slows to 1 m/s short of the wall with
probability at least 0.9. Units are SI.
"""

import sympy as sp
from common import check, save
from scipy import stats

from sos_alpha_brs import Box, UncertainBRS

s, v, mu = sp.symbols("s v mu")
gravity, mass, drag = 9.81, 1500, 0.4
brs = UncertainBRS(
    dynamics={s: v, v: -mu * gravity - drag * v**2 / mass},
    parameters={mu: stats.norm(0.7, 0.06)},
    domain=Box({s: (1000, 1110), v: (0, 35)}),
    target=Box({v: (0, 1)}),
    avoid=[Box({s: (1100, 1110)})],
    horizon=8,
    reach="by",
)

if __name__ == "__main__":
    result = brs.refine(0.02, time_limit=280)
    check(brs, result, [1000, 0], [1110, 35])
    save(result.plot([0.1, 0.9]), "braking")
