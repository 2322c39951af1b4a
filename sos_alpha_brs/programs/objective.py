"""Costs for w: its mean over X x Θ, or over chosen pairs. No bound depends on the choice."""

import math

import numpy as np
from scipy.stats import qmc

from ..errors import InputError
from ..model.scaling import Scaled
from ..polynomials import chebyshev, exact
from ..polynomials.exponents import Array, Integers, distinct

_SOBOL_POINTS = 2**16


def mix(share: float, states: int) -> float:
    """The weight of the plain mean in the focused objective, when `share` of the pairs are the focus.

    A w that is 0 on a small set must be large elsewhere, as 1/share or, on a line, its square. A
    fixed weight would make w = 1 cheaper, and the inner set empty.
    """
    return float(0.01 * share ** max(1, 2 / states))


def domain_points(scaled: Scaled, count: int) -> tuple[Array, float]:
    """`count` evenly spread states of the domain, in the user's units, and its share of its box."""
    sampler = qmc.Sobol(len(scaled.state_axes), rng=np.random.default_rng(0))
    generators = [exact.to_series(g) for g in scaled.cuts]
    found, drawn, batch = np.empty((0, len(scaled.state_axes))), 0, 2 ** math.ceil(math.log2(count))
    while len(found) < count and drawn < max(2**21, count):
        rows = np.zeros((batch, scaled.size))
        rows[:, scaled.state_axes] = 2 * sampler.random(batch) - 1
        for g in generators:
            rows = rows[g(rows) >= 0]
        found = np.vstack([found, rows[:, scaled.state_axes]])
        drawn += batch
        batch = min(drawn, 2**18)
    if not len(found):
        raise InputError(
            f"domain must not be empty or thin; none of {drawn} points of its bounds lie in "
            f"{scaled.system.domain!r}. Check its constraints, or tighten its bounds"
        )
    return scaled.frame[scaled.system.state_axes].from_box(found[:count]), len(found) / drawn


def sample_means(rows: Array, weights: Array, exponents: Integers) -> Array:
    """The weighted mean of each T_e over `rows`."""
    total = np.zeros(len(exponents))
    for part in chebyshev.batches(len(rows), len(exponents)):
        total += weights[part] @ chebyshev.vandermonde(rows[part], exponents)
    return np.asarray(total / weights.sum())


def domain_means(scaled: Scaled, exponents: Integers) -> Array:
    """The mean of each T_e over X x Θ: exact for a box or a ball, and else from Sobol points."""
    axes = scaled.state_axes
    states, where = distinct(exponents[:, axes])
    if not scaled.walled:
        means = _ball_means(states)
    elif scaled.cuts:
        rows = scaled.states_to_box(domain_points(scaled, _SOBOL_POINTS)[0])
        means = sample_means(rows[:, axes], np.ones(len(rows)), states)
    else:
        means = chebyshev.box_means(states)
    return np.asarray(means[where] * chebyshev.box_means(np.delete(exponents, axes, axis=1)))


def volume_of(scaled: Scaled) -> float:
    """The volume of X x Θ in the user's units, found as `domain_means` are."""
    count = len(scaled.state_axes)
    if not scaled.walled:
        share = _ball_moment([0] * count) / 2**count
    else:
        share = domain_points(scaled, _SOBOL_POINTS)[1] if scaled.cuts else 1.0
    return share * scaled.frame[1:].volume


def _ball_moment(powers: list[int]) -> float:
    """The integral of a monomial with even powers over the unit ball."""
    halves = [(power + 1) / 2 for power in powers]
    return math.prod(map(math.gamma, halves)) / math.gamma(1 + sum(halves))


def _ball_means(exponents: Integers) -> Array:
    size, means = exponents.shape[1], np.zeros(len(exponents))
    for index, row in enumerate(exponents.tolist()):
        if not any(order % 2 for order in row):
            terms = exact.from_chebyshev({tuple(row): exact.rational(1.0)}, size).terms()
            means[index] = math.fsum(float(c) * _ball_moment(list(map(int, e))) for e, c in terms)
    return means / _ball_moment([0] * size)
