"""The paper's first example, x' = θ: one solve serves both of its densities."""

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from common import save
from scipy import stats

from sos_alpha_brs import Box, PolynomialDensity, UncertainBRS, plots

x, theta = sp.symbols("x theta")
f1 = PolynomialDensity((0.5 - theta) ** 5 * (0.5 + theta), (-0.5, 0.5))
f2 = PolynomialDensity((0.5 - theta) * (0.5 + theta) ** 5, (-0.5, 0.5))
brs = UncertainBRS(
    {x: theta}, {theta: f1}, domain=Box({x: (-1, 1)}), target=Box({x: (0, 1)}), horizon=1
)

if __name__ == "__main__":
    first = brs.solve(degree=12, inner=True)
    print(first)
    _, (pairs, curves, densities) = plt.subplots(3, figsize=(6.4, 8), layout="constrained")
    plots.parameter_plane(first, pairs)
    points = np.linspace(-1, 1, 600)
    for name, result, law in (
        ("$f_1$", first, stats.beta(2, 6, loc=-0.5)),
        ("$f_2$", first.with_parameters({theta: f2}), stats.beta(6, 2, loc=-0.5)),
    ):
        true = law.cdf(1 - points) - law.cdf(-points)
        assert (result.lower(points) <= true).all()
        assert (true <= result.upper(points)).all()
        curves.plot(points, result.beta(points, nodes=600), color="grey", linewidth=0.7, label="β")
        plots.alpha_sets(result, ax=curves, resolution=600, truth=lambda _, true=true: true)
        plots.densities(result, densities, label=name)
    save(curves, "drift")
