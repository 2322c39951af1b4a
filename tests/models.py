"""The paper's three examples, and their true probabilities, found without the package."""

import functools

import numpy as np
import sympy as sp
from scipy import stats

from sos_alpha_brs import Ball, Box, PolynomialDensity, UncertainBRS

x, y, z, theta, phi, t = sp.symbols("x y z theta phi t")
SQUARE = Box({x: (-1, 1), y: (-1, 1)})
LINE = Box({x: (-1, 1)})
TURN = 3 * sp.pi / 4
F1 = PolynomialDensity((0.5 - theta) ** 5 * (0.5 + theta), (-0.5, 0.5))
F2 = PolynomialDensity((0.5 - theta) * (0.5 + theta) ** 5, (-0.5, 0.5))


def drift(law=F1, **changes):
    arguments = {"domain": LINE, "target": Box({x: (0, 1)}), "horizon": 1}
    return UncertainBRS(
        **{"dynamics": {x: theta}, "parameters": {theta: law}, **arguments, **changes}
    )


def van_der_pol():
    return UncertainBRS(
        {x: -2 * y, y: 0.8 * x + (9 + 5 * theta) * y * (x**2 - 0.21)},
        {theta: stats.uniform(-0.5, 1.0)},
        domain=SQUARE,
        target=Ball({x: 0, y: 0}, 0.5),
        horizon=1,
    )


def dubins():
    return UncertainBRS(
        {x: 0.5 - theta * y, y: theta * x},
        {theta: PolynomialDensity((TURN**2 - theta**2) ** 3, (-TURN, TURN))},
        domain=SQUARE,
        target=Ball({x: 0, y: 0}, 0.25),
        horizon=1,
    )


def drift_truth(points, law=None):
    """P(x) = F(1 - x) - F(-x). F1 is a beta distribution."""
    law = law or stats.beta(2, 6, loc=-0.5)
    points = np.ravel(points)
    return law.cdf(1 - points) - law.cdf(-points)


def midpoints(law, count):
    """Equally likely values. A share of them misses a probability by 1/count for each interval."""
    return law.ppf((np.arange(count) + 0.5) / count)


def dubins_truth(points, count=4000):
    """From the closed form of the end point. A car that ends in the target never left the square."""
    turns = midpoints(stats.beta(4, 4, loc=-float(TURN), scale=2 * float(TURN)), count)
    spin = np.exp(1j * turns)
    shift = 0.5 * (spin - 1) / (1j * turns)
    return np.array([(abs(spin * complex(*point) + shift) <= 0.25).mean() for point in points])


def runge_kutta(field, state, steps, horizon=1.0):
    """The classical method. Yields the state at every step, the first included."""
    h = horizon / steps
    yield state
    for step in range(steps):
        a = field(step * h, state)
        b = field((step + 0.5) * h, state + h / 2 * a)
        c = field((step + 0.5) * h, state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + field((step + 1) * h, state + h * c))
        yield state


def van_der_pol_truth(points, count=200):
    gain = 9 + 5 * midpoints(stats.uniform(-0.5, 1), count)

    def field(_, state):
        a, b = np.clip(state, -2, 2)
        return np.array([-2 * b, 0.8 * a + gain * b * (a**2 - 0.21)])

    stayed = True
    for state in runge_kutta(
        field, np.repeat(np.transpose(points)[:, :, None], count, axis=2), 200
    ):
        stayed = stayed & (abs(state) <= 1).all(axis=0)
    return (stayed & (np.hypot(*state) <= 0.5)).mean(axis=1)


def grid(count, states=2):
    """The centres of count**states equal cells of [-1, 1]^states, as rows."""
    line = (2 * np.arange(count) + 1) / count - 1
    return np.stack(np.meshgrid(*[line] * states, indexing="ij"), axis=-1).reshape(-1, states)


@functools.cache
def solved(model, degree, inner=False):
    """A result that tests share."""
    return model().solve(degree, inner=inner)
