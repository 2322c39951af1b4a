"""A Taylor model holds its function on its cell, and a distance holds on the region."""

import itertools
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from flint import fmpq

from sos_alpha_brs.polynomials import taylor, taylor_models
from sos_alpha_brs.polynomials.intervals import Intervals
from sos_alpha_brs.polynomials.taylor_models import Model, _Cells, distance
from sos_alpha_brs.polynomials.terms import Applied, Leaf, Sum
from tests.proof.test_expansions import NAMES, a, b, cases, short_searches  # noqa: F401
from tests.proof.truth import U, real, series, value

pytestmark = pytest.mark.usefixtures("coarse")
CENTRES = np.array([[0.0, 0], [-0.5, 0.75], [1 - 2.0**-5, 1 - 2.0**-6]])
HALVES = np.array([[1.0, 1], [0.5, 0.25], [2.0**-5, 2.0**-6]])
PLACES = list(itertools.product((-1, 1), (-1, 0, 1)))


def model(terms, error=0.0):
    """One cell, in two variables, from {exponents: coefficient}."""
    basis = taylor_models._monomials(2)
    column = [[terms.get(tuple(row), 0)] for row in basis.rows.tolist()]
    return Model(basis, np.array(column, dtype=float), np.array([error]))


def at(own, place, cell=0):
    signs = np.prod(np.array(place) ** own.basis.rows, axis=1)
    return sum(map(F, (signs * own.coefficients[:, cell]).tolist()))


@pytest.mark.parametrize("errors", [(0, 0), (0.5, 0), (0, 3), (0.25, 2)], ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_sums_and_products_at_the_corner_where_all_adds_up(sign, errors):
    rows = [(0, 0), (1, 0), (1, 1), (0, 3), (2, 2)]
    p, q = (
        model({row: sign * (k + c) / 3 for k, row in enumerate(rows)}, error)
        for c, error in zip((1, 4), errors, strict=True)
    )
    f, g = (at(own, (1, 1)) + sign * F(own.error[0]) for own in (p, q))
    for own, true in ((p + q, f + g), (p * q, f * g), (p.scaled(-7.1), -F(7.1) * f)):
        miss = abs(at(own, (1, 1)) - true)
        assert miss <= own.error[0] <= miss * 1.001 + 1e-11


@pytest.mark.parametrize("scale", [2.0**-40, 2.0**40])
def test_rounding_is_allowed_for(scale):
    """A coefficient of a product is a sum of up to nine products."""
    big, small = model({(0, 0): scale}), model({(0, 0): scale * float(U)})
    assert min((big + small).error, (small + big).error) >= scale * U
    assert (big * big).error >= 9 * U * scale**2
    assert (model({(0, 0): 1e-170}) * model({(0, 0): 1e-170})).error > 0
    assert (model({}, 1.0) + model({}, float(U))).error > 1
    rows = taylor_models._monomials(2).rows.tolist()
    many = model({tuple(row): scale * (1 if not any(row) else float(U)) for row in rows})
    assert F(many.upper()[0]) >= at(many, (1, 1))


def test_the_upper_bound_of_a_model():
    own = model({(0, 0): -20, (1, 0): -2, (2, 0): 3, (0, 2): -5, (1, 2): -0.5, (0, 4): 7}, 0.25)
    assert -7.25 <= own.upper()[0] < -7.249
    with np.errstate(all="ignore"):
        assert model({(1, 0): np.nan}).upper() == model({}, np.inf).upper() == np.inf


@pytest.mark.parametrize(
    "terms", [{(0, 0): 1, (1, 2): -0.3}, {(5, 0): -3}, {(3, 3): 2, (0, 6): 0.1}], ids=str
)
def test_a_series_on_cells(terms, monkeypatch):
    monkeypatch.setattr("sos_alpha_brs.polynomials.chebyshev.BATCH", 1)
    given = series(terms, 2.0**-40)
    own = _Cells([0, 1], CENTRES, HALVES, Intervals([])).of_series(given)
    for cell, place in itertools.product(range(3), PLACES):
        true = value(given, CENTRES[cell] + HALVES[cell] * place)
        assert abs(at(own, place, cell) - true) + F(given.error) <= own.error[cell]
    assert own.error[2] < 1e-3


@pytest.mark.parametrize("name", NAMES)
def test_a_term_on_cells(name):
    term, region, function = cases()[name]
    with np.errstate(all="ignore"):
        own = _Cells([0, 1], CENTRES, HALVES, Intervals(region)).of_term(term)
    for cell, place in itertools.product(range(3), PLACES):
        point = [fmpq(*z.as_integer_ratio()) for z in CENTRES[cell] + HALVES[cell] * place]
        for r in (-1, 1) if all(g(*point) >= 0 for g in region) else ():
            assert (
                abs(real(at(own, place, cell)) - function(*map(real, point), r)) <= own.error[cell]
            )
    assert np.isfinite(own.error).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("middle", [fmpq(1), fmpq(3, 2), fmpq(2)], ids=str)
def test_taylors_theorem_with_its_remainder(middle, sign):
    values, errors = taylor.expansion(lambda s: -(sign * s).exp(), fmpq(1), middle, fmpq(2), 2)
    for step in (real(1 - middle), real(2 - middle), mpmath.mpf(0)):
        miss = abs(mpmath.exp(sign * (real(middle) + step)) + mpmath.polyval(values[::-1], step))
        assert miss <= mpmath.polyval(errors[::-1], abs(step)) <= 3 * miss + 1e-14
    with pytest.raises(taylor.NotSmoothError):
        taylor.expansion(lambda s: s.log(), fmpq(-1), middle, fmpq(2), 2)


@pytest.mark.parametrize("work", [0, 2e5, 6e5])
@pytest.mark.parametrize("goal", [0, 2.2])
@pytest.mark.parametrize("corner", [(1, 1), (1, -1), (-1, 1), (-1, -1)], ids=str)
def test_a_distance_that_is_greatest_at_one_corner(corner, goal, work):
    sign = corner[0] * corner[1]
    term = Applied(lambda s: sign * s.exp(), Leaf((corner[0] * a + corner[1] * b) / 2))
    found = distance(term, series({(0, 0): sign * 0.75}), Intervals([]), goal, work)
    assert mpmath.e - 0.75 <= found
    assert not work or found < 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("region", "most"),
    [
        ([fmpq(1, 3) - a], F(1, 3)),
        ([fmpq(1, 3) - b, b - a, a + 2], F(1, 3)),
        ([a + 1], 1),
        ([-((a + fmpq(1, 2)) ** 2)], F(-1, 2)),
    ],
    ids=range(4),
)
def test_a_distance_on_a_region(region, most, sign):
    found = distance(Leaf(sign * (a + 3)), series({(0, 0): sign}), Intervals(region), 0, 1e6)
    assert 2 + most <= found < 2.3 + most


def test_a_fit_in_a_variable_that_the_term_lacks():
    term = Sum([Leaf(a), Leaf(a**2)])
    assert distance(term, series({(0, 0): 0, (0, 1): 9}), Intervals([]), 0, 1e6) >= 11
    assert 4 <= distance(Leaf(4 * b), series({(0, 0): 0}), Intervals([]), 0, 1e6) < 4.01
