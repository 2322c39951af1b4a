"""Values and polynomial fits of a function of one variable, proved by Taylor's theorem."""

import contextlib
import math
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.fft
from flint import arb, arb_series, ctx, fmpq, fmpq_poly, fmpz_poly

from .exact import Rational, rational

Taylor = Callable[[Any], Any]
"""A function on `flint.arb_series`."""

_ORDER = 8
_NODES = 128
_PIECES = 4096
_LOCK = threading.RLock()


class NotSmoothError(ArithmeticError):
    """A function could not be proved finite and smooth on an interval."""


@contextlib.contextmanager
def balls() -> Iterator[None]:
    """Work at 192 bits. FLINT's settings are global, so they are locked and put back."""
    with _LOCK:
        saved = ctx.prec, ctx.cap
        ctx.prec, ctx.cap = 192, _ORDER + 1
        try:
            yield
        finally:
            ctx.prec, ctx.cap = saved


def centre_and_radius(ball: Any) -> tuple[Rational, Rational]:
    """A ball as exact numbers."""
    if not ball.is_finite() or not abs(ball) < 2**2000:
        raise NotSmoothError
    if abs(ball) < fmpq(1, 2**2000):
        return fmpq(), fmpq(int(not ball.is_zero()), 2**2000)
    parts = [part.man_exp() for part in (ball.mid(), ball.rad())]
    centre, radius = (fmpq(mantissa) * fmpq(2) ** int(power) for mantissa, power in parts)
    return centre, radius


def _size(ball: Any) -> Rational:
    centre, radius = centre_and_radius(ball)
    return abs(centre) + radius


def _ball(centre: Rational, radius: Rational) -> Any:
    return arb(centre - radius).union(arb(centre + radius))


def _expand(function: Taylor, at: Any, slope: Rational, length: int) -> list[Any]:
    """The Taylor coefficients of s -> function(at + slope * s)."""
    try:
        series = function(arb_series([at, arb(slope)], prec=length))
    except (ValueError, ZeroDivisionError):
        raise NotSmoothError from None
    if series.prec < length:  # FLINT cancelled a 0 / 0, and the last coefficients are unknown
        raise NotSmoothError
    return [series[k] for k in range(length)]


def value(function: Taylor, centre: Rational, radius: Rational) -> tuple[Rational, Rational]:
    """The centre and radius of an interval that holds the function's values on another."""
    with balls():
        return centre_and_radius(_expand(function, _ball(centre, radius), fmpq(), 1)[0])


def fit(
    function: Taylor, centre: Rational, radius: Rational, tolerance: float, most: int
) -> tuple[Any, Rational, Rational]:
    """(p, error, slope): a fit of h(s) = function(centre + radius * s) on [-1, 1].

    |h - p| <= error and |h'| <= slope are proved. p is a `fmpq_poly`, of the least degree that
    meets the relative `tolerance`, up to `most`.
    """
    with balls():
        nodes = [arb.cos_pi_fmpq(fmpq(2 * k + 1, 2 * _NODES)) for k in range(_NODES)]
        values = [_expand(function, centre + radius * node, fmpq(), 1)[0] for node in nodes]
        level = centre_and_radius(sum(values) / _NODES)[0]
        swings = np.array([float(ball - level) for ball in values])
        if not np.isfinite(swings).all():
            raise NotSmoothError
        coefficients = scipy.fft.dct(swings) / _NODES
        tails = np.cumsum(np.abs(coefficients[::-1]))[::-1]
        degree = max(1, min(most, int((tails > tolerance * tails[0]).sum()) - 1))
        polynomial = fmpq_poly([level])
        for order in range(1, degree + 1):
            polynomial += fmpq_poly(fmpz_poly.chebyshev_t(order)) * rational(coefficients[order])
        aim = rational(max(tails[degree + 1], tolerance * tails[0], math.ulp(0.0)))
        return polynomial, *_prove(function, centre, radius, polynomial, aim)


def _prove(
    function: Taylor, centre: Rational, radius: Rational, polynomial: Any, aim: Rational
) -> tuple[Rational, Rational]:
    """Bound |h - p| and |h'| piece by piece, by Taylor's theorem with Lagrange's remainder."""

    def misfit(series: Any) -> Any:
        total = 0 * series
        for coefficient in reversed(polynomial.coeffs()):
            total = total * series + arb(coefficient)
        return function(series * arb(radius) + arb(centre)) - total

    error, slope = fmpq(), fmpq()
    pieces = [(fmpq(2 * k + 1, 64) - 1, fmpq(1, 64)) for k in range(64)]
    for _ in range(_PIECES):
        middle, half = pieces.pop()
        piece = _ball(middle, half)
        try:
            remainder = _size(_expand(misfit, piece, half, _ORDER + 1)[_ORDER])
            steepest = _size(_expand(function, centre + radius * piece, radius, 2)[1])
            leading = sum(map(_size, _expand(misfit, arb(middle), half, _ORDER)))
            settled = 16 * remainder <= max(aim, leading)
        except NotSmoothError:
            settled = False
        if settled:
            error, slope = max(error, leading + remainder), max(slope, steepest)
        elif half < fmpq(1, 2**40):
            break
        else:
            pieces += [(middle - half / 2, half / 2), (middle + half / 2, half / 2)]
        if not pieces:
            return error, slope
    raise NotSmoothError
