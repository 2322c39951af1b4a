"""Whether a symbol's declared assumptions, such as `positive=True`, hold on its range.

SymPy believes them as an expression is typed: for a positive p, `Abs(p)` is p, and
`And(p >= 0, p <= 1)` is `p <= 1`. That leaves no trace, and is harmless just where they hold.
"""

from __future__ import annotations

import sympy as sp

from .slabs import Side, is_below

_SIGNS = ("positive", "negative", "nonnegative", "nonpositive", "nonzero")
_NAMED_FIRST = ("prime", "even", "odd", "integer", "rational", "imaginary", *_SIGNS)


def broken(symbol: sp.Symbol, side: Side) -> str | None:
    """An assumption that fails between the ends of `side`, as in "positive=True"."""
    low, high = side
    if low == high:
        return broken_at(symbol, low)
    sign = {}
    if not is_below(low, sp.S.Zero):
        sign = {"positive": True}
    elif not is_below(sp.S.Zero, high):
        sign = {"negative": True}
    true = sp.Dummy(real=True, **sign).assumptions0
    return _first(symbol, [f for f, holds in symbol.assumptions0.items() if true.get(f) != holds])


def broken_at(symbol: sp.Symbol, value: sp.Expr) -> str | None:
    """An assumption that is false of one value."""
    facts = symbol.assumptions0.items()
    return _first(symbol, [f for f, holds in facts if getattr(value, f"is_{f}") is (not holds)])


def _first(symbol: sp.Symbol, facts: list[str]) -> str | None:
    declared = symbol.assumptions0
    named = [fact for fact in _NAMED_FIRST if fact in facts and declared[fact]]
    return next((f"{fact}={declared[fact]}" for fact in (*named, *sorted(facts))), None)
