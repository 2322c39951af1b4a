"""Dynamics as equations and as matrices."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy.physics.mechanics import LagrangesMethod, dynamicsymbols

from sos_alpha_brs import Error, UncertainBRS
from sos_alpha_brs.model import aliases
from sos_alpha_brs.model.dynamics import read_dynamics

t, a, m, x, y = sp.symbols("t a m x y")
q, u = dynamicsymbols("q u")
dq, du = q.diff(t), u.diff(t)
A, X, Z = sp.Matrix([[0, 1], [-a, -0.5]]), sp.Matrix([q, u]), sp.MatrixSymbol("Z", 2, 1)
M = sp.Matrix([[2, sp.cos(q)], [m, 3]])


def spring(place, speed):
    return {place: speed, speed: -a * place - speed / 2}


FORMS = {
    "equations": ([sp.Eq(dq, u), sp.Eq(du, -a * q - 0.5 * u)], spring(q, u)),
    "either side": ((sp.Eq(u, dq), sp.Eq(0, du + a * q + u / 2)), spring(q, u)),
    "a rate in a rate": ([sp.Eq(du, -a * q - dq / 2), sp.Eq(dq, u)], {u: -a * q - u / 2, q: u}),
    "second order": (sp.Eq(m * q.diff(t, 2) + m * dq / 2, -a * m * q), spring(q, dq)),
    "third order": (sp.Eq(q.diff(t, 3), t), {q: dq, dq: dq.diff(t), dq.diff(t): t}),
    "momentum": (sp.Eq(sp.Derivative(m * q, t), a), {q: a / m}),
    "plain symbols": (sp.Eq(sp.Derivative(x, t), a * x), {x: a * x}),
    "matrix equation": (sp.Eq(X.diff(t), A * X), spring(q, u)),
    "mass matrix": (sp.Eq(M * X.diff(t), M * A * X), spring(q, u)),
    "two of second order": (
        sp.Eq(M * X.diff(t, 2), M * sp.Matrix([du, -q])),
        {q: dq, u: du, dq: du, du: -q},
    ),
    "places and speeds": (
        sp.Eq(sp.Matrix([q, dq, u, du]).diff(t), sp.Matrix([dq, u, du, -q])),
        {q: dq, dq: u, u: du, du: -q},
    ),
    "matrix symbol": (sp.Eq(sp.Derivative(Z, t), A * Z, evaluate=False), spring(Z[0], Z[1])),
    "matrix key": ({sp.ImmutableMatrix(X): A * X}, spring(q, u)),
    "matrix symbol key": ({Z: A * Z, x: Z.T * Z}, spring(Z[0], Z[1]) | {x: Z[0] ** 2 + Z[1] ** 2}),
    "pair": ((X, A * X), spring(q, u)),
    "pair of lists": (([x, y], np.array([y, -a * x - y / 2])), spring(x, y)),
    "one by one": ({x: sp.Matrix([[a]])}, {x: a}),
}


@pytest.mark.parametrize(("form", "rates"), FORMS.values(), ids=FORMS)
def test_each_form_gives_its_rates(form, rates):
    found = read_dynamics(form).rates
    assert aliases.original(tuple(found)) == tuple(rates)
    for own, rate in zip(found.values(), rates.values(), strict=True):
        assert sp.cancel(aliases.original(own) - rate) == 0


def test_bounds_for_a_second_order_equation():
    """m q'' = m a gives q(1) = q + q' + a / 2."""
    law, equation = stats.uniform(0, 1), sp.Eq(m * q.diff(t, 2), m * a)
    brs = UncertainBRS(equation, {a: law, m: 3}, {q: (-2, 2), dq: (-2, 2)}, q >= 0, 1)
    points = np.random.default_rng(0).uniform(-0.6, 0.4, (100, 2))
    result, truth = brs.solve(4, inner=True), law.sf(-2 * points.sum(axis=1))
    lower, upper = result.lower(points), result.upper(points)
    assert (lower <= truth + 1e-12).all()
    assert (truth <= upper + 1e-12).all()
    assert (upper - lower).mean() < 0.2


def test_lagrange_s_equations_in_each_form_agree_with_sympy():
    energy = dq**2 + du**2 / 2 + dq * du * sp.cos(q - u) + a * (2 * sp.cos(q) + sp.cos(u))
    method, states = LagrangesMethod(energy, [q, u]), sp.Matrix([q, u, dq, du])
    point = {dq: 0.3, du: -0.7, q: 0.2, u: 0.5, a: 2}
    for form in (
        sp.Eq(method.form_lagranges_equations(), sp.zeros(2, 1)),
        sp.Eq(method.mass_matrix_full * states.diff(t), method.forcing_full),
        sp.euler_equations(energy, [q, u], t),
    ):
        found = aliases.original(read_dynamics(form).rates)
        assert list(found) == list(states)
        rates = [float(rate.xreplace(point)) for rate in found.values()]
        assert rates == pytest.approx(list(map(float, method.rhs().xreplace(point))))


REFUSALS = [
    (sp.Eq(x.diff(t), a), "derivative of a Symbol is 0"),
    (dq == a, "Use Eq and not =="),
    ([sp.Eq(dq, u), du - a], "must be a sympy.Eq"),
    ([sp.Eq(dq, u), sp.Eq(u, q)], "must hold a derivative"),
    ([sp.Eq(dq, 1), sp.Eq(dq, a)], "one equation for each"),
    (sp.Eq(dq, du), "one equation for each"),
    (sp.Eq(dq**2, a), "linear in the highest"),
    (sp.Eq(dq, sp.Piecewise((1, dq > 0), (-1, True))), "linear in the highest"),
    ([sp.Eq(dq + du, 1), sp.Eq(a * dq + a * du, 1)], "singular"),
    (sp.Eq(q * dq, q), "not proved non-zero"),
    (sp.Eq(a * dq, a * q), "not proved non-zero"),
    (sp.Eq(m * dq, m), "unknown symbol m"),
    ([sp.Eq(dq, 1), sp.Eq(sp.Derivative(x, y), 1)], "one time"),
    ({dq: a}, "must be keyed by states"),
    ({q: a, dq: -q}, "must be keyed by states"),
    ({q: 1, (q, u): (1, 1)}, "each state once"),
    (A * X, "must be a dict"),
    ([u, -q], "must be a dict"),
    ((X, A), "one rate for each state"),
    ({q: X}, "one rate for each state"),
]


@pytest.mark.parametrize(("form", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusals(form, message):
    with pytest.raises(Error, match=message):
        UncertainBRS(form, {a: stats.uniform(-1, 2)}, {q: (-1, 1)}, None, 1)
