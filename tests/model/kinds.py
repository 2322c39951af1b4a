"""One law of every kind, each with its distribution function found without the package.

Every law has its mass within [-1/2, 1/2], but for tails. Each is made afresh when it is asked for.
"""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import special, stats

from sos_alpha_brs import PolynomialDensity
from tests.models import theta

DRAWS = np.random.default_rng(3).normal(0.05, 0.06, 40)
WEIGHTS = np.random.default_rng(4).dirichlet(np.ones(40))
EDGES = [-0.4, -0.3, 0.1, 0.45]


def quick(names, *chosen):
    """The names as cases, all slow but for those chosen."""
    return [pytest.param(name, marks=[] if name in chosen else pytest.mark.slow) for name in names]


def normal(mean, deviation):
    return lambda v: special.ndtr((v - mean) / deviation)


def steps(atoms, masses=None):
    masses = np.full(len(atoms), 1 / len(atoms)) if masses is None else masses
    return lambda v: (np.asarray(v)[..., None] >= atoms) @ masses


def bins(levels):
    return lambda v: np.interp(v, EDGES, levels)


def ramp(v):
    return np.clip(v + 0.5, 0, 1) ** 2


def tent(v):
    """Of the triangle on [0, 1] with its peak at 0.3."""
    return np.where(v < 0.3, v**2 / 0.3, 1 - (1 - v) ** 2 / 0.7)


def kernels(width, weights=None):
    return lambda v: np.average(special.ndtr((v[..., None] - DRAWS) / width), -1, weights)


def own_cdf():
    class Ramp(stats.rv_continuous):
        def _cdf(self, value):
            return (value + 0.5) ** 2

    return Ramp(a=-0.5, b=0.5, name="norm")


def own_pdf():
    class Tent(stats.rv_continuous):
        def _pdf(self, value, peak):  # for one number at a time
            return 2 * value / peak if value < peak else 2 * (1 - value) / (1 - peak)

    return Tent(a=0, b=1)(sp.Rational(3, 10), loc=-0.5)


def own_pmf():
    class Halving(stats.rv_discrete):
        def _pmf(self, k):
            return 0.75 - k / 2

    return Halving(a=0, b=1)(loc=-0.5)


def own_class():
    pytest.importorskip("scipy", minversion="1.16")

    class Laplace:
        __make_distribution_version__ = "1.16.0"
        parameters = {"width": {"endpoints": (0, np.inf)}}  # noqa: RUF012
        support = {"endpoints": (-np.inf, np.inf)}  # noqa: RUF012

        def pdf(self, x, width):
            return np.exp(-np.abs(x - 0.1) / width) / (2 * width)

    return stats.make_distribution(Laplace())(width=0.03)


def made(family, **shapes):
    return stats.make_distribution(family)(**shapes)


def bell(mean=0.1, deviation=0.07):
    return stats.Normal(mu=mean, sigma=deviation)


KINDS = {
    "frozen": (lambda: stats.norm(0.1, 0.07), normal(0.1, 0.07)),
    "SymPy arguments": (lambda: stats.norm(sp.pi / 30, Fraction(1, 20)), normal(np.pi / 30, 0.05)),
    "new class": (bell, normal(0.1, 0.07)),
    "mirrored": (lambda: 0.05 - bell() / 2, normal(0, 0.035)),
    "made": (lambda: made(stats.beta, a=2, b=1) - 0.5, ramp),
    "truncated": (
        lambda: stats.truncate(made(stats.triang, c=0.3), 0.1, 0.9) - 0.5,
        lambda v: (tent((v + 0.5).clip(0.1, 0.9)) - tent(0.1)) / (tent(0.9) - tent(0.1)),
    ),
    "far tail": (
        lambda: stats.truncate(stats.Normal(), 30) - 30,
        lambda v: -np.expm1(special.log_ndtr(-30 - v.clip(0)) - special.log_ndtr(-30)),
    ),
    "exp": (
        lambda: stats.exp(bell(-3, 0.5)),
        lambda v: normal(-3, 0.5)(np.log(np.maximum(v, 1e-300))),
    ),
    "abs": (
        lambda: abs(bell()),
        lambda v: normal(0.1, 0.07)(v.clip(0)) - normal(0.1, 0.07)(-v.clip(0)),
    ),
    "square": (lambda: stats.Uniform(a=-0.6, b=0.6) ** 2, lambda v: np.sqrt(v.clip(0, 0.36)) / 0.6),
    "reciprocal": (
        lambda: 1 / stats.Uniform(a=2.5, b=10),
        lambda v: (10 - 1 / v.clip(0.1, 0.4)) / 7.5,
    ),
    "order statistic": (
        lambda: stats.order_statistic(stats.Uniform(a=-0.5, b=0.5), r=2, n=2),
        ramp,
    ),
    "mixture": (
        lambda: stats.Mixture([bell(-0.2, 0.04), bell()], weights=[0.3, 0.7]),
        lambda v: 0.3 * normal(-0.2, 0.04)(v) + 0.7 * normal(0.1, 0.07)(v),
    ),
    "counts": (lambda: (np.array([1, 2, 5]), np.array(EDGES)), bins([0, 1 / 8, 3 / 8, 1])),
    "heights": (
        lambda: np.histogram([-0.35, 0, 0.2, 0.3], EDGES, density=True),
        bins([0, 1 / 4, 1 / 2, 1]),
    ),
    "rv_histogram": (
        lambda: stats.rv_histogram(([3.5, 0, 1], EDGES), density=True),
        bins([0, 0.5, 0.5, 1]),
    ),
    "density": (lambda: PolynomialDensity(2 * theta + 1, (-0.5, 0.5)), ramp),
    "own cdf": (own_cdf, ramp),
    "own pdf": (own_pdf, lambda v: tent((v + 0.5).clip(0, 1))),
    "own pmf": (own_pmf, steps([-0.5, 0.5], [0.75, 0.25])),
    "own class": (own_class, stats.laplace(0.1, 0.03).cdf),
    "values": (
        lambda: stats.rv_discrete(values=([-0.3, 0.1], [0.4, 0.6])),
        steps([-0.3, 0.1], [0.4, 0.6]),
    ),
    "counting": (lambda: stats.bernoulli(0.3, loc=-0.5), steps([-0.5, 0.5], [0.7, 0.3])),
    "number": (lambda: 0.25, steps([0.25])),
    "no spread": (lambda: stats.norm(0.25, 0), steps([0.25])),
    "array": (DRAWS.copy, steps(DRAWS)),
    "list": (lambda: [0.1, sp.Rational(1, 4), 0.1, -0.3], steps([0.1, 0.25, 0.1, -0.3])),
    "Series": (lambda: pd.Series(DRAWS, name="gain"), steps(DRAWS)),
    "ecdf": (lambda: stats.ecdf(DRAWS), steps(DRAWS)),
    "survival function": (lambda: stats.ecdf(DRAWS).sf, steps(DRAWS)),
    "censored": (
        lambda: stats.ecdf(stats.CensoredData(uncensored=[-0.2, 0.1, 0.3], right=[0.0])),
        steps([-0.2, 0.1, 0.3], [1 / 4, 3 / 8, 3 / 8]),
    ),
    "kde": (lambda: stats.gaussian_kde(DRAWS.copy(), 0.5), kernels(DRAWS.std(ddof=1) / 2)),
    "weighted kde": (
        lambda: stats.gaussian_kde(DRAWS.copy(), 0.5, WEIGHTS.copy()),
        kernels(math.sqrt(np.cov(DRAWS, aweights=WEIGHTS)) / 2, WEIGHTS),
    ),
    "normal of one variable": (lambda: stats.multivariate_normal(0.1, 0.0049), normal(0.1, 0.07)),
}

PAIRS = np.c_[DRAWS, DRAWS[::-1] / 2 - DRAWS / 3]


def joint_normal(first, second, correlation):
    both = correlation * first * second
    covariance = [[first**2, both], [both, second**2]]
    return (
        lambda: stats.multivariate_normal([0.05, 0.1], covariance, allow_singular=True),
        normal(0.15, math.sqrt(np.sum(covariance))),
    )


JOINT = {
    "correlated": joint_normal(0.08, 0.05, 0.6),
    "perfectly correlated": joint_normal(0.08, 0.05, -1),
    "one known": joint_normal(0.08, 0, 0),
    "joint samples": (PAIRS.copy, steps(PAIRS.sum(axis=1))),
    "joint kde": (
        lambda: stats.gaussian_kde(PAIRS.T.copy(), 0.5, WEIGHTS.copy()),
        lambda v: (
            normal(PAIRS.sum(axis=1), np.cov(PAIRS.T, aweights=WEIGHTS).sum() ** 0.5 / 2)(
                v[:, None]
            )
            @ WEIGHTS
        ),
    ),
}
"""Laws of two parameters, each with the distribution function of their sum."""
