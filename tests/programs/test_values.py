"""Optimal values against those found by other implementations."""

import numpy as np
import pytest
import sympy as sp
from SumOfSquares import SOSProblem, poly_variable

from sos_alpha_brs import Ball, Box, Degree, SemialgebraicSet, UncertainBRS
from tests.models import SQUARE, TURN, drift, dubins, solved, t, theta, van_der_pol, x, y

VOLUMES = {drift: 2, van_der_pol: 4, dubins: 8 * float(TURN)}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "degree", "mean"),
    [
        (drift, 4, 0.77977),
        (drift, 8, 0.6476),
        (drift, 12, 0.6073),
        (van_der_pol, 4, 0.98475),
        (van_der_pol, 6, 0.84169),
        (van_der_pol, 8, 0.7710),
        (dubins, 4, 0.45896),
        (dubins, 6, 0.31541),
        (dubins, 8, 0.2420),
        pytest.param(van_der_pol, 12, 0.6765, marks=slow),
        pytest.param(dubins, 14, 0.1525, marks=slow),
    ],
)
def test_the_mean_of_w(model, degree, mean):
    result = solved(model, degree)
    assert result.objective / VOLUMES[model] == pytest.approx(mean, abs=5e-4)
    assert result.status == "optimal"
    assert result.margin < 1e-3


def test_sostab_demo():
    """SOStab reports 2.504454 over the box scaled to [-1, 1]^2."""
    result = UncertainBRS(
        {x: -2 * y, y: 0.8 * x + 10 * (x**2 - 0.21) * y},
        domain=Box({x: (-1.1, 1.1), y: (-1.1, 1.1)}),
        target=Ball({x: 0, y: 0}, 0.5),
        horizon=1,
    ).solve(12)
    assert 2.45 < result.objective / 1.1**2 <= 2.507


def test_the_same_program_in_plain_sumofsquares():
    problem, count = SOSProblem(), iter(range(100))

    def nonnegative(p, variables, generators):
        for g in generators:
            s = poly_variable(f"s{next(count)}", variables, 2)
            problem.add_sos_constraint(s, variables)
            p -= g * s
        problem.add_sos_constraint(sp.expand(p), variables)

    v, w = poly_variable("v", [t, x, theta], 4), poly_variable("w", [x, theta], 4)
    box = [1 - x**2, sp.Rational(1, 4) - theta**2]
    nonnegative(w, [x, theta], box)
    nonnegative(w - v.subs(t, 0) - 1, [x, theta], box)
    nonnegative(v.subs(t, 1), [x, theta], [x * (1 - x), box[1]])
    nonnegative(-v.diff(t) - v.diff(x) * theta, [t, x, theta], [t * (1 - t), *box])
    problem.set_objective(
        "min", problem.sp_to_picos(sp.integrate(w, (x, -1, 1), (theta, -0.5, 0.5)))
    )
    problem.solve(
        solver="cvxopt", rel_ipm_opt_tol=1e-6, abs_ipm_opt_tol=1e-6, rel_prim_fsb_tol=1e-6
    )
    assert solved(drift, 4).objective == pytest.approx(problem.value, abs=1e-4)


@pytest.mark.parametrize(
    ("domain", "inside"),
    [
        (Ball({x: 0.1, y: 0}, 0.9), lambda a, b: np.hypot(a - 0.1, b) <= 0.9),
        (SemialgebraicSet([x + y <= 0.5], SQUARE), lambda a, b: a + b <= 0.5),
    ],
)
def test_the_objective_is_the_integral_of_w_over_the_domain(domain, inside):
    result = UncertainBRS(
        {x: -x, y: x}, domain=domain, target=Ball({x: 0, y: 0}, 0.2), horizon=1
    ).solve(6)
    points = np.stack(np.meshgrid(*[np.linspace(-0.999, 0.999, 1000)] * 2), axis=-1)
    integral = (result.w(points) * inside(*np.moveaxis(points, -1, 0))).mean() * 4
    assert result.objective == pytest.approx(integral, rel=3e-3)


def test_separate_degrees_are_kept_and_cost_less():
    brs, degree = dubins(), Degree(6, time=3, parameters=1)
    v = sp.Poly(brs.solve(degree).v.as_expr())
    assert (v.degree(t), v.degree(theta), v.total_degree()) == (3, 1, 6)
    assert brs.estimate(Degree(12, parameters=1)).seconds < brs.estimate(12).seconds / 3
