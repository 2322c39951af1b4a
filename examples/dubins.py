"""The paper's third example: a Dubins car with an uncertain rate of turn, at degree 14."""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from common import save
from scipy import stats

from sos_alpha_brs import Ball, Box, PolynomialDensity, UncertainBRS, plots

z2, z3, theta = sp.symbols("z2 z3 theta")
turn = 3 * sp.pi / 4
brs = UncertainBRS(
    dynamics={z2: 0.5 - theta * z3, z3: theta * z2},
    parameters={theta: PolynomialDensity((turn**2 - theta**2) ** 3, (-turn, turn))},
    domain=Box({z2: (-1, 1), z3: (-1, 1)}),
    target=Ball({z2: 0, z3: 0}, radius=0.25),
    horizon=1,
)


def true_probability(points: np.ndarray, samples: int = 10_000) -> np.ndarray:
    """From the closed form of the end point, at equally likely rates: right to 1 / samples."""
    law = stats.beta(4, 4, loc=-float(turn), scale=2 * float(turn))
    rates = law.ppf((np.arange(samples) + 0.5) / samples)
    centres = 0.5 * (np.exp(-1j * rates) - 1) / (1j * rates)
    return np.array([(abs(complex(*point) - centres) <= 0.25).mean() for point in points])


if __name__ == "__main__":
    result = brs.solve(degree=14, inner=True)
    print(result)
    line = np.linspace(-1, 1, 201)
    grid = np.stack(np.meshgrid(line, line, indexing="ij"), axis=-1).reshape(-1, 2)
    true, beta = true_probability(grid), result.beta(grid, k=8, nodes=501)
    assert (result.lower(grid) <= true + 1e-4).all()
    assert (true <= result.upper(grid) + 1e-4).all()

    alphas = [0.1, 0.4, 0.7]
    ax = plots.alpha_sets(result, alphas, truth=lambda _: true)
    ax.contour(line, line, beta.reshape(201, 201).T, alphas, colors="grey", linewidths=0.6)
    plots.trajectories(result, [-0.3, -0.22], ax)
    ax.set(
        xlim=(-0.85, 0.45), ylim=(-0.65, 0.65), title="Dubins car, degree 14; β at k = 8 in grey"
    )
    save(ax, "dubins")

    _, ax = plt.subplots(figsize=(5, 4), layout="constrained")
    save(plots.calibration(result, np.arange(1, 9) / 10, ax), "dubins_calibration")
