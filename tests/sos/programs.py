"""Seeded random SOS programs whose answers are planted, so no solver had a hand in them.

Each is built in variables u of size 1, and then put into random units. A well-scaled one keeps
those near 1. Otherwise its coefficients and its minimisers run from 1e-3 to 1e3.
"""

import itertools
import math

import numpy as np
import sympy as sp
from SumOfSquares import SOSProblem, poly_variable

from sos_alpha_brs import SolverError, sos

gamma = sp.Symbol("gamma")


class RandomProgram:
    """`truth` is the optimum, "feasible", "infeasible" or "unbounded"; or None where none is planted."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.kind = KINDS[seed % len(KINDS)]
        self.plain, self.well_scaled = (bool(b) for b in rng.random(2) < [0.5, 0.4])
        count = int(rng.choice([1, 2, 2, 3]))
        self.half = int(rng.integers(1, (5, 4, 3)[count - 1]))
        self.x = sp.symbols("x y z")[:count]
        self.ring, *self.gens = sp.ring(self.x, sp.QQ)
        self.size, lengths, centres = sp.QQ(1), [sp.QQ(1)] * count, self.small(count)
        if not self.well_scaled:
            self.size, *lengths = (sp.QQ(10) ** int(k) for k in rng.integers(-3, 4, count + 1))
            if rng.random() < 0.25 and self.half < 3:  # far away, and in numbers that floats hold
                self.size, lengths = sp.QQ(2) ** int(rng.integers(-10, 11)), [sp.QQ(1)] * count
                centres = [
                    sp.QQ(int(c)) for c in 10 ** rng.uniform(1, 3 if count < 3 else 2, count)
                ]
        self.u = [x / k - c for x, k, c in zip(self.gens, lengths, centres, strict=True)]
        self.lengths, self.least = lengths, self.size * self.small(1)[0]
        self.problem, self._names = SOSProblem(), itertools.count()
        self.truth = getattr(self, self.kind)()

    def __str__(self):
        form, scale = "plain" if self.plain else "module", "well" if self.well_scaled else "badly"
        return (
            f"{self.kind}, {form}, {scale} scaled, {len(self.x)} variables, degree {2 * self.half}"
        )

    def small(self, count):
        """Numbers that are not 0, of size about 1."""
        values = self.rng.integers(1, 9, count) * self.rng.choice([-1, 1], count)
        return [sp.QQ(int(value), 4) for value in values]

    def monomials(self, low, high):
        powers = itertools.product(range(high + 1), repeat=len(self.u))
        chosen = (row for row in powers if low <= sum(row) <= high)
        return [math.prod(map(pow, self.u, row), start=self.ring(1)) for row in chosen]

    def polynomial(self, low, high):
        terms = self.monomials(low, high)
        return sum(
            (c * m for c, m in zip(self.small(len(terms)), terms, strict=True)), self.ring(0)
        )

    def squares(self, low, high, count=None):
        """They all vanish at u = 0 if `low` > 0. A few of them vanish at infinity too."""
        count = len(self.monomials(low, high)) + 1 if count is None else count
        return sum((self.polynomial(low, high) ** 2 for _ in range(count)), self.ring(0))

    def region(self):
        """(inequalities, equalities), with u = 0 in the region, and often on its edge."""
        u, kind = self.u, self.rng.integers(6)
        sphere = 1 - (u[0] - 1) ** 2 - sum(v**2 for v in u[1:])
        return [
            ([(1 + v) * (2 - v) for v in u], []),
            ([v * (1 - v) for v in u], []),
            ([sphere], []),
            ([u[0]], []),
            ([*u, 1 - sum(u)], []),
            ([], [sphere]),
        ][kind]

    def on(self, region):
        """A polynomial whose least value on the region is 0, with a certificate of our degree."""
        p = self.squares(1, self.half)
        for g in region[0]:
            if not g(*self.minimiser()):
                p += g * self.squares(0, self.half - 1, 2)
        return p + sum(h * self.polynomial(0, 2 * self.half - 2) for h in region[1])

    def minimiser(self):
        return [-v.coeff(1) * k for v, k in zip(self.u, self.lengths, strict=True)]

    def require(self, expr, region=([], []), degree=None):
        inequalities, equalities = ([g.as_expr() for g in part] for part in region)
        degree, x = degree or 2 * self.half, list(self.x)
        if not self.plain:
            constraints = [*inequalities, *(sp.Eq(h, 0) for h in equalities)]
            sos.add_module_constraint(self.problem, expr, constraints, degree, variables=x)
            return
        for g in inequalities:
            s = poly_variable(f"s{next(self._names)}", x, degree - 2)
            self.problem.add_sos_constraint(s, x)
            expr -= s * g
        for h in equalities:
            expr -= h * poly_variable(f"p{next(self._names)}", x, degree - 2)
        if sp.Poly(expr, *x).total_degree() % 2:  # SumOfSquares refuses an odd degree
            pad = sp.Symbol(f"pad{next(self._names)}")
            self.problem.add_constraint(self.problem[pad] == 0)
            expr += pad * x[0] ** degree
        self.problem.add_sos_constraint(sp.expand(expr), x)

    def lower_bound(self, p, region=([], []), degree=None):
        self.require((self.size * p + self.least).as_expr() - gamma, region, degree)
        self.problem.set_objective("max", self.problem[gamma])
        return float(self.least)

    def global_minimum(self):
        return self.lower_bound(self.squares(1, self.half))

    def few_squares(self):
        """No Gram matrix is definite."""
        return self.lower_bound(self.squares(1, self.half, int(self.rng.integers(1, 3))))

    def sparse_squares(self):
        """Like Rosenbrock's function: most monomials lie outside half the Newton polytope."""
        at, x = self.minimiser(), self.gens
        z = [v / k for v, k in zip(x, self.lengths, strict=True)]
        parts = [z[0], *(z[k] - self.small(1)[0] * z[k - 1] ** 2 for k in range(1, len(z)))]
        weights = 10 ** self.rng.integers(0, 3, len(parts))
        p = sum(int(w) * (q - q(*at)) ** 2 for w, q in zip(weights, parts, strict=True))
        return self.lower_bound(p, degree=max(4, 2 * self.half))

    def two_wells(self):
        """A local minimum near the origin hides the least value, which is far away."""
        self.size = self.least = abs(self.least)
        far = 3 if self.well_scaled else int(10 ** self.rng.uniform(1, 3))
        x, *rest = self.gens
        p = (1 + x**2) * (1 - x / far) ** 2 + sum(v**2 + v**4 for v in rest)
        return self.lower_bound(p, degree=4)

    def constrained_minimum(self):
        region = self.region()
        return self.lower_bound(self.on(region), region)

    def design(self):
        """Several decision variables. The value at u = 0 limits the objective, and 0 reaches that."""
        region = self.region()
        unknowns, parts = sp.symbols("a:3"), [self.polynomial(0, 2 * self.half) for _ in range(3)]
        terms = [
            (a - sp.Rational(c), q) for a, c, q in zip(unknowns, self.small(3), parts, strict=True)
        ]
        self.require(
            (self.size * self.on(region)).as_expr() + sum(a * q.as_expr() for a, q in terms), region
        )
        at = self.minimiser()
        objective = sum(a * sp.Rational(q(*at)) for a, q in terms) + sp.Rational(self.least)
        self.problem.set_objective("min", self.problem.sp_to_picos(sp.expand(objective)))
        return float(self.least)

    def lyapunov(self):
        """A quadratic Lyapunov function exists just when the linear part is stable."""
        z = [(v / k).as_expr() for v, k in zip(self.gens, self.lengths, strict=True)]
        count, stable = len(z), self.rng.random() < 0.6
        spin = sp.Matrix(count, count, self.small(count**2))
        rates = (spin - spin.T + sp.eye(count) / (-2 if stable else 8)) * sp.Matrix(z)
        length = sum(v**2 for v in z)
        v = poly_variable("v", list(self.x), 2, hom=True)
        flow = zip(self.x, self.lengths, rates, z, strict=True)
        rate = sum(v.diff(x) * sp.Rational(k) * (f - w * length) for x, k, f, w in flow)
        self.require(v - sp.Rational(self.size) * length, degree=2)
        self.require(-rate - sp.Rational(self.size) * length / 10, degree=4)
        return "feasible" if stable else "infeasible"

    def claim(self):
        """p >= c, for a c just below the least value or just above."""
        region = self.region() if self.rng.random() < 0.5 else ([], [])
        room = self.small(1)[0] / 10 ** int(self.rng.integers(0, 3))
        self.require((self.size * (self.on(region) + room)).as_expr(), region)
        return "feasible" if room > 0 else "infeasible"

    def unbounded_below(self):
        """No lower bound exists, so the program is infeasible; often only weakly."""
        u, kind = self.u, self.rng.integers(3)
        if kind == 0:
            p = self.squares(1, self.half - 1) + u[0] ** (2 * self.half - 1)
        elif kind == 1 or len(u) == 1:
            p = self.squares(1, self.half - 1) - u[0] ** (2 * self.half) / 50
        else:  # bounded below after all, but no shift makes Motzkin's polynomial a sum of squares
            a, b = u[0] ** 2, u[1] ** 2
            p, self.half = a * b * (a + b - 3), 3
        self.lower_bound(p)
        return "infeasible"

    def unbounded_objective(self):
        region, extra = self.region(), sp.Symbol("a")
        if self.rng.random() < 0.3:  # an empty region
            self.lower_bound(self.squares(1, self.half), ([-1 - self.u[0] ** 2], []))
            return "unbounded"
        weight = (self.on(region) + 1).as_expr()
        self.require(
            (self.size * self.polynomial(0, 2 * self.half)).as_expr() + extra * weight - gamma,
            region,
        )
        self.problem.set_objective("max", self.problem[gamma] - self.problem[extra] / 2)
        return "unbounded"

    def anything(self):
        """No answer is planted: other solvers must supply it."""
        p = self.polynomial(0, 2 * self.half - 1) + sum(v ** (2 * self.half) for v in self.u) * 2
        self.lower_bound(p, ([4 - sum(v**2 for v in self.u)], []))


KINDS = [
    "global_minimum",
    "constrained_minimum",
    "few_squares",
    "sparse_squares",
    "two_wells",
    "design",
    "lyapunov",
    "claim",
    "unbounded_below",
    "unbounded_objective",
    "anything",
]


def peers_value(seed):
    """What CVXOPT and QICS find, with no help from the package, if they agree."""
    values = []
    for solver in ("cvxopt", "qics"):
        problem = RandomProgram(seed).problem
        try:
            with np.errstate(all="ignore"):
                problem.solve(solver=solver, max_iterations=100)
        except Exception:
            return None
        values.append(problem.value)
    return values[0] if math.isclose(*values, rel_tol=1e-6) else None


def _finder(seed, status):
    """An error names no solver, so see if the sampled solver alone ends in the same way."""
    if status == "undecided":
        return "sampled"
    try:
        sos.solve(RandomProgram(seed).problem, "sampled")
    except SolverError as error:
        if status in str(error):
            return "sampled"
    return "PICOS"


def judge(seed):
    """(program, status, solver, what is wrong with the answer or None)."""
    program = RandomProgram(seed)
    truth = program.truth
    try:
        report = sos.solve(program.problem)
    except SolverError as error:
        (status,) = (w for w in ("infeasible", "unbounded", "undecided") if w in str(error))
        wrong = status not in ("undecided", truth)
        return program, status, _finder(seed, status), f"it is {truth}" if wrong else None
    truth = peers_value(seed) if truth is None else truth
    if isinstance(truth, str):
        wrong = truth != "feasible"
    else:
        accuracy = 1e-4 if report.status == "optimal" else 1e-2
        wrong = truth is not None and not math.isclose(report.value, truth, rel_tol=accuracy)
    return program, report.status, report.solver, f"{report.value} for {truth}" if wrong else None
