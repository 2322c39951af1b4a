"""Textbook problems, each written once and run on every solver, and the mistakes that users make."""

import subprocess
import sys

import numpy as np
import picos
import pytest
import sympy as sp
from SumOfSquares import SOSConstraint, SOSProblem, poly_variable

from sos_alpha_brs import (
    Ball,
    Box,
    Error,
    InputError,
    SemialgebraicSet,
    SolverError,
    TooLargeError,
    sos,
)
from tests.models import LINE, SQUARE, drift, drift_truth, dubins, grid, solved, t, theta, x, y

gamma, a = sp.symbols("gamma a")
MOTZKIN = x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1


@pytest.fixture(params=["sampled", "qics", "cvxopt", "plain cvxopt"])
def run(request):
    if request.param == "plain cvxopt":
        return lambda problem: problem.solve(solver="cvxopt")
    return lambda problem: sos.solve(problem, request.param)


def minimise(p, region, degree=None):
    problem = SOSProblem()
    constraint = sos.add_module_constraint(problem, p - gamma, region, degree)
    problem.set_objective("max", problem[gamma])
    return problem, constraint


@pytest.mark.parametrize(
    ("p", "region", "degree", "least"),
    [
        (x + y, Ball({x: 1, y: 0}, 2), 2, 1 - 8**0.5),
        (MOTZKIN, Ball({x: 0, y: 0}, 1), 6, 0.5),
        (x * y + x, SemialgebraicSet([sp.Eq(x**2 + y**2, 1)]), 4, -(27**0.5) / 4),
        (
            x + y,
            [sp.Eq(x**2 + y**2, 1), sp.Eq(2 * x**2 + 2 * y**2, 2), sp.Eq(x**3 + x * y**2, x)],
            4,
            -(2**0.5),
        ),
        (1.1 - x**2, [x >= -1, x <= 1], 2, 0.1),
        (x**3 - 3 * x, [x >= 0], 3, -2),
        (sp.pi * x, LINE, None, -np.pi),
    ],
)
def test_constrained_minimisation(p, region, degree, least, run):
    problem, _ = minimise(p, region, degree)
    run(problem)
    assert problem.value == pytest.approx(least, abs=1e-5)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize("solver", ["sampled", "qics", "cvxopt"])
def test_units_do_not_matter(unit, solver):
    u = x / sp.Rational(unit)
    for region in ([(u - 1000) ** 2 <= 4], [u >= 998, u <= 1002]):
        problem, _ = minimise(unit * ((u - 1000) ** 4 - 2 * (u - 1000) ** 2), region)
        assert sos.solve(problem, solver).value == pytest.approx(-unit, rel=1e-5)
    problem, _ = minimise(u**4 - 2 * u**2, [u >= 0])
    assert sos.solve(problem, solver).value == pytest.approx(-1, rel=1e-5)


def test_a_lyapunov_certificate(run):
    field = {x: -x + y**3 / 2, y: -x - y}
    problem, v = SOSProblem(), poly_variable("v", [x, y], 2, hom=True)
    rate = sum(v.diff(s) * f for s, f in field.items())
    problem.add_sos_constraint(v - x**2 - y**2, [x, y])
    sos.add_module_constraint(problem, -rate - (x**2 + y**2) / 10, Ball({x: 0, y: 0}, 1), 4)
    problem.add_constraint(problem.sp_to_picos(v.subs({x: 1, y: 0})) <= 5)
    run(problem)
    points = grid(30)[np.hypot(*grid(30).T) <= 1]
    values, rates = (sp.lambdify((x, y), problem.subs_with_sol(p))(*points.T) for p in (v, rate))
    assert (values > 0).all()
    assert (rates < 0).all()


@pytest.mark.parametrize("solver", ["sampled", "qics", "cvxopt"])
@pytest.mark.parametrize("own", [True, False])
def test_motzkins_polynomial_is_refused(solver, own):
    problem = SOSProblem()
    if own:
        sos.add_module_constraint(problem, MOTZKIN, variables=[x, y])
    else:
        problem.add_sos_constraint(MOTZKIN, [x, y])
    with pytest.raises(SolverError, match="infeasible"):
        sos.solve(problem, solver)
    assert not any(variable.valued for variable in problem.variables.values())


def test_no_shift_makes_motzkins_polynomial_a_sum_of_squares():
    problem = SOSProblem()
    sos.add_module_constraint(problem, MOTZKIN - gamma, variables=[x, y])
    problem.set_objective("max", problem[gamma])
    with pytest.raises(SolverError, match="infeasible"):
        sos.solve(problem)


@pytest.mark.parametrize("p", [x**2 + gamma, a + gamma + x])
def test_unbounded(p):
    problem = SOSProblem()
    sos.add_module_constraint(problem, p, LINE)
    problem.set_objective("max", problem[gamma])
    with pytest.raises(SolverError, match="unbounded"):
        sos.solve(problem)


def test_multipliers_are_sumofsquares_constraints_in_the_users_units(run):
    p = (x - 3) ** 2 * (y + 1) + 5 * y**2 - 4 * x
    problem, constraint = minimise(p, Box({x: (1, 4), y: (0, 2)}), 4)
    run(problem)
    assert all(isinstance(s, SOSConstraint) for s in constraint.multipliers)
    total = sum(
        g * sum(s.get_sos_decomp(9))
        for g, s in zip(constraint.generators, constraint.multipliers, strict=True)
    )
    assert max(map(abs, sp.Poly(total - problem.subs_with_sol(p - gamma), x, y).coeffs())) < 1e-4
    first = constraint.multipliers[0]
    assert [float(first.pexpect(e)) for e in (1, x, y, x**2)] == pytest.approx(
        [1, 4, 0, 16], abs=5e-3
    )
    assert np.array(first.Q.value) == pytest.approx(first.Qval)


def test_duals_of_the_users_own_constraints_match_picos():
    found = []
    for solve in (sos.solve, lambda problem: problem.solve(solver="cvxopt")):
        problem, b = SOSProblem(), picos.RealVariable("b", lower=-5)
        own = problem.add_sos_constraint(x**4 - 2 * x**2 + a * x - gamma, [x])
        tie, cap = (
            problem.add_constraint(problem[a] == 2 * b + 1),
            problem.add_constraint(b >= 0.25),
        )
        module = sos.add_module_constraint(problem, a + x, LINE)
        problem.set_objective("max", problem[gamma])
        solve(problem)
        found.append([problem.value, float(own.pexpect(x)), tie.dual, cap.dual, b.value])
        assert problem.status == "optimal"
        assert module.margin() < 1e-5
    assert found[0] == pytest.approx(found[1], abs=1e-3)


def test_a_residual_is_not_taken_for_zero():
    """1 - x**2 is -2e-7 at the edge of this region, which is within every solver's tolerance."""
    problem, constraint = minimise(1 - x**2, Box({x: (-1 - 1e-7, 1 + 1e-7)}))
    sos.solve(problem)
    assert -1e-5 < problem.value - constraint.margin() <= -2e-7
    problem[gamma].value = 0.0
    assert constraint.margin() >= 2e-7
    for symbol in (x, sp.Dummy("u")):
        with pytest.raises(InputError, match="bounds="):
            minimise(symbol, [symbol >= 0])[1].margin()


@pytest.mark.parametrize(
    ("p", "region"), [(0, LINE), (2, None), (sp.S.One, []), (a, LINE), (0, None)]
)
def test_empty_and_constant_constraints(p, region):
    problem = SOSProblem()
    constraint = sos.add_module_constraint(problem, p, region)
    assert sos.solve(problem).status == "optimal"
    assert len(constraint.multipliers[0].get_sos_decomp()) >= 1
    sos.add_module_constraint(problem, -1, region)
    with pytest.raises(SolverError, match="infeasible"):
        sos.solve(problem)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda p: sos.add_module_constraint(p, a * gamma * x + 1, LINE), "affine.*a, gamma"),
        (lambda p: sos.add_module_constraint(p, (a + x) ** 2, LINE), "affine"),
        (lambda p: sos.add_module_constraint(p, p[gamma] + 1, LINE), "cannot mix in PICOS"),
        (lambda p: sos.add_module_constraint(p, a * sp.sin(x), LINE), "polynomial"),
        (lambda p: sos.add_module_constraint(p, a + x**4, LINE, 2), "whole identity.*at least 4"),
        (lambda p: sos.add_module_constraint(p, a + x, SQUARE, 200), "too large"),
        (lambda p: sos.add_module_constraint(p, x, Box({gamma: (0, 1)})), "decision variable too"),
        (
            lambda p: sos.add_module_constraint(p, x + sp.Symbol("gamma", real=True), LINE),
            "share the name",
        ),
        (lambda p: sos.add_module_constraint(p, y**2 + a), "variables="),
        (lambda p: sos.add_module_constraint(p.copy(), x, LINE), "SOSProblem"),
        (lambda p: sos.add_liouville(p, None, 4), "UncertainBRS"),
        (lambda p: sos.add_liouville(p, dubins(), 60), "too large"),
        (lambda p: sos.solve(p, "cvxpot"), "Did you mean 'cvxopt'"),
    ],
)
def test_a_refusal_leaves_the_problem_unchanged(act, message):
    problem, _ = minimise(x, LINE)
    before = list(problem.constraints), list(problem.variables), dict(problem._sym_var_map)
    with pytest.raises(Error, match=message):
        act(problem)
    assert (list(problem.constraints), list(problem.variables), problem._sym_var_map) == before
    assert sos.solve(problem).value == pytest.approx(-1, abs=1e-6)


def test_a_problem_too_large_to_solve_is_refused(monkeypatch):
    problem, _ = minimise(x, LINE)
    monkeypatch.setattr("sos_alpha_brs.solvers.machine.free_memory", lambda: 1e6)
    with pytest.raises(TooLargeError, match="GB"):
        sos.solve(problem)


def test_redundant_and_contradictory_linear_equalities():
    problem, _ = minimise(a * x, LINE)
    for k in (1, 2, 3):
        problem.add_constraint(k * problem[a] == 2 * k)
    assert sos.solve(problem).value == pytest.approx(-2, abs=1e-6)
    problem.add_constraint(problem[a] == 3)
    with pytest.raises(SolverError, match="infeasible"):
        sos.solve(problem)


def test_other_constraints_go_to_picos_and_the_report_says_why():
    problem, _ = minimise(a * x, LINE)
    assert sos.solve(problem).solver == "sampled"
    problem.add_constraint(abs(picos.block([[problem[a] + 2], [problem[gamma] + 1]])) <= 1)
    report = sos.solve(problem)
    assert report.solver in ("cvxopt", "mosek")
    assert "neither affine nor" in report.reason
    assert report.value == pytest.approx(-1, abs=1e-5)
    with pytest.raises(InputError, match="does not apply"):
        sos.solve(problem, "sampled")


def test_a_plain_solve_passes_over_an_unlicensed_mosek():
    problem, _ = minimise(x, LINE)
    problem.solve()
    assert problem.value == pytest.approx(-1, abs=1e-5)


def test_the_liouville_template_is_the_same_program(run):
    problem = SOSProblem()
    program = sos.add_liouville(problem, drift(), 4)
    problem.set_objective("min", program.volume)
    run(problem)
    result, points = program.result(), grid(50, 1)
    assert problem.value == pytest.approx(solved(drift, 4).objective, abs=1e-4)
    assert result.objective == pytest.approx(problem.value)
    assert result.moments.initial.mass == pytest.approx(problem.value, abs=1e-3)
    assert (result.upper(points) >= drift_truth(points)).all()
    assert result.verify(exact=True)
    assert result.margin < 1e-4
    assert float(
        problem.subs_with_sol(program.v).subs({t: 0.3, x: 0.2, theta: 0.1})
    ) == pytest.approx(result.v([0.3, 0.2, 0.1]))


def test_the_template_takes_more_constraints_and_another_objective():
    problem = SOSProblem()
    program = sos.add_liouville(problem, dubins(), 4)
    with pytest.raises(InputError, match="solved first"):
        program.result()
    region = Box({x: (0.5, 1), y: (0, 1), theta: (-1, 1)})
    sos.add_module_constraint(problem, gamma - program.w, region)
    problem.set_objective("min", problem[gamma] + 1e-3 * program.volume)
    assert sos.solve(problem).solver == "sampled"
    result = program.result()
    inside = np.random.default_rng(0).uniform([0.5, 0, -1], 1, (500, 3))
    assert result.w(inside).max() <= problem[gamma].value + 1e-5 < solved(dubins, 4).w(inside).max()
    assert result.verify(exact=True)
    assert result.margin < 1e-4


def test_importing_patches_nothing_and_register_does():
    script = """
from SumOfSquares import SOSProblem
from sos_alpha_brs import sos
from tests.models import LINE, drift, x
assert not hasattr(SOSProblem, "add_liouville")
sos.register()
problem = SOSProblem()
problem.add_module_constraint(1 - x**2, LINE, degree=2)
problem.set_objective("min", problem.add_liouville(drift(), degree=4).volume)
assert abs(sos.solve(problem).value - 2 * 0.77977) < 1e-4
"""
    subprocess.run([sys.executable, "-c", script], check=True)
