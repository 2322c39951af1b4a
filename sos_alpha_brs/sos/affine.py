"""Splitting a SymPy polynomial by its decision variables, without expanding it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import Any

import sympy as sp

from ..arguments import show
from ..errors import InputError


def split(expr: Any, variables: Collection[Any]) -> dict[Any, Any]:
    """{decision variable: its coefficient}, with the rest under the key 1.

    Every symbol that is not among `variables` is a decision variable.
    """
    unknowns = expr.free_symbols - set(variables)
    if not unknowns:
        return {1: expr}
    if expr.is_Symbol:
        return {expr: sp.S.One}
    if expr.is_Add:
        terms = defaultdict(list)
        for term in expr.args:
            for key, part in split(term, variables).items():
                terms[key].append(part)
        return {key: sp.Add(*parts) for key, parts in terms.items()}
    if expr.is_Mul:
        active = [factor for factor in expr.args if factor.free_symbols & unknowns]
        if len(active) == 1:
            rest = sp.Mul(*(factor for factor in expr.args if factor is not active[0]))
            return {key: rest * part for key, part in split(active[0], variables).items()}
    names = sorted(map(str, unknowns))
    raise InputError(
        f"expr must be affine (linear) in the decision variables, with no product or power of them; "
        f"the term {show(expr)} is not, in {', '.join(names[:6])}{', ...' * (len(names) > 6)}. Fix "
        "one factor to a number, or list a symbol that is a variable of the polynomial in variables="
    )
