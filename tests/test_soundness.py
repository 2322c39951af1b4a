"""lower <= P <= upper on random models, against an integrator and a quadrature written here.

Each model draws its dynamics, domain, targets, obstacles, question, distribution, units and way of
solving at random. The truth works in plain coordinates and shares no code with the package.
"""

from dataclasses import dataclass

import numpy as np
import pytest
import sympy as sp
from scipy import stats

from sos_alpha_brs import Ball, Box, Degree, PolynomialDensity, SemialgebraicSet, UncertainBRS, load
from tests.models import (
    drift,
    dubins,
    dubins_truth,
    grid,
    midpoints,
    phi,
    runge_kutta,
    t,
    theta,
    x,
    y,
)

pytestmark = pytest.mark.filterwarnings("ignore::sos_alpha_brs.LooseBoundWarning")
NODES = 60


@dataclass
class Shape:
    """A set for the package, and a function of plain states that is >= 0 just on it.

    With a `level`, the set is only the part of that where this function is 0.
    """

    given: object
    depth: object
    level: object = None


class RandomModel:
    def __init__(self, seed, rich, thin=False):
        rng = self.rng = np.random.default_rng(seed)
        self.states = [x, y][: rng.integers(1, 3)]
        count = len(self.states)
        self.scale, self.pace = 2.0 ** rng.integers(-8, 9, count), 2.0 ** rng.integers(-5, 6)
        self.shift = self.scale * rng.integers(-100, 100, count)
        self.plain = [
            (s - c) / k for s, c, k in zip(self.states, self.shift, self.scale, strict=True)
        ]
        self.parameters, self.nodes, self.masses, self.error = self.distribution(rich)
        field = [self.component(rich) for _ in self.states]
        self.field = sp.lambdify([t, self.states, theta, phi], field)
        self.domain = self.random_domain()
        self.targets = [
            self.shape(0.35, 0.8) for _ in range(rng.choice([0, 1, 1, 1, 2]) if rich else 1)
        ]
        self.obstacles = [self.shape(0.1, 0.25) for _ in range(rich * rng.choice([0, 0, 1]))]
        self.by = bool(rich and self.targets and rng.random() < 0.35)
        if thin:
            self.targets = [self.thin_shape() for _ in range(rng.choice([1, 1, 2]))] + (
                self.targets[:1] if rng.random() < 0.2 else []
            )
            self.by = True
        units = dict(zip(self.states, self.plain, strict=True)) | {t: t / self.pace}
        self.brs = UncertainBRS(
            {
                s: k / self.pace * f.subs(units, simultaneous=True)
                for s, k, f in zip(self.states, self.scale, field, strict=True)
            },
            self.parameters,
            domain=self.domain.given,
            target=[shape.given for shape in self.targets] or None,
            avoid=[shape.given for shape in self.obstacles],
            horizon=self.pace,
            time=t,
            reach="by" if self.by else "at",
        )

    def distribution(self, rich):
        """(parameters, nodes, their masses, the error that the nodes may make)."""
        rng = self.rng
        a, b = rng.integers(1, 4, 2)
        beta = stats.beta(a, b, -1, 2)
        counts = stats.rv_histogram((rng.random(4), [-1, -0.5, 0.1, 0.3, 1]), density=False)
        density = PolynomialDensity((1 + theta) ** (a - 1) * (1 - theta) ** (b - 1), (-1, 1))
        laws = [(beta, beta), (density, beta), (stats.norm(0.1, 0.25),) * 2, (counts, counts)]
        kind = rng.integers(7 if rich else 2)
        if kind < 4:
            given, law = laws[kind]
            nodes = np.c_[midpoints(law, NODES), np.full(NODES, 0.5)]
            return {theta: given, phi: 0.5}, nodes, np.full(NODES, 1 / NODES), 2 / NODES
        if kind == 4:
            nodes, masses = np.c_[[-0.8, 0.6], [0.5, 0.5]], np.array([0.3, 0.7])
            return (
                {theta: stats.rv_discrete(values=(nodes[:, 0], masses)), phi: 0.5},
                nodes,
                masses,
                0,
            )
        nodes = grid(16)
        if kind == 5:
            return (
                {theta: stats.uniform(-1, 2), phi: stats.uniform(-1, 2)},
                nodes,
                np.full(256, 1 / 256),
                0.07,
            )
        weights = (2 + nodes[:, 0]) * (np.hypot(*nodes.T) <= 1)
        joint = PolynomialDensity(2 + theta, Ball({theta: 0, phi: 0}, 1))
        return {(theta, phi): joint}, nodes, weights / weights.sum(), 0.07

    def component(self, rich):
        rng, (a, b) = self.rng, (self.rng.choice(self.states) for _ in range(2))
        terms = [1, a, b, theta, phi, theta * a, a * b, rng.choice([a**2, theta * a * b])]
        if rich:
            smooth = [
                sp.sin(2 * a + theta),
                sp.exp(b) / 2,
                sp.tanh(a),
                sp.sqrt(3 + a),
                sp.cos(3 * t),
            ]
            terms[-1] = rng.choice(
                [*smooth, t * a, 2 * b / (3 + a), a / (3 + theta), sp.pi * a / 4]
            )
        return sum(
            sp.Rational(int(c), 16) * term
            for c, term in zip(rng.integers(-6, 7, 8), terms, strict=True)
        )

    def box(self, low, high, axes):
        sides = {
            self.states[i]: tuple(self.shift[i] + self.scale[i] * np.array([low[i], high[i]]))
            for i in axes
        }
        return Shape(
            Box(sides),
            lambda s: np.min([np.minimum(s[i] - low[i], high[i] - s[i]) for i in axes], axis=0),
        )

    def polynomial(self, g, bounds=None):
        own, units = sp.lambdify([self.states], g), dict(zip(self.states, self.plain, strict=True))
        given = SemialgebraicSet([g.subs(units, simultaneous=True)], bounds and bounds.given)
        return Shape(
            given, own if bounds is None else lambda s: np.minimum(own(s), bounds.depth(s))
        )

    def shape(self, least, most):
        """It may touch or cross the boundary of the domain, and may name only one state."""
        rng, count = self.rng, len(self.states)
        centre, radius = rng.integers(-4, 5, count) / 8, round(64 * rng.uniform(least, most)) / 64
        axes, kind = rng.permutation(count)[: rng.integers(1, count + 1)], rng.integers(3)
        if kind == 0:
            return self.box(
                centre - radius, np.where(rng.random(count) < 0.4, 1, centre + radius), axes
            )
        if kind == 1:
            i = axes[0]
            ball = Ball(
                {self.states[i]: self.shift[i] + self.scale[i] * centre[i]}, self.scale[i] * radius
            )
            return Shape(ball, lambda s: radius - abs(s[i] - centre[i]))
        return self.polynomial(
            radius**2 - sum((s - c) ** 2 for s, c in zip(self.states, centre, strict=True))
        )

    def thin_shape(self):
        """A face of the domain, a line or a circle, perhaps cut down to a gate."""
        rng, (a, b) = self.rng, self.rng.permutation(self.states)[[0, -1]]
        kind, c = rng.integers(4), sp.Rational(int(rng.integers(-3, 4)), 8)
        face = self.faces[rng.integers(len(self.faces))]
        circle = sum(s**2 for s in self.states) - (sp.Rational(1, 2) + c / 2) ** 2
        h = [-face, -face, a + c * b - c / 2, circle][kind]
        if kind < 2 and len(h.free_symbols) > 1:  # a curved face spans y, and maybe not x
            a, b = self.states
        rim = [(b - c / 2) * rng.choice([-1, 1]), (b + 0.5) * (0.625 - b)][
            : rng.integers(3) * (a != b)
        ]
        if kind < 2 and rim:  # the gate must meet the face
            rim = [rim[-1] if h.free_symbols != {b} else a + 0.25]
        units = dict(zip(self.states, self.plain, strict=True))
        level, *given = (sp.nsimplify(g).subs(units, simultaneous=True) for g in (h, *rim))
        depths = [sp.lambdify([self.states], g) for g in rim]
        return Shape(
            SemialgebraicSet([level >= 0 if kind == 0 else sp.Eq(level, 0), *given]),
            lambda s: np.min([1 + 0 * s[0], *(depth(s) for depth in depths)], axis=0),
            sp.lambdify([self.states], h),
        )

    def random_domain(self):
        count, kind = len(self.states), self.rng.integers(4)
        self.faces = [1 + sign * s for s in self.states for sign in (1, -1)]
        whole = self.box([-1] * count, [1] * count, range(count))
        if kind == 0:
            self.faces = [1 - sum(s**2 for s in self.states)]
            self.shift[:], self.scale[:] = self.shift[0], self.scale[0]
            self.plain = [(s - self.shift[0]) / self.scale[0] for s in self.states]
            return Shape(
                Ball(dict.fromkeys(self.states, self.shift[0]), self.scale[0]),
                lambda s: 1 - (s**2).sum(axis=0),
            )
        if kind == 1:
            self.faces = [0.875 - self.states[0] ** 3 - self.states[-1] / 2]
            return self.polynomial(self.faces[0], whole)
        return whole

    def truth(self, points):
        """Bounds on P: a pair that passes within 0.002 of any boundary counts both ways."""
        start = np.repeat(points.T[:, :, None], len(self.nodes), axis=2)

        def field(time, state):
            return np.array(
                np.broadcast_arrays(
                    *self.field(time, state.clip(-1.5, 1.5), *self.nodes.T), state[0]
                )[:-1]
            )

        safe, clear, best, last = np.inf, np.inf, -np.inf, start
        for state in runge_kutta(field, start, 200):
            for shape in self.obstacles:
                clear = np.minimum(clear, -shape.depth(state))
            for shape in (s for s in self.targets if s.level):
                before, after = shape.level(last), shape.level(state)
                with np.errstate(all="ignore"):
                    at = last + (state - last) * np.nan_to_num(before / (before - after)).clip(0, 1)
                # On a face, the depth in the domain is 0 but for the error of this straight line.
                inside = np.minimum(safe, self.domain.depth(start)) >= 0
                crosses = inside & (before * after <= 0) & (self.domain.depth(at) > -1e-4)
                best = np.maximum(best, np.where(crosses, np.minimum(clear, shape.depth(at)), -1))
            safe, last = np.minimum(safe, self.domain.depth(state)), state
            depths = [-1 + 0 * safe if s.level else s.depth(state) for s in self.targets]
            now = np.minimum(np.minimum(safe, clear), np.max(depths or [np.inf], axis=0))
            best = np.maximum(best, now) if self.by else now
        return (best > 0.002) @ self.masses - self.error, (best > -0.002) @ self.masses + self.error


def check(seed, rich, tmp_path, thin=False):
    model = RandomModel(seed, rich, thin)
    rng, count = model.rng, len(model.states)
    several = len(model.brs._system.extent.wide_axes) > 1
    result = model.brs.solve(
        Degree(4, parameters=1) if several else int(rng.integers(3, 8 - count)),
        inner=True,
        objective=str(rng.choice(["volume", "focused"])),
        splits=1 if several else int(rng.integers(1, 3)),
    )
    points = np.vstack([rng.uniform(-1.05, 1.05, (120, count)), np.eye(count), -np.eye(count)])
    given = model.shift + model.scale * points
    (least, most), lower, upper = model.truth(points), result.lower(given), result.upper(given)
    assert (lower <= most + 1e-12).all()
    assert (least <= upper + 1e-12).all()
    assert (lower <= upper).all()
    low, high = model.brs.simulate(given[:20], 200, confidence=1 - 1e-9).interval
    assert (low <= most[:20] + 1e-12).all()
    assert (least[:20] <= high + 1e-12).all()
    result.save(tmp_path / "result")
    loaded = load(tmp_path / "result")
    assert loaded.verify(exact=True)
    assert np.array_equal(loaded.upper(given), upper)
    return (upper - lower).mean()


@pytest.mark.parametrize("rich", [False, True], ids=["polynomial", "every kind"])
@pytest.mark.parametrize("first", [0, 8, pytest.param(100, marks=pytest.mark.slow)])
def test_random_models(first, rich, tmp_path):
    widths = [
        check(seed, rich, tmp_path) for seed in range(first, first + (80 if first == 100 else 8))
    ]
    assert np.median(widths) < (0.35 if rich else 0.15)  # or trivial bounds would pass


@pytest.mark.slow
def test_random_models_that_reach_a_face_a_level_or_a_gate(tmp_path):
    assert np.median([check(seed, seed % 2, tmp_path, thin=True) for seed in range(3, 60)]) < 0.35


def test_a_trajectory_that_leaves_and_comes_back_is_no_success():
    """A full turn returns every state, and those outside the unit disc have left the square."""
    square = Box({x: (-1, 1), y: (-1, 1)})
    spin = {x: -theta * y, y: theta * x}
    result = UncertainBRS(spin, {theta: sp.pi}, domain=square, target=square, horizon=2).solve(
        6, inner=True
    )
    points, radii = grid(80), np.hypot(*grid(80).T)
    assert (result.lower(points)[radii > 1] == 0).all()
    assert (result.upper(points)[radii <= 1] == 1).all()
    assert (result.lower(points)[radii < 0.9] == 1).all()


def test_a_wall_that_the_flow_cannot_cross_costs_nothing():
    result = drift(
        stats.uniform(-1, 0.5),
        dynamics={x: theta * x},
        domain=Box({x: (0, 1)}),
        target=Box({x: (0, 0.2)}),
    ).solve(6, inner=True)
    assert result.lower([0, 1e-9, 0.3]).tolist() == [1, 1, 1]


def test_the_dubins_car_with_sines_brackets_the_closed_form():

    brs = UncertainBRS(
        {x: sp.cos(phi) / 2, y: sp.sin(phi) / 2, phi: theta},
        dubins().parameters,
        domain=Box({x: (-1, 1), y: (-1, 1), phi: (-sp.pi, sp.pi)}),
        target=Ball({x: 0, y: 0}, 0.25),
        horizon=1,
    )
    result, points = brs.solve(Degree(6, time=4, parameters=3), inner=True), grid(40)
    true, world = dubins_truth(points * [1, -1]), np.c_[points, np.zeros(len(points))]
    assert (result.lower(world) <= true + 1 / 4000).all()
    assert (true <= result.upper(world) + 1 / 4000).all()
    assert result.lower(world).max() > 0.1
    assert result.upper(world).mean() < 0.2


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e6), (1e6, -1e6), (1e-3, 1e3)]
)
@pytest.mark.parametrize("smooth", [False, True])
def test_units_do_not_matter(scale, shift, smooth):
    def bounds(k, c):
        a, b, p = ((s - c) / k for s in (x, y, theta))
        force = sp.sin(2 * a) / (3 + p) + sp.cos(t / k) / 8 if smooth else a * (1 + p) + 0.3 * b
        result = UncertainBRS(
            {x: b, y: -force},
            {theta: stats.norm(c, 0.1 * k) if smooth else stats.uniform(c - 0.3 * k, 0.6 * k)},
            domain=Box(dict.fromkeys((x, y), (c - k, c + k))),
            target=Ball({x: c, y: c}, 0.55 * k),
            horizon=k,
            time=t,
        ).solve(4, inner=True)
        return np.array([query(c + k * grid(50)) for query in (result.lower, result.upper)])

    plain = bounds(1.0, 0.0)
    assert plain[0].max() == pytest.approx(1, abs=1e-3)
    assert np.abs(bounds(scale, shift) - plain).max() < 1e-3


def test_a_wall_that_sympy_cannot_call_finite_is_still_a_wall():
    box, line = Box({x: (-1, sp.tan(sp.sin(1)))}), Box({x: (-3, 3)})
    as_target = drift(0, domain=line, target=box).solve(4, inner=True)
    as_obstacle = drift(0, domain=line, target=None, avoid=box).solve(4, inner=True)
    assert as_target.lower([0, 2.5]).tolist() == [1, 0]
    assert as_obstacle.upper([0, 2.5]).tolist() == [0, 1]


def test_a_constraint_that_is_identically_zero_changes_nothing():
    domain = SemialgebraicSet([0], Box({x: (-1, 1)}))
    assert drift(domain=domain).solve(4, inner=True).lower(0.5) > 0.9
