"""The bounds, and what is built on them, on the paper's examples."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from sos_alpha_brs import Ball, Box, InputError, LooseBoundWarning, UncertainBRS
from tests.models import (
    F2,
    SQUARE,
    drift,
    drift_truth,
    dubins,
    dubins_truth,
    grid,
    solved,
    t,
    theta,
    van_der_pol,
    van_der_pol_truth,
    x,
    y,
    z,
)

CASES = {
    drift: (grid(1001, 1), drift_truth, 0),
    van_der_pol: (grid(36), van_der_pol_truth, 1 / 200),
    dubins: (grid(70), dubins_truth, 1 / 4000),
}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "degree", "excess", "width"),
    [
        (drift, 12, 0.002, 0.003),
        (van_der_pol, 6, 0.06, 0.22),
        (dubins, 8, 0.003, 0.004),
        pytest.param(van_der_pol, 12, 0.006, 0.012, marks=slow),
        pytest.param(dubins, 14, 0.001, 0.001, marks=slow),
    ],
)
def test_the_bounds_hold_and_are_tight(model, degree, excess, width):
    points, truth, error = CASES[model]
    result, true = solved(model, degree, True), truth(points)
    lower, upper = result.lower(points), result.upper(points)
    assert (lower <= true + error).all()
    assert (true <= upper + error).all()
    assert (upper - true).mean() <= excess
    assert result.width <= width
    assert result.width == pytest.approx((upper - lower).mean(), rel=0.3)
    assert result.verify(exact=True)


def test_the_focused_outer_objective_helps_van_der_pol():
    points = grid(36)
    focused, true = (
        van_der_pol().solve(6, objective="focused").upper(points),
        van_der_pol_truth(points),
    )
    assert (true <= focused + 1 / 200).all()
    assert focused.mean() < solved(van_der_pol, 6, True).upper(points).mean()


def test_a_small_target_has_an_inner_set():
    brs = UncertainBRS(
        {x: theta, y: -x},
        {theta: stats.uniform(0.295, 0.01)},
        domain=SQUARE,
        target=Ball({x: 0.2, y: 0}, 0.03),
        horizon=1,
    )
    result = brs.solve(6, inner=True)
    assert result.lower([-0.1, 0.05]) == 1
    assert result.upper([-0.1, 0.3]) == 0


def test_beta_is_the_papers_formula():
    result, points, nodes = solved(drift, 8), grid(21, 1), np.linspace(-0.5, 0.5, 600)
    w = result.w(np.stack(np.broadcast_arrays(points, nodes), axis=-1)).clip(0, 1)
    masses = (0.5 - nodes) * (0.5 + nodes) ** 5
    for k in (1, 2.5, 8):
        beta = result.with_parameters({theta: F2}).beta(points, k, 600)
        assert beta == pytest.approx(w**k @ masses / masses.sum(), abs=1e-4)
        assert (beta >= drift_truth(points, stats.beta(6, 2, -0.5)) - 1e-4).all()


@pytest.mark.parametrize("splits", [1, 3])
def test_v_and_w_are_in_the_users_units(splits):
    brs = drift(
        stats.uniform(10, 4), domain=Box({x: (100, 200)}), target=Box({x: (160, 190)}), horizon=3
    )
    result = brs.solve(6, splits=splits)
    time, state, rate = np.random.default_rng(0).uniform([0, 100, 10], [3, 200, 14], (500, 3)).T
    wins = abs(state + 3 * rate - 175) <= 15
    along = result.v(np.c_[time, state + time * rate, rate])
    start = result.v(np.c_[0 * time, state, rate])
    assert (along[wins] + result.margin >= 0).all()
    assert (along[wins] <= start[wins] + result.margin).all()
    assert (result.w(np.c_[state, rate]) >= start + 1 - 1e-5).all()
    assert (start < 0).mean() > 0.5
    assert result.v.symbols == (t, x, theta)
    for row in ([1, 150, 10.5], [3, 199, 13.9]):
        assert float(
            result.v.as_expr().subs(dict(zip((t, x, theta), row, strict=True)))
        ) == pytest.approx(result.v(row))
    assert result.objective == pytest.approx(result.w(np.c_[state, rate]).mean() * 400, rel=0.1)


def test_an_answer_does_not_depend_on_the_other_points():
    result, points = solved(dubins, 6, True), grid(201)
    assert result.upper(points)[::397] == pytest.approx(result.upper(points[::397]), abs=1e-12)


def test_alpha_sets_bracket_a_known_ball():
    """x' = -θ x with θ uniform on [0, 1]: the α-set is the ball of radius 0.3 exp(1 - α)."""
    result = UncertainBRS(
        {s: -theta * s for s in (x, y, z)},
        {theta: stats.uniform(0, 1)},
        domain=Ball({x: 0, y: 0, z: 0}, 1),
        target=Ball({x: 0, y: 0, z: 0}, 0.3),
        horizon=1,
    ).solve(7, inner=True)
    radius = 0.3 * np.exp(0.5)
    outer, inner = result.alpha_set(0.5), result.alpha_set(0.5, "inner")
    big, small, true = outer.volume(), inner.volume(), 4 / 3 * np.pi * radius**3
    assert 0.8 * true < small - small.error <= true <= big + big.error < 1.3 * true
    assert outer.contains([[radius, 0, 0], [0.8, 0, 0]]).tolist() == [True, False]
    assert inner.contains([[0.9 * radius, 0, 0], [1.0001 * radius, 0, 0]]).tolist() == [True, False]
    (curve,) = outer.contours(at={z: 0.3})
    assert np.hypot(np.hypot(*curve.T), 0.3) == pytest.approx(radius, rel=0.05)
    assert result.alpha_set(1, "inner").contains([0.1, 0, 0])
    whole = result.alpha_set(0).volume()
    assert abs(whole - 4 / 3 * np.pi) <= whole.error < 0.05
    with pytest.raises(InputError, match="at= must fix all but 2"):
        outer.contours()


def test_trivial_sets_are_explained():
    with pytest.warns(LooseBoundWarning) as caught:
        result = van_der_pol().solve(1, inner=True)
    said = " ".join(str(warning.message) for warning in caught)
    assert "outer set is all of X" in said
    assert "inner set is empty" in said
    assert "Raise the degree" in repr(result)
    with pytest.warns(LooseBoundWarning, match="all of X.*Raise the degree"):
        result.alpha_set(0.5)
    with pytest.warns(LooseBoundWarning, match="empty.*Raise the degree"):
        result.alpha_set(0.5, "inner")
    with pytest.warns(LooseBoundWarning, match="proved to be at most.*Lower alpha"):
        solved(dubins, 8, True).alpha_set(0.99)
    assert "all of X" in result.plot().texts[0].get_text()


def rational():
    return drift(
        stats.uniform(2, 1),
        dynamics={x: theta * t / (1 + x)},
        time=t,
        domain=Box({x: (1, 5)}),
        target=Box({x: (3, 4)}),
        horizon=1.5,
        reach="by",
    )


@pytest.mark.parametrize(
    ("model", "splits"), [(drift, 1), (van_der_pol, 1), (dubins, 2), (rational, 1)]
)
def test_moments_satisfy_liouvilles_equation(model, splits):
    brs = model()
    result = brs.solve(5, splits=splits)
    moments, field = result.moments, dict(zip(brs.states, brs._system.dynamics, strict=True))
    weight = (1 + x) ** 2 if model is rational else 1  # keeps the derivative a polynomial
    for test in (sp.S.One, t, x * weight, t * theta * weight, brs.states[-1] ** 2 * weight):
        rate = sp.cancel(test.diff(t) + sum(test.diff(s) * f for s, f in field.items()))
        if rate.is_polynomial():
            left = moments.initial.integrate(test) + moments.occupation.integrate(rate)
            assert moments.terminal.integrate(test) == pytest.approx(left, rel=1e-4, abs=1e-4)
    assert moments.initial.mass == pytest.approx(result.objective, rel=2e-4)
    assert abs(moments.gap) < 2e-4 * result.objective
    powers = (2,) + (0,) * len(brs.states)
    assert moments.initial[powers] == pytest.approx(moments.initial.integrate(x**2))
    with pytest.raises(InputError, match="higher degree"):
        moments.initial.integrate(x**20)


@pytest.mark.parametrize("model", CASES)
def test_the_level_set_polynomial(model):
    points, truth, error = CASES[model]
    result = solved(model, 6, True)
    outer = result.level_set_polynomial(6)(points)
    assert (outer >= truth(points) - error).all()
    assert (outer >= result.upper(points) - 1e-5).all()
    assert outer.mean() <= result.beta(points).mean() + 0.12
    gaps = []
    for degree, k in ((4, 1), (8, 1), (4, 8), (6, 8), (4, 3)):
        gap = result.beta(points, k) - result.level_set_polynomial(degree, k, "paper")(points)
        assert gap.min() > -2e-3
        gaps.append(gap.mean())
    assert gaps[1] < gaps[0]
    assert gaps[3] < gaps[2]


def test_the_outer_polynomial_beats_integrating_w_and_spans_cells():
    result, points = drift(stats.uniform(-0.5, 1)).solve(6, splits=2), grid(400, 1)
    r = result.level_set_polynomial(6)
    assert r(points).mean() <= result.objective / 2 + 1e-3
    assert (r(points) >= drift_truth(points, stats.uniform(-0.5, 1))).all()
    assert sp.Poly(r.as_expr()).gens == (x,)
