"""Reading SymPy input: exact numbers, symbols and expressions."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials.enclosure import KINKS, RELATIONS, interval
from ..polynomials.functions import FUNCTIONS
from . import aliases

OPERATIONS = frozenset(
    (sp.Add, sp.Mul, sp.Pow, *FUNCTIONS, *KINKS, ExprCondPair, *RELATIONS, sp.And, sp.Or, sp.Not)
)
"""All that a model's expressions are built from, apart from symbols and numbers."""

_SERIES = (sp.Sum, sp.Product)
_FOREIGN = (sp.Float, sp.IndexedBase, *_SERIES, *aliases.COMPOUND)


def expression(name: str, value: Any) -> sp.Expr:
    """A finite real expression in plain symbols, each float replaced by the rational that it is.

    Text is refused, because SymPy would run it as code.
    """
    if isinstance(value, np.generic | np.ndarray) and np.ndim(value) == 0:
        if value.dtype.kind in "mM" or np.ma.is_masked(value):  # `item` drops the unit, or the mask
            raise InputTypeError(
                f"{name} must be a SymPy expression or a number; got {show(value)}"
            )
        value = value.item()
    value = _scalar(value)
    try:
        expr = value.as_expr() if isinstance(value, sp.Poly) else sp.sympify(value, strict=True)
    except sp.SympifyError:
        expr = None
    if not isinstance(expr, sp.Expr) or expr.is_Matrix:
        raise InputTypeError(f"{name} must be a SymPy expression or a number; got {show(value)}")
    foreign = expr.atoms(*_FOREIGN)
    if expr.has(sp.nan, sp.oo, -sp.oo, sp.zoo, sp.I) or not all(
        f.is_zero or 1e-330 < abs(f) < 1e308 or abs(float(f)) == math.ulp(0)
        for f in foreign
        if f.is_Float
    ):
        raise InputError(f"{name} must be finite and real, with no NaN; got {show(value)}")
    expr = _converted(name, expr) if foreign else expr
    # The encloser never sees a branch that is not taken, yet a saved file must hold it.
    for term in (term for own in expr.atoms(sp.Piecewise) for term in sp.preorder_traversal(own)):
        if term.args and term.func not in OPERATIONS:
            raise InputError(
                f"{name} may use only the functions that the manual lists, in every branch of a "
                f"Piecewise; got the term {show(term)}"
            )
    return expr


def _converted(name: str, expr: sp.Basic) -> sp.Basic:
    if expr.is_Float:
        return sp.Rational(expr)
    if aliases.is_variable(expr):
        return aliases.aliased(expr)
    if isinstance(expr, sp.Sum | sp.Product) and _is_short(expr):
        written = expr.function
        for index, low, high in expr.limits:
            terms = (written.subs(index, k) for k in range(low, high + 1))
            written = (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*terms)
        return expression(name, written)  # one of its terms may be infinite, or not real
    if isinstance(expr, (*aliases.COMPOUND, sp.IndexedBase, sp.Integral, sp.Subs, *_SERIES)):
        raise InputError(
            f"{name} must be written out in variables such as x, q(t), q(t).diff(t) or q[0]; "
            f"got the term {show(expr)}"
        )
    if not expr.has(*_FOREIGN):
        return expr
    parts = [_converted(name, part) for part in expr.args]
    if expr.is_Pow and parts[1].is_Rational and parts[1].q > 64:
        return sp.Pow(*parts, evaluate=False)  # SymPy would look for a root of that order
    return expr.func(*parts)


def _is_short(series: sp.Sum | sp.Product) -> bool:
    if not all(
        low.is_Integer and high.is_Integer and low <= high for _, low, high in series.limits
    ):
        return False
    return bool(math.prod(high - low + 1 for _, low, high in series.limits) <= 1000)


def is_matrix(value: object) -> bool:
    return isinstance(value, sp.MatrixBase | sp.MatrixExpr)


def entries(name: str, value: Any) -> list[Any]:
    """The entries of a SymPy matrix, row by row."""
    if not all(sp.sympify(size).is_Integer for size in value.shape):
        raise InputError(f"{name} must have a fixed shape; got the shape {value.shape}")
    return [value[i, j] for i in range(value.shape[0]) for j in range(value.shape[1])]


def _scalar(value: Any) -> Any:
    return value[0, 0] if is_matrix(value) and value.shape == (1, 1) else value


def polynomial(name: str, value: Any) -> sp.Expr:
    """An `expression` that is a polynomial in all its symbols."""
    expr = expression(name, value)
    if expr.free_symbols and not expr.is_polynomial(*expr.free_symbols):
        raise InputError(f"{name} must be a polynomial; got {show(value)}")
    return expr


def number(name: str, value: Any) -> sp.Expr:
    """A finite real constant, such as 0.5, `Rational(1, 3)` or `pi`."""
    expr = expression(name, value)
    if expr.free_symbols:
        raise InputError(f"{name} must be a number; got {show(value)}")
    if not all(abs(end) < 10**300 for end in interval(expr, name)):
        raise InputError(f"{name} must be finite, and below 1e300 in size; got {show(value)}")
    return expr


def readable(expr: sp.Basic) -> str:
    """An expression for people: rationals that came from floats are floats again."""
    long = {r: sp.Float(r, 15) for r in expr.atoms(sp.Rational) if r.q > 10_000}
    return str(sp.sstr(expr.xreplace(long), full_prec=False))


def symbol(name: str, value: Any) -> sp.Symbol:
    """The plain symbol that stands for a variable."""
    if not aliases.is_variable(_scalar(value)):
        raise InputTypeError(
            f"{name} must be a SymPy Symbol, or a variable such as q(t) or q[0]; got {show(value)}"
        )
    return aliases.aliased(_scalar(value))


def keyed(name: str, value: Any, groups: bool = False) -> Any:
    """A dict with its keys as plain symbols. Anything but a dict is left for its reader to refuse.

    With `groups`, a key may also be a tuple or a matrix of variables, and becomes a tuple.
    """
    if not isinstance(value, Mapping):
        return value

    def read(key: Any) -> Any:
        if groups and (is_matrix(key) or isinstance(key, tuple | sp.Tuple)):
            listed = entries(f"each key of {name}", key) if is_matrix(key) else key
            return tuple(symbol(f"each key of {name}", x) for x in listed)
        return symbol(f"each key of {name}", key)

    found = {read(key): own for key, own in value.items()}
    if len(found) < len(value):
        raise InputError(f"{name} must name each symbol once; got {show(list(value))}")
    return found


def mapping(name: str, value: Any, rule: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputTypeError(f"{name} must be a dict {rule}; got {show(value)}")
    return value


def in_order(symbols: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
    return tuple(sorted(symbols, key=sp.default_sort_key))


def check_known(
    name: str, used: Iterable[sp.Symbol], known: Iterable[sp.Symbol], kind: str
) -> None:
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
