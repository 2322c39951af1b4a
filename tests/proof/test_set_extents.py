"""The box found around a set holds all of it, and is hardly larger."""

import pytest
import sympy as sp
from sympy import cbrt, oo, pi, sqrt

from sos_alpha_brs.model import extents
from sos_alpha_brs.model.constraints import BasicSet
from sos_alpha_brs.model.extents import extent_of
from tests.proof.membership import EDGE, NEAR_ZERO, ZERO, R, blur, x, y, z

LINE = (-oo, oo)
LONG = pi + sqrt(2) + sqrt(3) + sqrt(5) - 7


def check(found, true, slack=1e-12):
    """`true` has the exact ends, for the symbols in order."""
    assert len(found) == len(true)
    for symbol, side in zip((x, y, z), true, strict=False):
        for way, end, wanted in zip((-1, 1), found[symbol], side, strict=True):
            if end != wanted:
                gap = way * (sp.N(end, 200) - sp.N(wanted, 200))
                assert -1e-190 <= gap <= slack


@pytest.mark.parametrize(
    ("inequalities", "true"),
    [
        ([2 * x - 1, 7 - 3 * x, x, 5 - x], [(R(1, 2), R(7, 3))]),
        ([5 - x, x, 7 - 3 * x, 2 * x - 1], [(R(1, 2), R(7, 3))]),
        ([x, y, 6 - 2 * x - 3 * y], [(0, 3), (0, 2)]),
        ([x - 1, y + 2, 1 - x - y], [(1, 3), (-2, 0)]),
        ([3 * y - 2 * x, 5 * x - 2 * y, 11 - x - 4 * y], [(0, 3), (0, R(5, 2))]),
        ([x + y, 2 - x - y, x - y, 4 - x + y], [(0, 3), (-2, 1)]),
        ([x, y - x, z - y, 6 - x - 2 * y - 3 * z], [(0, 1), (0, R(6, 5)), (0, 2)]),
        ([x - 1, y - x], [(1, oo), (1, oo)]),
        ([x + y], [LINE, LINE]),
        ([x, y, pi - x - sqrt(2) * y], [(0, pi), (0, pi / sqrt(2))]),
        ([(3 - pi) * x + 1, (pi - 3) * x + 2], [(-2 / (pi - 3), 1 / (pi - 3))]),
        ([x + LONG, LONG - 2 * x], [(-LONG, LONG / 2)]),
        ([16 - x**4 - y**6 / 4], [(-2, 2), (-2, 2)]),
        (
            [3 - x**4 - x**2 * y**2 - y**4 / 2],
            [(-(3 ** R(1, 4)), 3 ** R(1, 4)), (-(6 ** R(1, 4)), 6 ** R(1, 4))],
        ),
        ([1 - x**4 - y**3], [LINE, (-oo, 1)]),
        ([1 - x**4 - x * y**2], [LINE, LINE]),
        ([1 - x * y, 1 + x * y], [LINE, LINE]),
        ([1 - x**2 * y**2], [LINE, LINE]),
        ([x**3 - 2, 3 - x**3], [(cbrt(2), cbrt(3))]),
        ([x**3 + 3, -2 - x**3], [(-cbrt(3), -cbrt(2))]),
        ([x**3 + R(1, 27), R(8, 125) - x**3], [(-R(1, 3), R(2, 5))]),
        ([x**3 - R(1, 27), -R(8, 125) - y**3], [(R(1, 3), oo), (-oo, -R(2, 5))]),
        ([x**3 - pi / 4, pi - x**3], [(cbrt(pi / 4), cbrt(pi))]),
        ([x**3, 8 - x**3, 1 - x**4, x + 5], [(0, 1)]),
        ([x**2 - 1, 4 - x**2], [(-2, 2)]),
        ([y - x**2, 2 - y], [(-sqrt(2), sqrt(2)), (0, 2)]),
        ([4 - (x - 3) ** 2], [(1, 5)]),
        ([4 - (x - 3) ** 2 / 9 - 16 * (y + 1) ** 2], [(-3, 9), (-R(3, 2), -R(1, 2))]),
        (
            [3 - (x - y) ** 2 - (y - 1) ** 2],
            [(1 - sqrt(6), 1 + sqrt(6)), (1 - sqrt(3), 1 + sqrt(3))],
        ),
        ([1 - (x - 1) ** 2 + (y - 1) ** 2], [LINE, LINE]),
        ([1 + (x - 1) ** 2 + (y - 1) ** 2], [LINE, LINE]),
        ([1 + (x - 1) ** 2 - (y - 1) ** 2], [LINE, LINE]),
        ([1 - (x - y) ** 2], [LINE, LINE]),
        ([1 - (x - 1) ** 2 + x**3], [LINE]),
        ([1 - (x - 1) ** 2 - y**2, z - x, y - z + 3], [(0, 2), (-1, 1), (0, 4)]),
        ([(x + y + z) ** 30, 1 - x, sp.S.One], [(-oo, 1), LINE, LINE]),
    ],
    ids=lambda value: str(value).replace(" ", ""),
)
def test_the_extent_is_the_least_box(inequalities, true):
    check(extent_of(BasicSet(tuple(inequalities))), true)


def test_an_equality_bounds_both_ways():
    check(extent_of(BasicSet((x, 1 - x), (y - 2 * x - 1,))), [(0, 1), (1, 3)])
    check(extent_of(BasicSet((), (x**2 + y**2 - 4,))), [(-2, 2), (-2, 2)])


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("square", [R(1, 4), R(4)], ids=str)
def test_a_root_a_hair_from_a_float_is_rounded_outward(way, square):
    for hair in (R(1, 10**30), R(1, 2**200)):
        top = square + way * hair
        check(extent_of(BasicSet((top - x**2,))), [(-sqrt(top), sqrt(top))])
        check(extent_of(BasicSet((x**3 - top**3 - hair,))), [(cbrt(top**3 + hair), oo)])


def test_a_large_root_just_above_a_float_is_rounded_outward():
    top = sp.S(2) ** 200 + 1
    check(extent_of(BasicSet((top - x**2,))), [(-sqrt(top), sqrt(top))], slack=2**50)


@pytest.mark.parametrize("huge", [2 * sp.S(10) ** 1000, sp.exp(1000)], ids=["whole", "irrational"])
def test_an_end_beyond_the_floats_cuts_nothing_off(huge):
    check(extent_of(BasicSet((x + 1, 1 - x, huge - x**3))), [(-1, 1)])


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("tiny", [NEAR_ZERO, EDGE, ZERO], ids=["near", "edge", "zero"])
def test_a_slope_of_doubtful_sign_bounds_nothing(way, tiny):
    doubtful = way * tiny
    assert extent_of(BasicSet((1 + doubtful * x,)))[x][way == 1] == way * oo
    found = extent_of(BasicSet((1 - y + doubtful * x, way * x)))
    assert (found[x][way == 1], found[y][1]) == (way * oo, oo)


@pytest.mark.parametrize("offset", [1, -1])
@pytest.mark.parametrize(
    ("g", "true"),
    [
        (pi - (x - 5) ** 2, [(5 - sqrt(pi), 5 + sqrt(pi))]),
        (
            pi - 3 - 9 * x**2 + x / 8,
            [[R(1, 144) + s * sqrt(pi - 3 + R(1, 2304)) / 3 for s in (-1, 1)]],
        ),
        (1 - pi * (x + 2) ** 2, [(-2 - 1 / sqrt(pi), -2 + 1 / sqrt(pi))]),
        (-(x**2) - pi * x, [(-pi, 0)]),
        (
            100 - x**2 - 4 * y**2 - pi * x * y,
            [(-k / sqrt(16 - pi**2), k / sqrt(16 - pi**2)) for k in (40, 20)],
        ),
        (pi - x**4, [(-(pi ** R(1, 4)), pi ** R(1, 4))]),
        (x**3 - pi, [(cbrt(pi), oo)]),
        (LONG - x, [(-oo, LONG)]),
        (100 - pi * x**2 - y**2, [(-10 / sqrt(pi), 10 / sqrt(pi)), (-10, 10)]),
        (100 - x**2 - pi * y**2, [(-10, 10), (-10 / sqrt(pi), 10 / sqrt(pi))]),
    ],
    ids=range(10),
)
def test_a_constant_that_is_known_roughly_widens_the_box(monkeypatch, offset, g, true):
    blur(monkeypatch, offset, 0.002)
    check(extent_of(BasicSet((g,))), true, slack=0.5)


def test_a_long_slope_only_widens_the_box():
    check(extent_of(BasicSet((x, 1 - x, y, x - LONG * y, 5 - y))), [(0, 1), (0, 1 / LONG)], slack=5)


def test_rows_that_are_dropped_only_widen_the_box(monkeypatch):
    monkeypatch.setattr(extents, "_MOST_PAIRS", 1)
    found = extent_of(BasicSet((x + y, 2 - x - y, x - y, 4 - x + y)))
    check(found, [(0, 3), (-2, 1)], slack=oo)
