"""A certificate made by hand rules out no more mass than it truly does, and hardly less."""

import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from sos_alpha_brs import Box, Degree, SemialgebraicSet
from sos_alpha_brs.alpha.bounds import Bounds
from sos_alpha_brs.alpha.findings import Node, Piece, Report
from sos_alpha_brs.alpha.level_set import LevelSet, _Parts
from sos_alpha_brs.certificate.margin import Certificate
from sos_alpha_brs.model.measure import Cell
from sos_alpha_brs.polynomials import chebyshev
from sos_alpha_brs.polynomials.series import Series
from sos_alpha_brs.programs.description import Witness
from tests.proof.models import phi, system, theta, x
from tests.proof.truth import U, series, value

UNIFORM, NORMAL, SKEW = stats.uniform(-1, 2), stats.norm(), stats.beta(2, 1, loc=3, scale=4)
ATOMS = stats.rv_discrete(values=([-1, 0, 0.5, 1], [0.125, 0.25, 0.125, 0.5]))
ALL, NONE, ORIGIN = {(0, 0, 0): -1}, {(0, 0, 0): 1}, np.zeros((1, 1))
BELOW_X = {(0, 0, 1): 1, (0, 1, 0): -1}
"""v = z - x, where z is θ in the box."""


def certificate(cell, v, margin=0.0, side="outer", error=0.0):
    return Certificate(side, cell, Degree(2), {}, Witness({"v": series(v, error)}, {}), margin, 0.0)


def excluded(laws, v, states=(0,), margin=0.0, error=0.0, **changes):
    model = system(parameters=dict(zip((theta, phi), laws, strict=False)), **changes)
    own = LevelSet(model, model.measure, certificate(model.extent, v, margin, error=error))
    return own.excluded(np.array(states, dtype=float)[:, None])


def assert_just_below(found, true, gap=1e-6):
    for mass, truth in zip(found.tolist(), true, strict=True):
        assert max(0, truth - gap) <= mass <= truth


@pytest.mark.parametrize("batch", [40, 2**20])
def test_a_threshold_under_a_skew_law(batch, monkeypatch):
    """v(0) = z - x - 1/4 with a margin of 1/4. The law has the distribution function s**2."""
    monkeypatch.setattr(chebyshev, "BATCH", batch)
    v, states = {**BELOW_X, (1, 0, 0): 0.75, (2, 0, 0): 0.5}, [0.3, -1, 1]
    mass, whole = excluded([SKEW], v, states, 0.25)
    assert_just_below(mass, [((F(s) + 1) / 2) ** 2 for s in states])
    assert not whole.any()


def test_several_intervals_and_a_narrow_spike():
    """T_3 < 0 on half of the line. v = 2**-20 - z**2 is negative but on a spike."""
    assert_just_below(excluded([UNIFORM], {(0, 0, 3): 1})[0], [F(1, 2)], 2e-6)
    mass, whole = excluded([UNIFORM], {(0, 0, 0): 2.0**-20 - 0.5, (0, 0, 2): -0.5})
    assert_just_below(mass, [1 - F(1, 2**10)], 2e-6)
    assert not whole[0]


def test_a_spike_too_thin_to_find_is_still_not_counted():
    mass, whole = excluded([ATOMS], {(0, 0, 0): -0.5, (0, 0, 2): -0.5})
    assert_just_below(mass, [F(3, 4)])
    assert not whole[0]


def test_all_and_nothing():
    mass, whole = excluded([UNIFORM], {(0, 1, 0): 4, (0, 0, 2): 1}, [-1, 1, -0.26])
    assert_just_below(mass, [1, 0, 1], 1e-13)
    assert whole.tolist() == [True, False, True]


def test_the_error_that_a_witness_claims_is_ignored():
    assert_just_below(excluded([UNIFORM], BELOW_X, error=-0.5)[0], [F(1, 2)])


@pytest.mark.parametrize("sign", [1, -1])
def test_atoms_on_the_level_and_on_the_faces(sign):
    states = [-1, -0.5, 0, 0.25, 0.5, 1]
    mass, whole = excluded([ATOMS], {row: sign * c for row, c in BELOW_X.items()}, states)
    pairs = list(zip(ATOMS.xk, ATOMS.pk, strict=True))
    assert_just_below(mass, [sum(p for a, p in pairs if sign * (a - s) < 0) for s in states], 1e-12)
    assert not whole.any()


def test_what_holds_no_mass_need_not_be_ruled_out():
    """v > 0 only between the atoms at -1 and 0."""
    mass, whole = excluded([ATOMS], {(0, 0, 0): -0.74, (0, 0, 1): -1, (0, 0, 2): -0.5})
    assert_just_below(mass, [1], 1e-12)
    assert whole[0]


@pytest.mark.parametrize("ends", [(0.1, 0.7), (-0.7, 0.1), (1e6 + 0.1, 1e6 + 0.4), (0.3, 1.1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_atoms_at_ends_that_the_frame_rounds(ends, sign):
    law = stats.rv_discrete(values=(ends, [0.25, 0.75]))
    mass, whole = excluded([law], {(0, 0, 1): sign})
    assert_just_below(mass, [0.5 - sign / 4], 1e-12)
    assert not whole[0]


def test_two_parameters(monkeypatch):
    """φ's s is below θ's s squared, which has the chance 1/3 for uniform laws and 1/2 here."""
    monkeypatch.setattr(chebyshev, "BATCH", 2**14)
    v = {(0, 0, 0, 0): 1, (0, 0, 0, 1): 4, (0, 0, 1, 0): -4, (0, 0, 2, 0): -1}
    assert_just_below(excluded([SKEW, UNIFORM], v)[0], [F(1, 2)], 0.02)


def test_two_parameters_of_which_v_uses_one():
    for row, true in (((0, 0, 1, 0), F(1, 4)), ((0, 0, 0, 1), F(1, 2))):
        assert_just_below(excluded([SKEW, UNIFORM], {row: 1})[0], [true], 1e-4)


@pytest.mark.parametrize("first", [True, False])
def test_a_known_parameter_beside_a_random_one(first):
    order = slice(None, None, 1 if first else -1)
    v = {(0, 0, *row[order]): c for row, c in {(0, 1): 1, (2, 0): 0.25, (0, 0): -0.25}.items()}
    assert_just_below(excluded([7, SKEW][order], v)[0], [F(1, 4)])


@pytest.mark.parametrize("laws", [[], [7]])
def test_no_random_parameter(laws):
    mass, whole = excluded(laws, {(0, 1, *[0] * len(laws)): 1}, [-0.5, -0.25, 0.5], 0.25)
    assert_just_below(mass, [1, 0, 0], 1e-13)
    assert whole.tolist() == [True, False, False]


@pytest.mark.parametrize("centre", [0, 10**9])
@pytest.mark.parametrize("sign", [1, -1])
def test_states_that_round_across_the_level(centre, sign):
    """v is at least 0 at each state, by less than a rounding."""
    low, width = centre + F(1, 3), F(5, 7)
    domain = Box({x: (sp.Rational(low), sp.Rational(low + width))})
    v = {(0, 1): 3.7 * sign, (0, 4): 0.1}
    for state in float(low) + np.array([0.1, 0.3, 0.7]):
        true = value(series(v), (-1, 2 * (F(state) - low) / width - 1))
        level = math.nextafter(float(-true), math.inf)
        assert excluded([], {**v, (0, 0): level}, [state], domain=domain)[0] == 0


@pytest.mark.parametrize(
    ("degrees", "count", "scale"),
    [
        ((), 300, 2.0**30),
        ((1,), 12, 2.0**-30),
        ((2,), 2, 2.0**30),
        ((12,), 4, 2.0**30),
        ((1, 12), 4, 2.0**-30),
        ((12, 1), 2, 2.0**30),
    ],
    ids=str,
)
def test_the_rounding_of_the_bernstein_coefficients_is_set_aside(
    degrees, count, scale, monkeypatch
):
    """At x = 1 the large terms cancel, and leave v = -gap. Their rounding need not cancel.

    They are summed, and then an axis of degree n may be halved 44 times, by sums of n + 1 terms.
    """
    monkeypatch.setattr(Series, "value_error", lambda *_: 0.0)
    largest = math.prod(
        max(math.comb(2 * n, 2 * j) / math.comb(n, j) for j in range(n + 1)) for n in degrees
    )
    gap = (count + 44 * sum(n + 1 for n in degrees)) * float(U) * count * largest * scale
    v = {(0, k + 1, *degrees): scale * (-1) ** k for k in range(count)}
    for factor, whole in ((1, False), (5, True)):
        model = system(parameters=dict.fromkeys((theta, phi)[: len(degrees)], UNIFORM))
        level = {(0, 0, *[0] * len(degrees)): -factor * gap}
        own = LevelSet(model, model.measure, certificate(model.extent, v | level))
        assert own.excluded(np.ones((1, 1)))[1][0] == whole


@pytest.mark.parametrize("others", [[], [UNIFORM]])
def test_no_axis_is_halved_more_often_than_was_paid_for(others, monkeypatch):
    """Every part is heavy, and one always straddles the level."""
    rounds, halved = [], LevelSet._halved
    monkeypatch.setattr(LevelSet, "_halved", lambda *own: rounds.append(1) or halved(*own))
    model = system(parameters=dict(zip((theta, phi), [ATOMS, *others], strict=False)))
    own = LevelSet(
        model, model.measure, certificate(model.extent, {(0, 0, 1, *[0] * len(others)): -1})
    )
    own._threshold = -(2.0**-70)
    monkeypatch.setattr(model.measure, "mass", lambda start, _: np.ones(len(start)))
    monkeypatch.setattr(model.measure, "is_void", lambda start, _: np.zeros(len(start), dtype=bool))
    own.excluded(ORIGIN)
    assert 40 <= len(rounds) <= 45


def test_parts_stay_within_the_cell_though_the_frame_rounds():
    low, high = 1 - 6 * float(U), 1 + 2.0**-20
    model = system(parameters={theta: stats.uniform(0, 2)})
    own = LevelSet(model, model.measure, certificate(cell(low, high), ALL))
    z = np.array([[-1 + 2.0**-43]])
    assert own._frame.from_box(z) < low
    start, end = own._cells(_Parts(np.zeros(1, dtype=int), np.zeros((1, 1)), z, -z))
    assert low <= start < end <= high


def test_each_part_pays_for_the_error_of_its_mass():
    """θ < 1/2 is three parts or more."""
    model = system(parameters={theta: UNIFORM})
    model.measure.error = 2.0**-10
    own = LevelSet(model, model.measure, certificate(model.extent, BELOW_X))
    found = own.excluded(np.array([[0.5], [-1 + 2.0**-12]]))[0]
    assert 0.7 <= found[0] <= 0.75 - 3 * 2.0**-10
    assert found[1] == 0
    model.measure.error = 0
    assert own.excluded(np.array([[0.5 + 2.0**-30]]))[0] <= 0.75 - 2 * U  # and for being added


def piece(cell, v, side="outer"):
    return Piece(certificate(cell, v, side=side), Report("", "", ""))


def cell(low, high, start=None):
    return Cell((low,), (high,), (low if start is None else start,))


def leaf(own, *vs, side="outer"):
    return Node(own, tuple(piece(own, v, side) for v in vs))


def ruled_out(model, root, side, points=ORIGIN):
    bounds = Bounds(model, model.measure, root)
    other = bounds.lower(points) if side == "outer" else 1 - bounds.upper(points)
    assert not other.any()
    return 1 - bounds.upper(points) if side == "outer" else bounds.lower(points)


both_sides = pytest.mark.parametrize("side", ["outer", "inner"])


@both_sides
@pytest.mark.parametrize("order", [1, -1])
def test_pieces_on_one_cell_give_their_best_and_not_their_sum(side, order, monkeypatch):
    monkeypatch.setattr(chebyshev, "BATCH", 64)
    model = system(parameters={theta: ATOMS})
    root = leaf(model.extent, *[BELOW_X, {(0, 0, 1): 1, (0, 0, 0): -0.2}][::order], side=side)
    found = ruled_out(model, root, side, np.array([[0.7], [-0.4], [0.8]]))
    assert_just_below(found, [0.5, 0.375, 0.5])


@both_sides
@pytest.mark.parametrize(
    ("parts", "true"),
    [
        ([(-1, 0, ALL), (0, 1, ALL)], 1),
        ([(-1, 0, ALL), (0, 1, NONE)], 0.5),
        ([(-1, 0, NONE), (0, 0.5, ALL), (0.5, 1, ALL)], 0.5),
        ([(-1, 0, ALL), (0, 1, None)], 0.5),
        ([(-0.5, 0, ALL), (0, 1, ALL)], 0.75),
        ([(-1, 0, ALL), (0.5, 1, ALL)], 0.75),
        ([(-1, 0, ALL), (0, 0.5, ALL)], 0.75),
        ([(-1, 0, BELOW_X), (0, 1, BELOW_X)], 0.5),
    ],
)
def test_parts_with_gaps_and_failures(parts, true, side):
    model = system(parameters={theta: UNIFORM})
    children = tuple(leaf(cell(a, b), *filter(None, [v]), side=side) for a, b, v in parts)
    root = Node(model.extent, (piece(model.extent, NONE, side),), 0, children)
    assert_just_below(ruled_out(model, root, side), [true], 0 if true == 1 else 1e-6)


@both_sides
@pytest.mark.parametrize("axis", [0, 1])
def test_a_gap_along_either_axis(axis, side):
    model = system(parameters={theta: UNIFORM, phi: UNIFORM})
    children = [leaf(own, {(0, 0, 0, 0): -1}, side=side) for own in model.extent.split(axis, 4)]
    for kept, true in ((children, 1), (children[1:], 0.75), (children[:2], 0.5)):
        root = Node(model.extent, (), axis, tuple(kept))
        assert_just_below(ruled_out(model, root, side), [true], 0 if true == 1 else 1e-12)


@both_sides
def test_an_atom_on_a_face_belongs_to_one_cell(side):
    model = system(parameters={theta: ATOMS})
    halves, points = model.extent.split(0, 2), model.measure.atoms(0, model.extent)
    for cells, vs, true in (
        (halves, (ALL, NONE), 0.375),
        (halves, (NONE, ALL), 0.625),
        (halves, (ALL, ALL), 1),
        (points, (ALL, ALL, ALL, ALL), 1),
        (points[1:], (ALL, ALL, ALL), 0.875),
        ([cell(-1, 0), halves[1]], (ALL, ALL), 0.875),
        ([halves[0], cell(0.1, 0.2), cell(0.2, 1)], (ALL, NONE, ALL), 1),
    ):
        children = tuple(leaf(own, v, side=side) for own, v in zip(cells, vs, strict=True))
        found = ruled_out(model, Node(model.extent, (), 0, children), side)
        assert_just_below(found, [true], 0 if true == 1 else 1e-12)


@both_sides
@pytest.mark.parametrize("law", [NORMAL, stats.expon(), stats.weibull_max(1), stats.poisson(3)])
@pytest.mark.parametrize("first", [True, False])
def test_cut_tails_are_never_ruled_out(first, law, side):
    laws = {theta: law, phi: UNIFORM} if first else {theta: UNIFORM, phi: law}
    model = system(parameters=laws, tail_mass=0.01)
    (found,) = ruled_out(model, leaf(model.extent, {(0, 0, 0, 0): -1}, side=side), side)
    assert 0.9899 < found < 0.999


@both_sides
def test_the_last_digits_of_a_distribution_function_are_not_trusted(side):
    model = system(parameters={theta: UNIFORM})
    root = Node(model.extent, (), 0, (leaf(cell(-1, 0), ALL, side=side),))
    assert_just_below(ruled_out(model, root, side), [0.5 - 1e-13], 1e-12)


def test_each_of_many_distribution_functions_may_be_off(monkeypatch):
    model = system(parameters=dict.fromkeys(sp.symbols("p:12"), UNIFORM))
    monkeypatch.setattr(Bounds, "within", lambda *_: (np.array([0.5]), np.array([False])))
    (lower,) = Bounds(model, model.measure, Node(model.extent)).lower(ORIGIN)
    assert 0.5 - 1e-12 < lower <= 0.5 - 11.9 * 2e-14


@both_sides
def test_only_a_proof_of_every_part_gives_certainty(side, monkeypatch):
    model = system(parameters={theta: UNIFORM})
    monkeypatch.setattr(LevelSet, "excluded", lambda *_: (np.array([1 + 1e-9]), np.array([False])))
    assert 1 - 1e-12 < ruled_out(model, leaf(model.extent, ALL, side=side), side)[0] < 1


def test_the_sum_over_many_parts_is_never_rounded_up(monkeypatch):
    """Each small mass is three quarters of a unit in the last place of the total."""
    model, masses = system(parameters={theta: UNIFORM}), [0.5, *[0.75 * float(U)] * 20]
    each = iter(masses)
    monkeypatch.setattr(
        LevelSet, "excluded", lambda *_: (np.array([next(each)]), np.array([False]))
    )
    root = Node(model.extent, (), 0, tuple(leaf(own, ALL) for own in model.extent.split(0, 21)))
    found = Bounds(model, model.measure, root).within(root, "outer", ORIGIN)[0]
    assert_just_below(found, [sum(map(F, masses))], 1e-13)


def test_states_outside_the_domain_in_an_obstacle_and_in_doubt():
    """Within rounding of the obstacle, neither side may claim anything."""
    model = system(avoid=Box({x: (0.25, 0.5)}))
    points = np.array([[0], [2], [0.3], [math.nextafter(0.25, 0)], [0.25]])
    proved = Bounds(model, model.measure, leaf(model.extent, {(0, 0): -1}, side="inner"))
    assert proved.lower(points).tolist() == [1, 0, 0, 0, 0]
    assert proved.upper(points)[:4].tolist() == [1, 0, 0, 1]


def test_a_certificate_with_a_jump_is_read_branch_by_branch():
    """v is -1 before the target, and 1 behind it."""
    model = system(target=SemialgebraicSet([sp.Eq(x, 0)]), reach="by")
    witness = Witness({"v": series({(0, 0): -1}), "v behind 0": series({(0, 0): 2})}, {})
    own = replace(certificate(model.extent, ALL, side="inner"), witness=witness, jumps=((0, 1),))
    root = Node(model.extent, (Piece(own, Report("", "", "")),))
    assert Bounds(model, model.measure, root).lower(np.array([[-0.5], [0.5]])).tolist() == [1, 0]
