"""Masses of correlated normal laws, against closed forms and one-dimensional integrals."""

import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy import special

from sos_alpha_brs.model import normal
from sos_alpha_brs.model.normal import ERROR, Normal

NODES, WEIGHTS = leggauss(24)
GRID = (np.arange(-18, 18)[:, None] + (NODES + 1) / 2).ravel() / 2
DENSITY = np.tile(WEIGHTS, 36) / 4 * np.exp(-(GRID**2) / 2) / math.sqrt(2 * math.pi)
SIDES = [(-np.inf, 0), (-0.5, 1.5), (1, 3), (-2.5, np.inf)]


def one_factor(loadings):
    """X_i = a_i Z + sqrt(1 - a_i**2) Z_i, with variances of 1, 4, 9, ... that must not matter."""
    rows = list(enumerate(loadings, 1))
    return Normal([[i * j * (F(1) if i == j else a * b) for j, b in rows] for i, a in rows])


def true_mass(loadings, low, high):
    """Given Z the coordinates are independent. Where one is ±Z, its ends are ends of the grid's steps."""
    total = DENSITY
    for a, start, end in zip(map(float, loadings), low, high, strict=True):
        spread = max(math.sqrt(1 - a * a), 1e-300)
        total = total * (
            special.ndtr((end - a * GRID) / spread) - special.ndtr((start - a * GRID) / spread)
        )
    return total.sum()


@pytest.mark.parametrize(
    "loadings",
    [
        (F(1, 2),),
        (F(4, 5), F(3, 5)),
        (F(4, 5), F(-9, 10)),
        (1, -1),
        (F(4, 5), F(-3, 5), F(7, 10)),
        (0, F(3, 5), F(-7, 10)),
        (1, F(3, 5), -1),
        (1, 1, F(-1, 2)),
    ],
    ids=str,
)
def test_no_box_gets_more_than_its_mass(loadings, monkeypatch):
    monkeypatch.setattr(normal, "_RELATIVE_LOSS", 0.02)
    monkeypatch.setattr(normal, "_ABSOLUTE_LOSS", 1e-4)
    boxes = np.array(list(itertools.product(SIDES, repeat=len(loadings))))[
        :: 1 + 2 * (len(loadings) > 2)
    ]
    law, low, high = one_factor(list(map(F, loadings))), boxes[:, :, 0], boxes[:, :, 1]
    true = np.array([true_mass(loadings, *ends) for ends in zip(low, high, strict=True)])
    found = law.mass(low, high)
    assert (found <= true + ERROR).all()
    assert (found >= (0.95 * true - 1e-3 if len(loadings) > 2 else true - 1e-13)).all()
    assert (law.mass(high, low) <= 0).all()
    assert 1e-15 < ERROR < 1e-13


@pytest.mark.parametrize("rate", [-3, 0, 3])
@pytest.mark.parametrize("ends", [(-1, 2), (6, 6.002), (0.5, 0.5005), (-7, -6.5)], ids=str)
def test_a_step_of_a_function_that_is_only_just_log_concave(ends, rate):
    start, end = np.array(ends, dtype=float)[:, None]
    points = start + (end - start) * (NODES + 1) / 2
    true = (
        (end - start)
        / 2
        * (WEIGHTS @ np.exp(rate * points - points**2 / 2))
        / math.sqrt(2 * math.pi)
    )
    found = normal._step(start, end, np.exp(rate * start), np.exp(rate * end))
    assert 0.1 * true < found <= true * (1 - 1e-7)
