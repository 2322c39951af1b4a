"""β and both forms of (PP)'s polynomial r, against the true probability of the drift example."""

import matplotlib.pyplot as plt
import numpy as np
from common import save
from drift import brs
from scipy import stats

if __name__ == "__main__":
    result = brs.solve(degree=8)
    points, law = np.linspace(-1, 1, 400), stats.beta(2, 6, loc=-0.5)
    true, beta = law.cdf(1 - points) - law.cdf(-points), result.beta(points, k=2)
    outer = result.level_set_polynomial(16)(points)
    paper = result.level_set_polynomial(16, k=2, form="paper")(points)
    assert (outer >= true).all()
    assert (paper <= beta + 1e-3).all()
    assert (paper < true - 0.01).any()  # so the printed form is no outer bound

    _, ax = plt.subplots(figsize=(6.4, 4), layout="constrained")
    ax.plot(points, true, "k:", label="P")
    ax.plot(points, beta, label="β, k = 2")
    ax.plot(points, paper, label="r as printed: below β")
    ax.plot(points, outer, label="outer r: proved above P")
    ax.set(xlabel="$x$", ylabel="probability of success")
    ax.legend()
    save(ax, "level_set_polynomials")
