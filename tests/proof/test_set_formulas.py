"""A formula comes apart into polynomial conditions that hold at just the same points."""

import numpy as np
import pytest
import sympy as sp
from sympy import Abs, Eq, Max, Min, sqrt
from sympy.codegen.cfunctions import Sqrt, hypot

from sos_alpha_brs import Error, SemialgebraicSet
from sos_alpha_brs.model.sets import members, poles
from tests.proof.membership import NEAR_ZERO, R, holds, inside, interior, sign, x, y


def exactly(shape):
    """Its points, with the strict inequalities not yet closed."""
    return inside(members(shape), lambda member, g: g in member.strict)


def check(given, truth):
    if truth.any():
        shape = SemialgebraicSet(given)
        assert np.array_equal(exactly(shape) & ~inside(poles(shape)), truth)
        return shape
    with pytest.raises(Error, match="must not be empty"):
        SemialgebraicSet(given)
    return None


KINKS = [
    Abs(x - 1) - y,
    y * Abs(x) - 1,
    y * Abs(x) + x,
    (Abs(x) - 1) ** 2 - y,
    Abs(x) ** 3 - y,
    Abs(x) ** 2 - y,
    Abs(Abs(x) - 1) - y,
    Abs(x) - 2 * Abs(y) + 1,
    Max(x, y, -x / 2 - 1) - R(1, 2),
    Min(x, y, 1 - x),
    y * Min(x, 1) - R(1, 2),
    Max(x, 0),
    Max(x, y) ** 2 - 1,
    Min(x, y) ** 2 + Min(x, y) - 2,
    Max(x, y, -x) ** 2 - 1,
    Max(x, y) ** 3 - x,
    (Max(x, 0) ** 2 - 1) ** 2 - y,
]
ROOTS = [
    sqrt(x + 1) - y,
    y * sqrt(x + 1) - 1,
    y * sqrt(x + 1) + x,
    y**2 * sqrt(x) + x - 1,
    sqrt(x) + sqrt(y) - 1,
    sqrt(1 - sqrt(x)) - y,
    sqrt(x * y),
    x ** R(3, 2) - y,
    y * x ** R(3, 4) - 1,
    y * Abs(x) ** R(1, 3) - 1,
    (y**2) ** R(2, 3) - x,
    (sqrt(x) - 1) ** 2 - y,
    (sqrt(x) - 1) * (sqrt(x) + 1) - y,
    sqrt(Abs(x)) - y,
]
RATIOS = [
    y / x - 1,
    y / (1 + x**2) - R(1, 2),
    y / (-1 - x**2) - 1,
    y / x**2 - 1,
    1 / x + 1 / (y - 1),
    1 / (1 + 1 / x) - y,
    y / sqrt(x) - 1,
    Abs(1 / x) - y,
]


@pytest.mark.parametrize("relation", [sp.Ge, sp.Gt, sp.Le, sp.Eq])
@pytest.mark.parametrize("e", [*KINKS, *ROOTS, *RATIOS], ids=str)
def test_kinks_roots_and_ratios_are_removed_exactly(e, relation):
    formula = relation(e, 0, evaluate=False)
    shape = SemialgebraicSet(formula)
    undefined = inside(poles(shape))
    assert np.array_equal(exactly(shape) & ~undefined, holds(formula))
    assert np.isnan(sign(e)[undefined]).all()


@pytest.mark.parametrize(
    "e",
    [
        Abs(x) + 1 - y,
        y * Abs(x) + 1,
        2 - Max(x, y) ** 2,
        3 - Min(x, y, -x) ** 2,
        y * sqrt(x**2 + 1) + x,
        sqrt(x**2 + 1) - y,
    ],
    ids=str,
)
def test_the_members_of_a_union_leave_no_seam(e):
    assert np.array_equal(interior(members(SemialgebraicSet(e))), sign(e) > 0)


@pytest.mark.parametrize(
    "part",
    [
        x**3,
        x**2,
        -(x**2),
        x**2 + 1,
        x**2 - 1,
        1 - x**2,
        -(x**2) - y**2,
        x**2 + y**2,
        x * y,
        (-(x**2) - 1) ** 3,
        (-(x**2) - 1) ** 2,
        x**2 * (-1 - y**2),
        Max(x, -1),
        Max(x, 1),
        Min(x**2, 1),
        Min(x, 0),
        x**2 + R(1, 8),
        -(x**2) - R(1, 8),
        x**2 + y**2 - R(1, 4),
        (3 - sp.pi) * x**2,
        Max(x, 1) + 1,
        Max(x, 1) - R(3, 2),
        Max(-(x**2), 0) + Min(y**2, 1),
    ],
    ids=str,
)
def test_a_sign_is_taken_from_the_form_only_where_it_is_certain(part):
    e = sp.Mul(part, 1 + Abs(y), evaluate=False)
    for relation in (sp.Ge, sp.Gt, sp.Le, sp.Eq):
        formula = relation(e, 0, evaluate=False)
        check(formula, holds(formula))


@pytest.mark.parametrize("way", [1, -1])
def test_a_constant_of_doubtful_sign_decides_nothing(way):
    for relation in (sp.Ge, sp.Gt):
        shape = SemialgebraicSet(relation(way * NEAR_ZERO * Abs(x), 0, evaluate=False))
        values = [
            [g.subs(x, 1).subs(sp.pi, sp.pi.evalf(200)) for g in member.inequalities]
            for member in members(shape)
        ]
        assert any(all(value >= 0 for value in own) for own in values) == (way == 1)


def test_a_constant_that_may_be_zero_may_meet_an_equality():
    zero = sp.sin(1) ** 2 + sp.cos(1) ** 2 - 1
    check(Eq(zero * (Abs(x) + 1), 0, evaluate=False), holds(sp.true))


A, B, C = x > 0, y >= R(1, 2), x + y <= 1


@pytest.mark.parametrize(
    "formula",
    [
        x**2 < y,
        Eq(x * y, 1),
        A & B & C,
        A | B | C,
        (A | B) & (C | Eq(x, 1)) & (Eq(y, 1) | (y < 0)),
        Eq(x, 1) & Eq(y, 1),
        ~(A & B),
        ~(A | (B & C)),
        A ^ B,
        A >> B,
        A | (x >= 0),
        A | ((x >= 0) & B),
        (A & B) | ((x >= 0) & B & C),
        Eq(x, 0) | ((x >= 0) & B),
        (x >= 0) | (Eq(x, 0) & B),
        (Eq(x, 0) & Eq(y, 0)) | (Eq(x, 0) & Eq(y, 1)) | (Eq(x, 1) & Eq(y, 0)),
        (sqrt(x) <= 1) | (y >= 1),
        (Abs(x) + sqrt(y) < 0) | (x >= 1),
        sp.true,
    ],
    ids=str,
)
def test_logic_is_read_exactly(formula):
    check(formula, holds(formula))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ([x, 1 - y, x + y < 1], (x >= 0) & (y <= 1) & (x + y < 1)),
        (1 - Abs(x), Abs(x) <= 1),
        ([x <= sp.oo, y >= -sp.oo, A], A),
        (sqrt(x) <= sp.oo, x >= 0),
        (sqrt(y) >= -sp.oo, y >= 0),
        (1 / x < sp.oo, x**2 > 0),
        (Eq(sp.Matrix([x, y]), sp.Matrix([1, R(1, 2)])), Eq(x, 1) & Eq(y, R(1, 2))),
        (sp.Contains(x, sp.Interval(0, 1)), (x >= 0) & (x <= 1)),
        (sp.Contains(y, sp.FiniteSet(0, 1)) & A, Eq(y**2, y) & A),
        (~sp.Contains(x, sp.Interval(-1, 0) | sp.Interval(1, 3)), (x < -1) | A & (x < 1)),
        (sp.Contains(R(2), sp.FiniteSet(1), evaluate=False) | B, B),
        (hypot(x, y - 1) <= R(5, 4), x**2 + (y - 1) ** 2 <= R(25, 16)),
        (sp.re(x) + sp.conjugate(y) * sp.UnevaluatedExpr(x) - 1, x + y * x >= 1),
        (Sqrt(x) <= y, sqrt(x) <= y),
        (Sqrt(x) ** 2 <= y, (x >= 0) & (x <= y)),
        (sqrt(x) * sp.conjugate(sqrt(x)) <= y, (x >= 0) & (x <= y)),
        (sp.UnevaluatedExpr(x) / x - y, (x**2 > 0) & (y <= 1)),
        (Abs(x) ** 0.5 <= 0.5 * y, sqrt(Abs(x)) <= y / 2),
        (sqrt(2) * Abs(x) <= sp.exp(R(1, 2)), Abs(x) <= R(9, 8)),
        (Abs(x) <= Abs(3 - sp.pi, evaluate=False) * sp.cbrt(2), Abs(x) <= R(1, 8)),
        (Abs(x) + (y + 1) ** 2 - y**2 - 2 * y > x + 1, x < 0),
        (x + R(1, 2) - sqrt(x), x >= 0),
        (sqrt(Abs(x) ** 3, evaluate=False) - y, Abs(x) ** R(3, 2) >= y),
    ],
    ids=range(23),
)
def test_other_ways_to_write_a_set(given, meant):
    check(given, holds(meant))


def test_a_strict_inequality_gains_only_its_boundary():
    flat = Abs(x) + (y + 1) ** 2 - y**2 - 2 * y > x + 1
    for formula, closed in ((Max(x, 0) > 0, x >= 0), (flat, x <= 0)):
        assert np.array_equal(inside(members(SemialgebraicSet(formula))), holds(closed))


def test_polynomials_keep_their_form_and_their_order():
    shape = SemialgebraicSet([y, (x + 1) ** 2 <= 2, Eq(x, y), x**2, x * y > 1, Eq(y**2, 1)])
    assert shape.inequalities == (y, 2 - (x + 1) ** 2, x**2, x * y - 1)
    assert shape.equalities == (x - y, y**2 - 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (True, "inequality in symbols"),
        (False, "inequality in symbols"),
        (sp.false, "inequality in symbols"),
        (sp.Ne(x, 0), "Sets are closed"),
        (~x, "Sets are closed"),
        (sp.Contains(x, sp.S.Integers), "an And or an Or"),
        (~sp.Contains(x, sp.S.Integers), "an And or an Or"),
        (x >= sp.oo, "finite"),
        (sp.sin(x) >= 0, "must be polynomial"),
        (Abs(x) + sp.sign(y) >= 0, "must be polynomial"),
        (2**x >= 1, "must be polynomial"),
        (x**sp.pi >= 1, "must be polynomial"),
        (Abs(x) ** 0.3 >= 1, "must be polynomial"),
        (sp.cbrt(x) <= 1, "odd roots"),
        (x ** R(2, 5) <= 1, "odd roots"),
        ((x ** R(1, 4) + 1) ** 2 <= y, "one fractional power"),
        ((Abs(x) + y) ** 10**6 <= 1, "degree at most"),
        (sp.Ne(sp.Matrix([x, y]), sp.Matrix([0, 1])), "Sets are closed"),
    ],
    ids=range(18),
)
def test_what_cannot_be_read_exactly_is_refused(given, message):
    with pytest.raises(Error, match=message):
        SemialgebraicSet(given)
