"""From a SymPy expression to a ratio of exact polynomials with a proved remainder."""

from __future__ import annotations

import contextlib
import functools
import math
import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import sympy as sp
from flint import arb, fmpq

from ..arguments import show
from ..errors import InputError
from . import exact, ranges, taylor
from .exact import Exact, Rational
from .functions import CONSTANTS, FUNCTIONS
from .taylor import Interval, NotSmoothError, Taylor
from .terms import Term

_Answer = TypeVar("_Answer")

MAX_DEGREE = 400
MAX_TERMS = 20_000
_MOST_ORDER = 100
KINKS = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.floor, sp.ceiling, sp.Piecewise)
RELATIONS = {
    sp.Eq: operator.eq,
    sp.Ne: operator.ne,
    sp.Lt: operator.lt,
    sp.Le: operator.le,
    sp.Gt: operator.gt,
    sp.Ge: operator.ge,
}


@dataclass(frozen=True)
class Enclosure:
    """The function (numerator + r) / denominator, for some r with |r| <= `error`.

    The denominator is a product of positive factors: `poles` counts them by their names in the
    `Encloser` that made this. Only a `DeferringEncloser` makes a numerator that is a `Term`.
    """

    numerator: Exact
    error: Rational = field(default_factory=fmpq)
    poles: Counter[str] = field(default_factory=Counter)

    @property
    def is_exact(self) -> bool:
        """Whether the function is a known ratio of polynomials."""
        return not self.error and not isinstance(self.numerator, Term)

    @property
    def exact_value(self) -> Rational | None:
        """The rational number that the function is known to equal, if there is one."""
        known = self.is_exact and self.numerator.is_constant() and not self.poles
        return exact.constant_term(self.numerator) if known else None


class ExpansionTooLargeError(Exception):
    """A polynomial would have too many terms, or too long ones."""


def _size_bound(degrees: Sequence[int], total: int) -> int:
    """The most terms that a polynomial with these degrees can have, in either basis."""
    used = [int(degree) for degree in degrees if degree > 0]
    if total > MAX_DEGREE:
        return MAX_TERMS + 1
    return min(
        math.prod(degree + 1 for degree in used), math.comb(max(total, 0) + len(used), len(used))
    )


def _power_fits(polynomial: Exact, power: int) -> bool:
    degrees = [power * degree for degree in polynomial.degrees()]
    return _size_bound(degrees, power * int(polynomial.total_degree())) <= MAX_TERMS


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    p, q = a.numerator, b.numerator
    degrees = [i + j for i, j in zip(p.degrees(), q.degrees(), strict=True)]
    size = _size_bound(degrees, int(p.total_degree() + q.total_degree()))
    if size > MAX_TERMS and not q.is_constant():
        raise ExpansionTooLargeError
    error = a.error * b.error
    error += a.error * exact.norm(q) if a.error else 0
    error += b.error * exact.norm(p) if b.error else 0
    return Enclosure(p * q, error, a.poles + b.poles)


def _trimmed(polynomial: Exact, error: Rational) -> Enclosure:
    """Round the Chebyshev coefficients, and move those that hardly matter into the error."""
    terms = exact.to_chebyshev(polynomial)
    swing = sum((abs(value) for row, value in terms.items() if any(row)), fmpq())
    room, kept = max(error / 4, swing * exact.rational(taylor.TOLERANCE)), {}
    for row, value in sorted(terms.items(), key=lambda item: abs(item[1])):
        room -= abs(value)
        if not math.isfinite(exact.nearest(value)):
            raise ExpansionTooLargeError
        kept[row] = fmpq() if room >= 0 else exact.rational(exact.nearest(value))
        error += abs(value - kept[row])
    rounded = exact.from_chebyshev(kept, polynomial.context().nvars())
    return Enclosure(rounded, exact.rational(exact.above(error)))


def _sign_between(low: Rational, high: Rational) -> int:
    if low <= 0 <= high:
        raise NotSmoothError
    return 1 if low > 0 else -1


def _floor_between(low: Rational, high: Rational) -> int:
    if low.ceil() <= high:
        raise NotSmoothError
    return int(low.floor())


class Encloser:
    """Encloses expressions over {region >= 0}, a part of the box in `size` variables.

    `values` says what each symbol is there. `name` is the argument that refusals blame.

    Functions are fitted and composed at once. Saved certificates may rest on exactly these fits.
    """

    def __init__(
        self, size: int, values: Mapping[Any, Enclosure], name: str, region: Sequence[Exact] = ()
    ) -> None:
        self.name = name
        self._ring, self._region = exact.ring(size), region
        self._known = dict(values)
        self._factors: dict[str, tuple[Exact, Rational]] = {}
        self._attempts = 0

    def __call__(self, expr: Any) -> Enclosure:
        if expr not in self._known:
            try:
                self._known[expr] = self._enclose(expr)
            except NotSmoothError:
                if self._attempts:
                    raise
                raise InputError(
                    f"{self.name} must be finite and smooth on the whole domain, for every "
                    f"parameter value; the term {show(expr)} has a pole or a kink there, or too "
                    "near to rule out. Shrink the domain or the parameter's range, or smooth it. "
                    "A 0/0 counts as a pole: write sin(u)/u as sinc(u)"
                ) from None
            except ExpansionTooLargeError:
                raise InputError(
                    f"{self.name} must expand to at most {MAX_TERMS} terms, of degree at most "
                    f"{MAX_DEGREE} and of moderate size; the term {show(expr)} is too large. "
                    "Lower its power or simplify it"
                ) from None
        return self._known[expr]

    def denominator(self, poles: Counter[str]) -> tuple[Exact, Rational]:
        """The product that `poles` stands for, and a positive lower bound on it."""
        product, low = self._constant(1), fmpq(1)
        for name, power in poles.items():
            factor, least = self._factors[name]
            product = self.product(product, self._raised(Enclosure(factor), power))
            low *= least**power
        return product.numerator, low

    def over(self, part: Enclosure, poles: Counter[str]) -> Enclosure:
        """`part` written over a multiple of its denominator."""
        missing = poles - part.poles
        if not missing:
            return part
        return self.product(part, Enclosure(self.denominator(missing)[0], poles=missing))

    def product(self, *parts: Enclosure) -> Enclosure:
        return functools.reduce(_product, parts)

    def _constant(self, value: Rational, error: Rational = 0) -> Enclosure:
        return Enclosure(self._ring.constant(value), fmpq(error))

    def _enclose(self, expr: Any) -> Enclosure:
        if expr.is_Rational or expr.is_Float:
            number = sp.Rational(expr)
            return self._constant(fmpq(number.p, number.q))
        if expr in CONSTANTS:
            with taylor.balls():
                return self._constant(*taylor.centre_and_radius(CONSTANTS[expr]()))
        if expr.is_Add:
            return self._sum([self(term) for term in expr.args])
        if expr.is_Mul:
            return self.product(*map(self, expr.args))
        if expr.is_Pow:
            return self._power(*expr.args)
        if expr.func in FUNCTIONS and FUNCTIONS[expr.func].takes(len(expr.args)):
            return self._function(expr)
        if expr.func in KINKS:
            return self._branch(expr)
        raise InputError(
            f"{self.name} must be built from real numbers, sums, products, powers and the functions "
            f"that the manual lists, such as sin, exp and tanh; got the term {show(expr)}"
        )

    def _function(self, expr: Any) -> Enclosure:
        function, parts = FUNCTIONS[expr.func], [self(part) for part in expr.args]
        on_series = function.on_series
        if on_series is None or (function.formulas and len(parts) > 1):
            return self._first_of(function.formulas, parts)
        argument = parts.pop(function.argument)
        orders = [part.exact_value for part in parts]
        if not all(order is not None and abs(order) <= _MOST_ORDER for order in orders):
            raise InputError(
                f"{self.name} may use {expr.func.__name__} only with an order that is a fixed "
                f"rational number, at most {_MOST_ORDER} in size; got the term {show(expr)}"
            )
        return self._apply(lambda s: on_series(s, *orders), argument)

    def _first_of(self, formulas: Sequence[Any], parts: Sequence[Enclosure]) -> Enclosure:
        """The first of these `Lambda`s that is smooth when applied to `parts`."""
        symbols = [sp.Dummy() for _ in parts]
        self._known.update(zip(symbols, parts, strict=True))
        self._attempts += 1
        try:
            for formula in formulas:
                with contextlib.suppress(NotSmoothError):
                    return self(formula(*symbols))
        finally:
            self._attempts -= 1
        raise NotSmoothError

    def _sum(self, parts: list[Enclosure]) -> Enclosure:
        poles = functools.reduce(operator.or_, (part.poles for part in parts))
        return self._add([self.over(part, poles) for part in parts])

    def _add(self, parts: Sequence[Enclosure]) -> Enclosure:
        """The sum of parts that share one denominator."""
        numerator, error = sum(p.numerator for p in parts), sum(p.error for p in parts)
        return Enclosure(numerator, error, parts[0].poles)

    def _raised(self, base: Enclosure, power: int) -> Enclosure:
        if power > MAX_DEGREE or not _power_fits(base.numerator, power):
            raise ExpansionTooLargeError
        bits = max((value.height_bits() for value in base.numerator.coeffs()), default=0)
        if bits * power > 200_000:
            raise ExpansionTooLargeError
        return functools.reduce(_product, [base] * power, self._constant(1))

    def _power(self, base: Any, power: Any) -> Enclosure:
        if power.is_Integer:
            return self._whole_power(base, int(power))
        number = self(power).exact_value
        if self(base).exact_value == 0 and number is not None and number > 0:
            return self._constant(0)
        if power.is_Rational or power.is_Float:
            return self._apply(lambda s: (s.log() * arb(number)).exp(), self(base))
        try:
            logarithm = self._apply(lambda s: s.log(), self(base))
        except NotSmoothError:
            if number is None or number.q != 1:
                raise
            return self._whole_power(base, int(number))  # a known parameter, which is an integer
        return self._apply(lambda s: s.exp(), self.product(self(power), logarithm))

    def _whole_power(self, base: Any, power: int) -> Enclosure:
        if base.func is sp.Abs and power > 0 and power % 2 == 0:  # as in SymPy's norms: no kink
            (base,) = base.args
        return self._raised(self(base) if power >= 0 else self._inverse(base), abs(power))

    def _inverse(self, expr: Any) -> Enclosure:
        part = self(expr)
        top = self.denominator(part.poles)[0]
        if not part.is_exact:
            fitted = self._apply(lambda s: 1 / s, Enclosure(part.numerator, part.error))
            return self.product(Enclosure(top), fitted)
        if part.numerator.is_zero():
            raise NotSmoothError
        poles: Counter[str] = Counter()
        for factor, power in part.numerator.factor()[1]:
            factor = exact.normalised(factor)
            low, high = self._factor_range(factor)
            if low <= 0 <= high:
                raise NotSmoothError
            factor, low = (factor, low) if low > 0 else (-factor, -high)
            self._factors[str(factor)] = factor, low
            poles[str(factor)] += int(power)
        bottom = self.denominator(poles)[0]
        scale = bottom.leading_coefficient() / part.numerator.leading_coefficient()
        return Enclosure(top * scale, poles=poles)

    def _factor_range(self, factor: Exact) -> Interval:
        return ranges.value_range(factor, self._region)

    def _apply(self, function: Taylor, argument: Enclosure) -> Enclosure:
        """function(argument): a fit over the argument's range, composed exactly."""
        argument = self._without_poles(argument)
        inner, error = argument.numerator, argument.error
        if inner.is_constant():
            return self._constant(*taylor.value(function, exact.constant_term(inner), error))
        low, high = ranges.value_range(inner, self._region)
        centre, radius = (low + high) / 2, (high - low) / 2 + error
        most = next((k for k in range(taylor.FIT_DEGREE, 1, -1) if _power_fits(inner, k)), 1)
        fit, misfit, slope = taylor.fit(function, centre, radius, most)
        scaled, total = (inner - centre) / radius, self._ring.constant(0)
        for coefficient in reversed(fit.coeffs()):
            total = total * scaled + coefficient
        return _trimmed(total, misfit + slope * error / radius)

    def _without_poles(self, part: Enclosure) -> Enclosure:
        if not part.poles:
            return part
        inverse = self._apply(lambda s: 1 / s, Enclosure(self.denominator(part.poles)[0]))
        return self.product(Enclosure(part.numerator, part.error), inverse)

    def _decide(self, part: Enclosure, test: Callable[[Rational, Rational], _Answer]) -> _Answer:
        """`test` of bounds on the numerator. It raises `NotSmoothError` if they are too wide."""
        low, high = ranges.value_range(part.numerator, self._region)
        return test(low - part.error, high + part.error)

    def _sign_of(self, part: Enclosure) -> int:
        """The sign that `part` has on the whole region."""
        return 0 if part.exact_value == 0 else self._decide(part, _sign_between)

    def _sign(self, expr: Any) -> int:
        return self._sign_of(self(expr))

    def _floor(self, part: Enclosure) -> int:
        if part.exact_value is not None:
            return int(part.exact_value.floor())
        return self._decide(self._without_poles(part), _floor_between)

    def _holds(self, condition: Any) -> bool:
        """Whether `condition` is true on the whole region, or false on the whole region."""
        if condition in (sp.true, sp.false):
            return bool(condition)
        if condition.func in RELATIONS:
            return bool(RELATIONS[condition.func](self._sign(condition.lhs - condition.rhs), 0))
        if condition.func is sp.Not:
            return not self._holds(condition.args[0])
        if condition.func not in (sp.And, sp.Or):
            raise InputError(
                f"{self.name} must build each condition from comparisons, And, Or and Not; "
                f"got {show(condition)}"
            )
        decisive, answers = condition.func is sp.Or, []
        for part in condition.args:
            with contextlib.suppress(NotSmoothError):
                answers.append(self._holds(part))
        if decisive not in answers and len(answers) < len(condition.args):
            raise NotSmoothError
        return any(answers) if decisive else all(answers)

    def _branch(self, expr: Any) -> Enclosure:
        """A function with a kink or a jump, where that is proved to lie outside the region."""
        first = expr.args[0]
        if expr.func is sp.Piecewise:
            for piece, condition in expr.args:
                if self._holds(condition):
                    return self(piece)
            raise NotSmoothError
        if expr.func in (sp.Max, sp.Min):
            wanted = 1 if expr.func is sp.Max else -1
            for candidate in expr.args:
                with contextlib.suppress(NotSmoothError):
                    others = (other for other in expr.args if other is not candidate)
                    if all(self._sign(candidate - other) != -wanted for other in others):
                        return self(candidate)
            raise NotSmoothError
        if expr.func is sp.floor:
            return self._constant(self._floor(self(first)))
        if expr.func is sp.ceiling:
            return self._constant(-self._floor(self.product(self._constant(-1), self(first))))
        sign = self._sign(first)
        if expr.func is sp.Abs:
            return self.product(self._constant(sign), self(first))
        if expr.func is sp.Heaviside and not sign:
            return self(expr.args[1])
        return self._constant(sign if expr.func is sp.sign else int(sign > 0))


def interval(number: Any, name: str) -> tuple[Rational, Rational]:
    """Rational bounds on a constant expression. They are equal when it is rational."""
    part = Encloser(1, {}, name)(number)
    centre = exact.constant_term(part.numerator)
    return centre - part.error, centre + part.error
