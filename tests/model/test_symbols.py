"""Variables that are not plain symbols: q(t), its derivative, q[0] and X[0, 0]."""

import copy
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy import stats
from SumOfSquares import SOSProblem
from sympy.physics.mechanics import dynamicsymbols

from sos_alpha_brs import (
    Ball,
    Box,
    Error,
    PolynomialDensity,
    SemialgebraicSet,
    UncertainBRS,
    load,
    plots,
    sos,
)
from sos_alpha_brs.model import aliases

t, s, a = sp.symbols("t s a")
q, u, k = dynamicsymbols("q u k")
vector, column = sp.IndexedBase("q"), sp.MatrixSymbol("X", 2, 1)
LAW, STARTS = stats.uniform(0, 0.5), np.linspace(-0.93, 0.91, 24)
KINDS = [
    (q, k),
    (dynamicsymbols("q", real=True), sp.Function(sp.Symbol("k", nonnegative=True))(t)),
    (vector[0], vector[1, 2]),
    (sp.IndexedBase("p", shape=(2,), real=True)[1], a),
    (column[0], column[1]),
]


def drift(x, rate):
    return UncertainBRS({x: rate}, {rate: LAW}, Box({x: (-2, 2)}), Ball({x: 0.5}, 0.5), 1)


@pytest.mark.parametrize(
    ("x", "rate"),
    [KINDS[0], *(pytest.param(*kind, marks=pytest.mark.slow) for kind in KINDS[1:])],
    ids=str,
)
def test_each_kind_is_a_state_and_a_parameter(x, rate, tmp_path):
    brs = drift(x, rate)
    assert brs.states == pickle.loads(pickle.dumps(brs)).states == (x,)
    assert list(brs.parameters) == [rate]
    assert f"{x}' = {rate}" in " ".join(repr(brs).split())

    result, truth = brs.solve(4, splits={rate: 2}), LAW.cdf(1 - STARTS) - LAW.cdf(-STARTS)
    upper = result.upper(pd.DataFrame({x: STARTS}))
    assert (truth <= upper + 1e-12).all()
    assert (upper - truth).mean() < 0.1
    assert "2 cells" in repr(result.w)

    result.save(tmp_path / "r.brs")
    for twin in (
        load(tmp_path / "r.brs"),
        pickle.loads(pickle.dumps(result)),
        copy.deepcopy(result),
    ):
        assert twin.w.symbols == (*twin.states, *twin.parameters) == (x, rate)
        assert np.array_equal(twin.upper(STARTS), upper)
    value = result.w.as_expr().subs({x: 0.25, rate: 0.125})
    assert float(value) == pytest.approx(result.w({rate: 0.125, x: 0.25}))
    assert result.moments.initial.symbols == (x, rate)
    assert result.moments.initial.integrate(x * rate) == result.moments.initial[1, 1] != 0


@pytest.mark.parametrize("x", [x for x, _ in KINDS], ids=str)
def test_sets_give_back_the_variables_that_they_were_given(x):
    box = Box({x: (0, 1)})
    shape = SemialgebraicSet([x**2 <= 2, sp.Eq(x**3, x)], box)
    assert box.symbols == shape.symbols == (x,)
    assert dict(box.bounds) == dict(shape.extent) == dict(shape.bounds.bounds) == {x: (0, 1)}
    assert dict(Ball({x: 2}, 1).centre) == {x: 2}
    assert shape.inequalities == (2 - x**2, x * (1 - x))
    assert shape.equalities == (x**3 - x,)
    assert SemialgebraicSet(shape.constraints, shape.bounds) == shape


def test_a_speed_is_a_state_and_time_is_inferred():
    """q'' = 6 t gives q(1) = q + q' + 1."""
    speed = q.diff(t)
    brs = UncertainBRS({q: speed, speed: 6 * t}, {}, {q: (-3, 3), speed: (-4, 4)}, q >= 0, 1)
    assert brs.states == (q, speed)
    result = brs.solve(4, inner=True)
    assert result.v.symbols == (t, q, speed)
    places, speeds = [-1.0, 0.5], [-1.0, -0.5]
    for points in (
        {speed: speeds, q: places},
        pd.DataFrame({"q'": speeds, "q": places}),
        pd.DataFrame({"Derivative(q(t), t)": speeds, "q(t)": places}),
    ):
        assert result.lower(points).tolist() == result.upper(points).tolist() == [0, 1]
    assert result.upper(pd.Series({speed: -0.5, q: 0.5})) == 1

    ax = result.plot(at={speed: -1}, resolution=13)
    assert np.array_equal(
        ax.lines[0].get_ydata(), result.upper({q: np.linspace(-3, 3, 13), speed: -1})
    )
    assert ax.get_xlabel() == f"${sp.latex(q)}$"
    ax.figure.canvas.draw()
    assert len(plots.calibration(result, 0.5, points=2, samples=2).patches) == 1
    plt.close("all")


@pytest.mark.slow
def test_densities_and_new_laws_take_any_variable(tmp_path):
    """On the triangle, the density 6 b gives P(b + c <= r) = r**3."""
    b, c = column
    density = PolynomialDensity(b, (b >= 0) & (c >= 0) & (b + c <= 1))
    assert (density.expr, density.support.symbols) == (b, (b, c))
    result = UncertainBRS({q: b + c}, {column: density}, abs(q) <= 2, q <= 0, 1).solve(4)
    result.save(tmp_path / "r.brs")
    assert 1 / 8 <= load(tmp_path / "r.brs").upper(-0.5) < 0.2
    other = result.with_parameters({b: PolynomialDensity(b, (0, 1)), c: 0})
    assert list(other.parameters) == [b, c]
    assert 1 / 4 <= other.upper(-0.5) < 0.35
    with pytest.raises(Error, match="must lie within"):
        result.with_parameters({b: stats.uniform(0, 2), c: 0})


@pytest.mark.parametrize(("x", "bound"), [(q, vector[1]), (vector[0], a)], ids=str)
def test_module_constraints_take_any_variable(x, bound):
    problem = SOSProblem()
    constraint = sos.add_module_constraint(problem, x - bound, Box({x: (-1, 1)}), degree=2)
    problem.set_objective("max", problem.sym_to_var(bound))
    assert sos.solve(problem).value == pytest.approx(-1, abs=1e-5)
    assert constraint.generators == (1, (x + 1) * (1 - x))
    assert constraint.multipliers[0].get_sos_decomp().has(x)
    assert float(constraint.multipliers[0].pexpect(x)) == pytest.approx(-1, abs=1e-3)
    program = sos.add_liouville(SOSProblem(), drift(x, k), 2)
    assert program.symbols[1:] == (x, k)
    assert program.w.has(x)


def test_a_sum_over_elements_is_written_out():
    ball = SemialgebraicSet(sp.Sum(vector[s] ** 2, (s, 0, 1)) <= 1)
    assert ball.inequalities == (1 - vector[0] ** 2 - vector[1] ** 2,)


def test_aliases_of_different_variables_differ():
    """This rests on two private names of `Symbol`: `__xnew__` and `_hashable_content`."""
    alike = [sp.IndexedBase("q", shape=shape)[0] for shape in (None, (2,), (a,))]
    found = [aliases.aliased(x) for x in (*alike, sp.Symbol("q[0]"))]
    assert {x.name for x in found} == {"q[0]"}
    assert len(set(found)) == len(sp.Add(*found).args) == 4
    assert pickle.loads(pickle.dumps(found)) == found
    assert aliases.aliased(dynamicsymbols("p", positive=True)).is_positive


REFUSALS = [
    (lambda: drift(q, sp.Function("k")(s)), "time must be one symbol"),
    (lambda: UncertainBRS({q: 1}, {}, {q: (0, 1)}, None, 1, time=s), "time must be one symbol"),
    (lambda: UncertainBRS({q: u}, {}, {q: (0, 1)}, None, 1), r"unknown symbol u\(t\)"),
    (lambda: UncertainBRS({q: q.diff(t)}, {}, {q: (0, 1)}, None, 1), "unknown symbol Derivative"),
    (lambda: UncertainBRS({q: q.subs(t, t - 1)}, {}, {q: (0, 1)}, None, 1), r"term q\(t - 1\)"),
    (lambda: UncertainBRS({q: sp.Integral(q, t)}, {}, {q: (0, 1)}, None, 1), "term Integral"),
    (lambda: UncertainBRS({q: 1}, {}, {sp.Symbol("q"): (0, 1)}, None, 1), "unknown symbol q$"),
    (lambda: drift(vector[0], sp.Symbol("q[0]")), "share the name"),
    (lambda: drift(vector[s], a), r"such as q\(t\) or q\[0\]; got q\[s\]"),
    (lambda: drift(q.subs(t, 0), a), r"got q\(0\)"),
    (lambda: SemialgebraicSet([vector + 1]), "must be written out"),
]


@pytest.mark.parametrize(("act", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_refusals(act, message):
    with pytest.raises(Error, match=message):
        act()
