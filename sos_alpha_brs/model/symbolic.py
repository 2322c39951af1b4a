"""Reading SymPy input: exact numbers, symbols and expressions."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials.enclosure import interval


def expression(name: str, value: Any) -> Any:
    """A finite real expression, each float replaced by the rational number that it is.

    Text is refused, because SymPy would run it as code.
    """
    if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0:
        value = value.item()
    try:
        expr = value.as_expr() if isinstance(value, sp.Poly) else sp.sympify(value, strict=True)
    except sp.SympifyError:
        expr = None
    if not isinstance(expr, sp.Expr) or expr.is_Matrix:
        raise InputTypeError(f"{name} must be a SymPy expression or a number; got {show(value)}")
    floats = expr.atoms(sp.Float)
    if expr.has(sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I) or not all(
        f.is_zero or 1e-330 < abs(f) < 1e308 or abs(float(f)) == math.ulp(0) for f in floats
    ):
        raise InputError(f"{name} must be finite and real, with no NaN; got {show(value)}")
    return _rationalised(expr) if floats else expr


def _rationalised(expr: Any) -> Any:
    if expr.is_Float:
        return sp.Rational(expr)
    if not expr.has(sp.Float):
        return expr
    parts = [_rationalised(part) for part in expr.args]
    if expr.is_Pow and parts[1].is_Rational and parts[1].q > 64:
        return sp.Pow(*parts, evaluate=False)  # SymPy would look for a root of that order
    return expr.func(*parts)


def polynomial(name: str, value: Any) -> Any:
    """An `expression` that is a polynomial in all its symbols."""
    expr = expression(name, value)
    if expr.free_symbols and not expr.is_polynomial(*expr.free_symbols):
        raise InputError(f"{name} must be a polynomial; got {show(value)}")
    return expr


def number(name: str, value: Any) -> Any:
    """A finite real constant, such as 0.5, `Rational(1, 3)` or `pi`."""
    expr = expression(name, value)
    if expr.free_symbols:
        raise InputError(f"{name} must be a number; got {show(value)}")
    if not all(abs(end) < 10**300 for end in interval(expr, name)):
        raise InputError(f"{name} must be finite, and below 1e300 in size; got {show(value)}")
    return expr


def readable(expr: Any) -> str:
    """An expression for people: rationals that came from floats are floats again."""
    long = {r: sp.Float(r, 15) for r in expr.atoms(sp.Rational) if r.q > 10_000}
    return str(sp.sstr(expr.xreplace(long), full_prec=False))


def symbol(name: str, value: Any) -> Any:
    if not isinstance(value, sp.Symbol):
        raise InputTypeError(f"{name} must be a SymPy Symbol; got {show(value)}")
    return value


def mapping(name: str, value: Any, rule: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputTypeError(f"{name} must be a dict {rule}; got {show(value)}")
    return value


def in_order(symbols: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(sorted(symbols, key=sp.default_sort_key))


def check_known(name: str, used: Iterable[Any], known: Iterable[Any], kind: str) -> None:
    """Refuse a symbol that is not among `known`, which are described as `kind`."""
    known = list(known)
    for stranger in in_order(set(used) - set(known)):
        if any(stranger.name == other.name for other in known):
            raise InputError(
                f"{name} uses two different symbols that share the name {stranger.name!r}, "
                "probably made with different assumptions. Use one Symbol throughout"
            )
        listed = ", ".join(other.name for other in known)
        raise InputError(
            f"{name} may use only {kind} ({listed}); got the unknown symbol {stranger}"
        )
