"""Monte Carlo estimates of P."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from ..model.measure import Measure
from ..model.system import System
from ..polynomials.exponents import Array
from .trials import CHUNK, succeeds


@dataclass(frozen=True, eq=False)
class Simulation:
    """The share of trials that succeeded from each point. An estimate, not a bound.

    `interval` is (low, high): Clopper and Pearson's interval at `confidence`, point by point.
    """

    probability: Array
    interval: tuple[Array, Array]
    samples: int
    confidence: float


def simulate(
    system: System,
    measure: Measure,
    points: Array,
    shape: tuple[int, ...],
    samples: int,
    seed: int,
    confidence: float,
) -> Simulation:
    """Every point sees the same draws of θ, so its answer does not depend on the other points."""
    rng, wins = np.random.default_rng(seed), np.zeros(len(points))
    for done in range(0, samples, 16 * CHUNK):
        draws = measure.sample(rng, min(16 * CHUNK, samples - done))
        draws, repeats = np.unique(draws, axis=0, return_counts=True)
        for first in range(0, len(points) * len(draws), CHUNK):
            point, draw = np.divmod(
                np.arange(first, min(first + CHUNK, len(points) * len(draws))), len(draws)
            )
            np.add.at(wins, point, repeats[draw] * succeeds(system, points[point], draws[draw]))
    wins, losses, tail = wins.reshape(shape), samples - wins.reshape(shape), (1 - confidence) / 2
    low = np.where(wins > 0, stats.beta.ppf(tail, np.maximum(wins, 1), losses + 1), 0.0)
    high = np.where(losses > 0, stats.beta.ppf(1 - tail, wins + 1, np.maximum(losses, 1)), 1.0)
    return Simulation(wins / samples, (low, high), samples, confidence)
