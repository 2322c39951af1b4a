"""What the examples share: where figures go, and the check against simulation."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sos_alpha_brs import Result, UncertainBRS


def save(ax: Axes, name: str) -> None:
    """Write the figure into the folder named on the command line, or the current one."""
    path = Path(sys.argv[1] if len(sys.argv) > 1 else ".") / f"{name}.png"
    ax.figure.savefig(path, dpi=100)
    print(f"Wrote {path}")


def check(brs: UncertainBRS, result: Result, low: Any, high: Any) -> None:
    """Assert that the bounds hold, and that they are useful, on random states of a box."""
    points = np.random.default_rng(0).uniform(low, high, (1500, len(low)))
    simulated = brs.simulate(points, samples=400, confidence=1 - 1e-8)
    lower, upper = result.lower(points), result.upper(points)
    assert (lower <= simulated.interval[1]).all()
    assert (simulated.interval[0] <= upper).all()
    share = (upper - lower).mean() / simulated.probability.mean()
    print(result, f"mean of upper - lower over mean of P: {share:.3f}", sep="\n")
    assert share <= 0.2
    assert result.alpha_set(0.9, side="inner").contains(points).any()
