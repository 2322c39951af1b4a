"""Sets as people type them, and what SymPy's assumptions do to them."""

import itertools
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from SumOfSquares import SOSProblem
from sympy.codegen.cfunctions import hypot

from sos_alpha_brs import (
    Ball,
    Box,
    Error,
    PolynomialDensity,
    SemialgebraicSet,
    UncertainBRS,
    load,
    sos,
)
from sos_alpha_brs.model.shapes import read_bounded, read_union

x, y, a = sp.symbols("x y a")
HALF, LAW, STARTS = sp.Rational(1, 2), stats.uniform(0, 0.5), np.linspace(-0.93, 0.91, 24)
SQUARE = read_bounded("domain", {x: (-2, 2), y: (-2, 2)})
GRID = np.array(list(itertools.product(np.linspace(-2, 2, 33), repeat=2))).T
"""Floats are exact on these points, and many lie on the boundaries below."""


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def drift(state=x, **changes):
    model = {"dynamics": {state: a}, "parameters": {a: LAW}, "domain": Box({state: (-2, 2)})}
    return UncertainBRS(**model | {"horizon": 1} | changes)


def depth(shapes, points):
    """Positive inside a member, zero on its boundary, and negative outside every one."""

    def of(shape):
        walls = [*shape.inequalities, *(-abs(h) for h in shape.equalities), 1]
        return np.min(np.broadcast_arrays(*sp.lambdify((x, y), walls)(*points), points[0] + 9), 0)

    return np.max([of(shape) for shape in shapes], axis=0)


SETS = [
    (abs(x) >= 0.5, lambda x, y: abs(x) - 0.5),
    (abs(x) + abs(y) <= 1, lambda x, y: 1 - abs(x) - abs(y)),
    (abs(x) + abs(y) >= 1, lambda x, y: abs(x) + abs(y) - 1),
    (sp.Max(abs(x), abs(y)) <= 1, lambda x, y: 1 - np.maximum(abs(x), abs(y))),
    (sp.Min(x, y, 1 - x) <= 0, lambda x, y: -np.minimum(np.minimum(x, y), 1 - x)),
    (abs(abs(x) - 1) <= y, lambda x, y: y - abs(abs(x) - 1)),
    (abs(x * y - 1) <= abs(x), lambda x, y: abs(x) - abs(x * y - 1)),
    (y + x * abs(x) / 2 >= 0, lambda x, y: y + x * abs(x) / 2),
    ((abs(x) - 1) ** 2 + y**2 <= 0.25, lambda x, y: 0.25 - (abs(x) - 1) ** 2 - y**2),
    (sp.Max(x, 0) ** 2 + y**2 <= 1, lambda x, y: 1 - np.maximum(x, 0) ** 2 - y**2),
    (sp.Max(x, 0) > 0, lambda x, y: x),
    (sp.Matrix([x, y]).norm() <= 1.25, lambda x, y: 1.25 - np.hypot(x, y)),
    (sp.sqrt(x**2 + y**2) >= 1 - x, lambda x, y: np.hypot(x, y) - 1 + x),
    (y * sp.sqrt(x**2 + 1) <= 1, lambda x, y: 1 - y * np.hypot(x, 1)),
    (sp.sqrt(x) <= 1, lambda x, y: np.minimum(x, 1 - x)),
    (sp.cbrt(x**2 + y**2) <= 1, lambda x, y: 1 - x**2 - y**2),
    (x / (1 + y**2) >= 0.5, lambda x, y: x / (1 + y**2) - 0.5),
    (y / (x - 3) >= 0.25, lambda x, y: y / (x - 3) - 0.25),
    (x * (1 - x) >= 0, lambda x, y: x * (1 - x)),
    (((x >= 0) & (x <= 1)) | (abs(x - 1.25) <= 0.25), lambda x, y: x * (1.5 - x)),
    ((abs(x) <= 1) & ~((x >= -1) & (x <= 0)), lambda x, y: x * (1 - x)),
    (sp.Eq(abs(x) + abs(y), 1), lambda x, y: -abs(abs(x) + abs(y) - 1)),
    (sp.Eq(sp.sqrt(x**2 + y**2), y), lambda x, y: -abs(np.hypot(x, y) - y)),
    (sp.Contains(x, sp.Interval(0, sp.oo)), lambda x, y: x),
    (~sp.Contains(x, sp.Interval(0, 1)), lambda x, y: x * (x - 1)),
    (sp.Contains(x, sp.Interval(-1, 0) | sp.Interval(1, 3)), lambda x, y: x**3 - x),
    (hypot(x, y) <= 1.25, lambda x, y: 1.25 - np.hypot(x, y)),
    (SemialgebraicSet(sp.Matrix([1 - x - y, x])), lambda x, y: np.minimum(1 - x - y, x)),
]


@pytest.mark.parametrize(("formula", "truth"), SETS, ids=[str(formula) for formula, _ in SETS])
def test_a_formula_is_read_exactly_and_with_no_seam(formula, truth):
    points = np.hstack([GRID, np.random.default_rng(0).uniform(-2, 2, (2, 1000))])
    found, wanted = depth(read_union("target", formula, (x, y), SQUARE), points), truth(*points)
    assert (wanted >= 0).any()
    assert np.array_equal(found >= 0, wanted >= 0)
    assert (found[wanted > 0] > 0).all()


@pytest.mark.parametrize(
    ("formula", "shape"),
    [
        (x >= 0, Box({x: (0, np.inf)})),
        (x * (2 - x) >= 0, Box({x: (0, 2)})),
        (SemialgebraicSet({x: (-0.5, 0.5)}), Box({x: (-0.5, 0.5)})),
        (SemialgebraicSet([abs(x - 0.5) <= 0.5]), Box({x: (0, 1)})),
        (sp.Max(abs(x), abs(y)) <= sp.pi / 2, Box(dict.fromkeys((x, y), (-sp.pi / 2, sp.pi / 2)))),
    ],
    ids=str,
)
def test_a_box_however_written_is_that_box(formula, shape):
    assert read_union("target", formula, (x, y), SQUARE) == (shape,)


def test_inequalities_are_obstacles_each_unless_they_leave_no_room():
    assert len(read_union("avoid", [x >= 1, y >= 1, x + y <= 1], (x, y), SQUARE)) == 3
    with pytest.raises(Error, match=r"one obstacle with sympy\.And"):
        read_union("avoid", [x >= 0, y >= 0, x + y <= 1], (x, y), SQUARE)


def test_a_wall_of_the_domain_is_no_boundary_of_a_target():
    triangle = read_bounded("domain", [x >= 0, y >= 0, x + y <= 1])
    corner = read_union("target", (x >= 0) & (y >= HALF) & (2 * x + 2 * y <= 2), (x, y), triangle)
    on_walls = np.array([[0, 0.75], [0.25, 0.75], [0, 1], [0.25, 0.5], [0, 0.25]]).T
    assert np.sign(depth(corner, on_walls)).tolist() == [1, 1, 1, 0, -1]


@pytest.mark.parametrize(
    ("changes", "truth"),
    [
        slow({"target": x * (1 - x) >= 0}, lambda x: LAW.cdf(1 - x) - LAW.cdf(-x)),
        ({"target": abs(x) >= 0.5}, lambda x: LAW.cdf(-0.5 - x) + LAW.sf(0.5 - x)),
        slow({"target": [x <= -0.5, x >= 0.5]}, lambda x: LAW.cdf(-0.5 - x) + LAW.sf(0.5 - x)),
        slow({"avoid": abs(x) >= 0.75}, lambda x: (abs(x) < 0.75) * LAW.cdf(0.75 - x)),
        slow({"domain": abs(x) <= 1, "target": x >= 0}, lambda x: LAW.cdf(1 - x) - LAW.cdf(-x)),
    ],
    ids=["inequality", "union", "list", "obstacles", "domain"],
)
def test_bounds_hold_are_tight_and_are_saved(changes, truth, tmp_path):
    drift(**changes).solve(6, inner=True, objective="focused").save(tmp_path / "r.brs")
    result = load(tmp_path / "r.brs")
    lower, upper = result.lower(STARTS), result.upper(STARTS)
    assert (lower <= truth(STARTS) + 1e-12).all()
    assert (truth(STARTS) <= upper + 1e-12).all()
    assert (upper - lower).mean() < 0.1


@pytest.mark.parametrize(
    ("formula", "ends"),
    [
        (abs(x - 1) + abs(2 * y) <= 1, [0, 2, -0.5, 0.5]),
        ([x >= 0, y >= 0, x + 2 * y <= sp.pi], [0, np.pi, 0, np.pi / 2]),
        ((y >= x**2) & (y <= 2), [-(2**0.5), 2**0.5, 0, 2]),
        ([y >= 0, y <= sp.sqrt(3) * x, y <= sp.sqrt(3) * (1 - x)], [0, 1, 0, 3**0.5 / 2]),
        (
            sp.pi * (x - y) ** 2 + y**2 <= 1,
            np.r_[-1, 1, 0, 0] * (1 + 1 / np.pi) ** 0.5 + [0, 0, -1, 1],
        ),
        (x**4 + y**6 <= 1, [-1, 1, -1, 1]),
        ((x - y) ** 2 + (y - 1) ** 2 <= 1, [1 - 2**0.5, 1 + 2**0.5, 0, 2]),
        ((x**3 >= 2) & (x**3 <= 3) & (y**3 >= -2) & (y <= 0), np.cbrt([2, 3, -2, 0])),
        (SemialgebraicSet([abs(x) >= 0.5], {x: (0, 1), y: (0, 1)}), [0.5, 1, 0, 1]),
    ],
    ids=str,
)
def test_a_domain_gets_the_box_around_it(formula, ends):
    extent = read_bounded("domain", formula, (x, y)).extent
    outward = (np.array([*extent[x], *extent[y]], dtype=float) - ends) * [-1, 1, -1, 1]
    assert ((outward >= -1e-15) & (outward < 1e-8)).all()


def test_a_wall_that_is_a_long_constant_is_kept_exactly():
    wall = sp.sin(1) + sp.cos(2) * sp.sqrt(3) + sp.exp(sp.pi / 7)
    assert read_bounded("domain", (x >= 0) & (x <= wall)) == Box({x: (0, wall)})


def test_a_round_domain_is_a_ball(tmp_path):
    UncertainBRS({x: -x, y: -y}, {}, x**2 + y**2 <= 0.3, x >= 0, 1).solve(4).save(
        tmp_path / "r.brs"
    )
    assert load(tmp_path / "r.brs").upper([[0.54, 0], [0.55, 0]]).tolist() == [1, 0]
    assert read_bounded("domain", sp.sqrt((x - 1) ** 2 + y**2) <= 2) == Ball({x: 1, y: 0}, 2)


def test_a_dict_of_ranges_is_a_box_in_a_module_constraint():
    problem = SOSProblem()
    sos.add_module_constraint(problem, x - a, {x: (-1, 1)}, degree=2)
    problem.set_objective("max", problem.sym_to_var(a))
    assert sos.solve(problem).value == pytest.approx(-1, abs=1e-4)


APART = SemialgebraicSet([abs(a) >= HALF], Box({a: (-1, 1)}))
REFUSALS = [
    (lambda: APART.inequalities, "not a union"),
    (lambda: PolynomialDensity(1, APART), "not a union"),
    (lambda: sos.add_module_constraint(SOSProblem(), a**2 - y, APART), "not a union"),
    (lambda: sos.add_module_constraint(SOSProblem(), x - y, [1 / x**2 <= 1]), "denominator"),
    (lambda: drift(domain=(abs(x) >= 1) & (abs(x) <= 2)), "not a union"),
    (lambda: drift(domain=x <= 1), "state x has none"),
    (lambda: drift(domain=sp.Eq(x, 1)), "must have volume"),
    (lambda: drift(domain=(abs(x) <= 1) & (x >= 2)), "must not be empty"),
    (lambda: drift(target=abs(x) >= 3), "must meet the domain"),
    (lambda: drift(target=[x >= 0, x <= 1]), "sympy.And or sympy.Or"),
    (lambda: drift(avoid=[x >= 0, x <= 1]), "avoid must leave some of the domain free"),
    (lambda: drift(target=~sp.Contains(x, sp.S.Integers)), "an And or an Or; got ~Contains"),
    (lambda: drift(target=1 - x**2), "or an inequality; got 1 - x"),
    (lambda: drift(target=(0, 1)), r"or an inequality; got \(0, 1\)"),
    (lambda: drift(target=sp.Interval(0, 1)), "or an inequality; got Interval"),
    (lambda: drift(target=x == 0), "sympy.Eq"),
    (lambda: drift(target=sp.Ne(x, 0)), "in target, .* Sets are closed"),
    (lambda: drift(target=sp.sign(x) >= 0), "polynomial.*sign"),
    (lambda: drift(target=sp.cbrt(x) <= 1), "odd roots"),
    (lambda: drift(avoid=1 / x >= 2), "avoid must have no denominator"),
    (lambda: SemialgebraicSet(sum(map(abs, sp.symbols("z:8"))) >= 1), "at most 64 sets"),
    (lambda: SemialgebraicSet((abs(x) + y) ** 10**6 <= 1), "degree at most"),
    (lambda: SemialgebraicSet((0, 1)), "ends of a range"),
    (lambda: SemialgebraicSet((x, 0, 1)), "ends of a range"),
    (lambda: SemialgebraicSet([(x, 0, 1)]), "ends of a range"),
    (lambda: SemialgebraicSet(np.array([0.0, 1.0])), "ends of a range"),
    (lambda: SemialgebraicSet(sp.FiniteSet(1)), "ends of a range"),
    (lambda: SemialgebraicSet({x: 1}), "pair"),
    (lambda: SemialgebraicSet(sp.Matrix([[1, x], [x, 1]])), "got Matrix"),
    (lambda: SemialgebraicSet([Box({x: (0, 1)}), Box({x: (2, 3)})]), "at most one set"),
    (lambda: Box({x: range(2)}), "pair"),
    (lambda: Box({x: sp.FiniteSet(0, 1)}), "pair"),
]


@pytest.mark.parametrize(("act", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusals(act, message):
    with pytest.raises(Error, match=message):
        act()


@pytest.mark.parametrize(
    ("fact", "formula"),
    [
        ("positive", lambda p: p >= 0),
        ("positive", lambda p: sp.And(p >= 0, p <= 1)),
        ("nonnegative", lambda p: sp.Or(p < -1, p > 1)),
        ("negative", lambda p: abs(p) <= 1),
        ("positive", lambda p: sp.Max(p, 0) ** 2 <= 1),
        ("nonzero", lambda p: sp.Or(sp.Eq(p, 0), p >= 1)),
        ("integer", lambda p: sp.Or(sp.Eq(p, HALF), p >= 1)),
    ],
)
def test_an_inequality_is_refused_where_an_assumption_fails(fact, formula):
    p = sp.Symbol("p", **{fact: True})
    shape, line = SemialgebraicSet(formula(p)), Box({p: (-2, 2)})
    for act in (
        lambda: drift(p, target=shape),
        lambda: drift(p, avoid=formula(p)),
        lambda: drift(p, domain=SemialgebraicSet(formula(p), line)),
        lambda: PolynomialDensity(1, SemialgebraicSet(formula(p), line)),
    ):
        with pytest.raises(Error, match="declared sign"):
            act()


def test_a_module_constraint_needs_assumptions_to_hold_on_its_region():
    p = sp.Symbol("p", positive=True)
    with pytest.raises(Error, match="declared sign"):
        sos.add_module_constraint(SOSProblem(), p - a, sp.And(p >= 0, p <= 1))
    assert sos.add_module_constraint(SOSProblem(), p - a, [p >= 1]).generators == (1, p - 1)


def test_a_symbol_that_sympy_dropped_whole_is_not_missed():
    p = sp.Symbol("p", positive=True)
    with pytest.raises(Error, match="p has positive=True, yet runs from -1 to 1"):
        UncertainBRS({p: 1, y: 1}, {}, {p: (-1, 1), y: (-1, 1)}, (p >= 0) & (y >= 0), 1)


def test_assumptions_that_hold_change_nothing():
    p, rate = sp.symbols("p rate", positive=True)
    count = sp.Symbol("n", integer=True)
    laws = {rate: LAW, count: stats.binom(2, 0.5)}
    with warnings.catch_warnings(action="error"):
        brs = UncertainBRS({p: count * rate}, laws, {p: (0, 2)}, (p >= 0) & (abs(p) <= 1), 1)
    assert brs.simulate([0.0, 1.5], 100).probability.tolist() == [1, 0]


def test_an_assumption_that_fails_in_the_dynamics_is_reported(tmp_path):
    """SymPy has made Abs(p) into p. The model may as well have been meant so, and is kept."""
    p = sp.Symbol("p", positive=True)
    with pytest.warns(UserWarning, match="p has positive=True, yet runs from -1 to 1"):
        drift(dynamics={x: abs(p)}, parameters={p: stats.uniform(-1, 2)})
    with pytest.warns(UserWarning, match="p has positive=True, yet is -1"):
        drift(dynamics={x: sp.sqrt(p**2)}, parameters={p: -1})
    with pytest.warns(UserWarning, match="p has positive=True, yet runs from -2 to 2"):
        brs = drift(p, target=SemialgebraicSet([p, 1 - p]))
    brs.solve(4).save(tmp_path / "r.brs")
    assert load(tmp_path / "r.brs").upper([-1.5, 0.25]).tolist() == [0, 1]
