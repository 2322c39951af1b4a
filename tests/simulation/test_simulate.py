import numpy as np
import pytest
import sympy as sp
from scipy import stats
from scipy.integrate import solve_ivp

from sos_alpha_brs import Ball, Box, UncertainBRS
from sos_alpha_brs.simulation.trials import trajectories
from tests.models import (
    SQUARE,
    drift,
    drift_truth,
    dubins,
    dubins_truth,
    grid,
    t,
    theta,
    van_der_pol,
    x,
    y,
)


@pytest.mark.parametrize(
    ("model", "truth", "points"),
    [(drift, drift_truth, grid(15, 1)), (dubins, dubins_truth, grid(4) / 3 - [0.3, 0])],
)
def test_the_interval_holds_the_truth(model, truth, points):
    simulation = model().simulate(points, samples=3000, confidence=0.9999)
    low, high = simulation.interval
    assert (low <= truth(points)).all()
    assert (truth(points) <= high).all()
    assert (high - low).max() < 0.08


def test_the_interval_is_clopper_and_pearsons():
    simulation = drift().simulate(0.1, samples=200)
    wanted = stats.binomtest(round(200 * float(simulation.probability)), 200).proportion_ci()
    assert simulation.interval == pytest.approx(tuple(wanted))


def test_it_is_seeded_point_by_point():
    first, again, other = (
        drift().simulate(p, 500, s).probability
        for p, s in (([0.1, 0.2], 1), ([0.2], 1), ([0.2], 2))
    )
    assert first[1] == again[0] != other[0]


def test_paths_agree_with_scipy():
    path = trajectories(van_der_pol()._system, np.array([[0.5, 0.6]]), np.array([[0.4]]), 5)[0]
    field = lambda _, s: [-2 * s[1], 0.8 * s[0] + 11 * s[1] * (s[0] ** 2 - 0.21)]  # noqa: E731
    wanted = solve_ivp(
        field, (0, 1), [0.5, 0.6], t_eval=np.linspace(0, 1, 5), rtol=1e-11, atol=1e-12
    )
    assert path == pytest.approx(wanted.y.T, abs=1e-7)


def test_leaving_the_domain_and_coming_back_is_failure():
    turn = UncertainBRS({x: -y, y: x}, domain=SQUARE, target=SQUARE, horizon=2 * sp.pi)
    assert turn.simulate([[0.707, 0.707], [0.708, 0.708], [2, 0]], 1).probability.tolist() == [
        1,
        0,
        0,
    ]


@pytest.mark.parametrize(
    ("changes", "wanted"),
    [
        ({}, [0, 1, 0, 0]),
        ({"reach": "by"}, [0, 1, 1, 0]),
        ({"target": None}, [1, 1, 1, 0]),
        ({"target": [Ball({x: 0.3}, 0.1), Ball({x: -0.3}, 0.1)]}, [1, 1, 0, 0]),
        ({"avoid": Ball({x: 0}, 0.01)}, [0, 0, 0, 0]),
        ({"avoid": Ball({x: 0.5}, 0.01), "reach": "by"}, [0, 1, 1, 0]),
        ({"dynamics": {x: 2 * theta * t}, "time": t}, [0, 1, 0, 0]),
    ],
)
def test_each_question(changes, wanted):
    brs = drift(0.5, **{"target": Box({x: (0.2, 0.4)}), **changes})
    assert brs.simulate([-0.8, -0.2, 0.3, 0.7], 1).probability.tolist() == wanted


def test_a_blow_up_is_failure():
    assert drift(0, dynamics={x: 50 * x**3}, target=None).simulate(
        [0.05, 0.9], 1
    ).probability.tolist() == [1, 0]


@pytest.mark.parametrize("law", [stats.vonmises(4, loc=3), stats.wrapcauchy(0.5, loc=2)])
def test_angles_are_not_wrapped(law):
    brs = drift(law, dynamics={x: theta / 10}, target=Box({x: (0.3, 1)}))
    assert brs.simulate(0, 4000).probability == pytest.approx(law.sf(3), abs=0.03)
