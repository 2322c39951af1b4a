"""The checks behind `sos.solve`'s statuses refuse planted near misses, on programs solved by hand."""

import numpy as np
import pytest
from scipy import sparse

from sos_alpha_brs.sos.conic import checks
from sos_alpha_brs.sos.conic.checks import Units
from sos_alpha_brs.sos.conic.program import ConicProgram, Point


def program(cost, free, offset, grams, sides):
    free, grams = (sparse.csr_array(np.array(own, dtype=float)) for own in (free, grams))
    return ConicProgram(
        np.array(cost, dtype=float), free, np.array(offset, dtype=float), grams, sides
    )


def point(y, *factors):
    return Point(np.array(y, dtype=float), [np.array(own, dtype=float) for own in factors])


def parabola(a, b, c):
    """Minimise y such that a + b x + c x² + y is a square. The optimum is b² / 4c - a."""
    return program([1], [[1], [0], [0]], [a, b, c], np.diag([1, 2, 1]), (2,))


def units(size=1.0, cost=1.0):
    return Units(np.ones(3), np.full(1, size), np.full(2, size), cost)


SHIFTED, AT_OPTIMUM = parabola(5, -6, 1), point([4], [[-3], [1]])
"""(x - 3)² - 4."""


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("sign", [1, -1])
def test_each_coefficient_is_held_to_its_own_size(scale, row, sign):
    offset, square = np.array([5, -6 * scale, scale**2]), point([4], [[-3], [scale]])
    assert checks.meets_rows(parabola(*offset), square)
    miss = sign * 1e-12 * offset[row] * np.eye(3)[row]
    assert not checks.meets_rows(parabola(*offset + miss), square)
    assert checks.meets_rows(parabola(*offset + miss), square, 1.1 * np.abs(miss))
    assert not checks.meets_rows(parabola(*offset + miss), square, 0.7 * np.abs(miss))


def test_terms_that_overflow_meet_nothing():
    with np.errstate(all="ignore"):
        assert not checks.meets_rows(SHIFTED, point([np.inf], [[-3], [1]]))


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
@pytest.mark.parametrize("sign", [1, -1])
def test_huge_terms_cannot_hide_the_data(unit, sign):
    """Where y and X are huge, y + 1 = X and y - 1 = X both hold to rounding."""
    drowned = program([0], [[1], [0]], [sign * unit, 0], [[1], [0]], (1,))
    for rows in (np.ones(2), np.full(2, unit)):
        assert checks.is_resolved(drowned, point([1e3 * unit], [[(1001 * unit) ** 0.5]]), rows)
        assert not checks.is_resolved(drowned, point([1e12 * unit], [[1e6 * unit**0.5]]), rows)


def test_a_ray_must_keep_to_the_rows_and_lower_the_cost():
    def along(cost, ray):
        return checks.is_ray(program(cost, [[1, -1]], [7], [[1]], (1,)), ray)

    assert along([-1, 0], point([5, 1], [[2]]))
    assert not along([-1, 0], point([5, 1], [[1]]))
    assert not along([-1, 0], point([2, 0], [[3]]))  # a feasible point, and no direction
    assert not along([1, 0], point([5, 1], [[2]]))
    assert not along([0, 0], point([5, 1], [[2]]))
    assert not along([-1, 0], point([-1, -5], [[2]]))
    for size in (1e-8, 1, 1e8):  # y1 - y2 >= -7 bounds the cost, though rounding lets it fall
        assert not along([1, -1], point([size, size * (1 + 1e-14)], [[0]]))
        assert along([1, -2], point([size, size], [[0]]))


@pytest.fixture
def three():
    """A scalar and a 3 x 3 matrix, with no two coefficients alike."""
    grams = np.arange(21).reshape(3, 7) - 8
    return program([1, -2], [[1, 0], [0, 3], [2, 1]], [4, 5, 6], grams, (1, 3))


INSIDE = point([7, -1], [[2]], [[1, 2], [0, -3], [5, 1]])
ENTRIES = np.array([4, 5, -6, 9, 7, -3, 26])


def test_residuals_and_the_sizes_of_their_terms(three):
    grams = three.grams.toarray()
    assert three.residual(INSIDE).tolist() == ([11, 2, 19] - grams @ ENTRIES).tolist()
    sizes = [11, 8, 21] + np.abs(grams) @ np.sqrt([16, 25, 45, 81, 130, 234, 676])
    assert three.term_sizes(INSIDE) == pytest.approx(sizes)
    negated = program([1, -2], -three.free.toarray(), -three.offset, -grams, three.sides)
    assert negated.term_sizes(INSIDE) == pytest.approx(sizes)


def test_the_dual_is_the_adjoint(three):
    """u' A(X) = <A*(u), X>, and a dual point's residual is what it misses of each condition."""
    moments = np.array([3.0, -1, 2])
    pairs = zip(three.moment_matrices(moments), INSIDE.factors, strict=True)
    assert sum(np.sum(s * (f @ f.T)) for s, f in pairs) == moments @ three.grams @ ENTRIES
    missed = three.dual.residual(Point(moments, INSIDE.factors))
    lower = np.concatenate([s[np.tril_indices(len(s))] for s in three.moment_matrices(moments)])
    assert missed.tolist() == [*(lower - ENTRIES), 7 - 1, -1 + 2]
    assert three.dual.cost @ moments == 12 - 5 + 12


def test_a_point_of_a_face_is_a_point_of_the_whole(three):
    live, small = np.array([True, True, False, True]), point([7, -1], [[2]], [[2], [5]])
    whole = three.widened(small, live)
    assert whole.diagonal.tolist() == [4, 4, 0, 25]
    assert three.restricted(live).sides == (1, 2)
    assert three.restricted(live).residual(small).tolist() == three.residual(whole).tolist()


def test_the_optimum_has_no_error():
    assert 0 < checks.error_of(SHIFTED, AT_OPTIMUM, np.array([1.0, 3, 9]), units()) < 1e-10


@pytest.mark.parametrize("seed", range(3))
def test_the_gap_covers_the_distance_to_the_optimum_for_any_moments(seed):
    rng = np.random.default_rng(seed)
    for _ in range(60):
        scale, excess = 10 ** rng.uniform(-3, 3, 2)
        own = parabola(5 * scale, -6 * scale, scale)
        feasible = point([(4 + excess) * scale], np.array([[-3, excess**0.5], [1, 0]]) * scale**0.5)
        moments = np.array([1.0, 3, 9]) + rng.normal(size=3) * 10 ** rng.uniform(-3, 1)
        moments[rng.integers(3)] = 0
        moments[2] -= (
            own.cost @ feasible.y + own.offset @ moments
        ) / scale  # no gap at first sight
        assert checks.gap(own, feasible, moments, units(1e-9)) >= excess * scale * (1 - 1e-9)


@pytest.mark.parametrize("moments", [[1.0, 0, 0], [1.0, 3, 8.99], [0.99, 3, 9.1], [1.01, 3, 9]])
def test_a_point_far_from_optimal_is_not_vouched_for(moments):
    above = point([5], [[-3, 1], [1, 0]])
    assert checks.error_of(SHIFTED, above, np.array(moments), units()) >= 1


@pytest.mark.parametrize("shortfall", [1e-4, 0.5])
@pytest.mark.parametrize("side", [1, -1])
def test_a_point_that_gains_from_its_residual_is_charged_for_it(shortfall, side):
    """The moments are those of the program that the point does solve."""
    own, root = parabola(5, -6 * side, 1), side * (9 - shortfall) ** 0.5
    below = point([4 - shortfall], [[-root], [1]])
    assert checks.gap(own, below, np.array([1.0, root, root**2]), units()) >= shortfall * 0.99


def test_what_rounding_hides_in_huge_terms_is_charged():
    """Minimise y with y + 2**60 + 1 >= 0, where floats lose the 1."""
    own = program(
        [1, 0, 0], [[1, 1, 1], [0, 1, 0], [0, 0, 1]], [0, -1, -(2.0**60)], [[1], [0], [0]], (1,)
    )
    expected = Units(np.ones(3), np.ones(3), np.ones(1), 1.0)
    assert (
        checks.gap(own, point([-(2.0**60), 1, 2.0**60], [[0]]), np.array([1.0, -1, -1]), expected)
        >= 1
    )


def test_a_negative_unknown_counts_by_its_size():
    """Minimise y with y >= -10, from y = -1. These moments close the gap, and are not feasible."""
    own = program([1], [[1]], [10], [[1]], (1,))
    expected = Units(np.ones(1), np.ones(1), np.ones(1), 1.0)
    assert checks.gap(own, point([-1], [[3]]), np.array([0.1]), expected) >= 9


@pytest.mark.parametrize("cost", [1e-6, 1, 1e6])
def test_moments_that_are_not_feasible_vouch_for_nothing(cost):
    """y >= 0 and the cost is -y: at y = 0 the gap looks small, and there is no optimum."""
    falling = program([-1e-4 * cost], [[1]], [0], [[1]], (1,))
    expected = Units(np.ones(1), np.ones(1), np.ones(1), cost)
    for moment in (0, -1e-4 * cost, np.nan):
        assert checks.error_of(falling, point([0], [[0]]), np.array([moment]), expected) == np.inf


def test_an_optimum_within_ten_times_the_units_is_seen():
    """y >= 0 and y <= 10, with cost -y. Moments of zero say that y = 0 is as good as any."""
    bounded = program([-1], [[1], [-1]], [0, 10], np.eye(2), (1, 1))
    expected, start = Units(np.ones(2), np.ones(1), np.ones(2), 1.0), point([0], [[0]], [[10**0.5]])
    for moments in ([0.0, 0], [-1.0, 0]):
        assert checks.gap(bounded, start, np.array(moments), expected) >= 10


def test_moments_that_overflow_vouch_for_nothing():
    expected = Units(np.ones(3), np.ones(1), np.array([1, 1e300]), 1.0)
    with np.errstate(all="ignore"):
        assert checks.error_of(SHIFTED, AT_OPTIMUM, np.array([1, 3, -1e300]), expected) == np.inf
