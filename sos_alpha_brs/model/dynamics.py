"""Reading dynamics, in each form that SymPy users write them, as first-order rates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import BooleanAtom

from ..arguments import show
from ..errors import InputError, InputTypeError
from . import aliases, symbolic

_MOST_COUPLED = 8


@dataclass(frozen=True)
class Dynamics:
    """Each state's rate. The equations give these rates only where no `pivot` is zero."""

    rates: dict[sp.Symbol, sp.Expr]
    pivots: tuple[sp.Expr, ...] = ()
    time: sp.Symbol | None = None
    """What the equations differentiate by."""


def read_dynamics(value: object) -> Dynamics:
    """From a dict of rates, a pair (states, rates), an `Eq`, or a list of `Eq`s."""
    if isinstance(value, Mapping):
        if not value:
            raise InputError("dynamics must have at least one state; got {}")
        return _explicit([pair for key, rate in value.items() for pair in _paired(key, rate)])
    items = list(value) if isinstance(value, list | tuple | sp.Tuple) else [value]
    if any(isinstance(item, sp.Eq | bool | BooleanAtom) for item in items):
        return _implicit([side for item in items for side in _sides(item)])
    if len(items) == 2 and all(map(_is_array, items)):
        return _explicit(_paired(*items))
    raise InputTypeError(
        "dynamics must be a dict from states to their derivatives, a pair of vectors (states, rates), "
        f"or equations such as Eq(x.diff(t), rate); got {show(value)}"
    )


def _is_array(value: object) -> bool:
    return symbolic.is_matrix(value) or isinstance(
        value, list | tuple | sp.Tuple | sp.NDimArray | np.ndarray
    )


def _shape(value: Any) -> tuple[int, ...]:
    """With no axis of length 1, so that rows, columns and lists agree."""
    shape = getattr(value, "shape", None) if _is_array(value) else ()
    return tuple(size for size in ((len(value),) if shape is None else shape) if size != 1)


def _flat(value: Any) -> list[Any]:
    if isinstance(value, sp.Derivative) and symbolic.is_matrix(value.expr):
        return [sp.Derivative(x, *value.variable_count) for x in _flat(value.expr)]
    if symbolic.is_matrix(value):
        return symbolic.entries("dynamics", value)
    if isinstance(value, sp.NDimArray | np.ndarray):
        return np.array(value.tolist(), dtype=object).ravel().tolist()
    return list(value) if _is_array(value) else [value]


def _paired(left: Any, right: Any) -> list[tuple[Any, Any]]:
    shapes = [_shape(own.expr if isinstance(own, sp.Derivative) else own) for own in (left, right)]
    if shapes[0] != shapes[1] or 0 in shapes[0]:
        raise InputError(
            f"dynamics must give one rate for each state; got the shapes {shapes[0]} and {shapes[1]}, "
            f"of {show(left)} and {show(right)}"
        )
    return list(zip(_flat(left), _flat(right), strict=True))


def _explicit(pairs: Sequence[tuple[Any, Any]]) -> Dynamics:
    rates = {}
    for key, rate in pairs:
        x = symbolic.symbol("each key of dynamics", key)
        if x in rates:
            raise InputError(f"dynamics must name each state once; got {x} twice")
        rates[x] = symbolic.expression(f"dynamics[{x}]", rate)
    for x in rates:
        variable = aliases.original(x)
        if isinstance(variable, sp.Derivative):
            lower = _derivative(variable.expr, variable.variables[0], variable.derivative_count - 1)
            if rates.get(lower) != x:
                raise InputError(
                    f"dynamics must be keyed by states, so {x} can be a key only beside the entry "
                    f"{{{lower}: {x}}}; got {show(rates)}. An equation is written Eq({x}, rate)"
                )
    return Dynamics(rates)


def _derivative(variable: sp.Expr, time: sp.Symbol, order: int) -> sp.Symbol:
    return aliases.aliased(sp.Derivative(variable, (time, order)) if order else variable)


def _sides(item: object) -> Iterator[tuple[Any, Any]]:
    if not isinstance(item, sp.Eq):
        raise InputTypeError(
            f"each equation of dynamics must be a sympy.Eq that holds a derivative; got {show(item)}. "
            "Use Eq and not ==, with sides of one shape, and states such as Function('x')(t): the "
            "derivative of a Symbol is 0"
        )
    yield from _paired(item.lhs, item.rhs)


def _implicit(equations: Sequence[tuple[Any, Any]]) -> Dynamics:
    """Where each equation gives the rate of one state, the states are in that order. Otherwise they
    are what is differentiated, in order of appearance, and then its derivatives."""
    name, residuals, found, lone = "each equation of dynamics", [], [], []
    orders: dict[sp.Expr, int] = {}
    for sides in _carried_out(equations):
        left, right = (symbolic.expression(name, side) for side in sides)
        alone = [d for side in (left, right) if side.is_Symbol for d in _derivatives(side)]
        lone += alone[:1]
        if left == right and alone:  # the row q' = q' of a system in (q, q')
            continue
        if not (own := _derivatives(left - right)):
            raise InputError(
                f"{name} must hold a derivative; got {show(left)} = {show(right)}. The derivative "
                "of a Symbol is 0, so make each state a Function('x')(t)"
            )
        residuals.append(left - right)
        found.append(own)
        highest = [d for d in own if d.derivative_count == max(e.derivative_count for e in own)]
        for d in [d for d in _derivatives(left) if d in highest] or highest:
            orders.setdefault(d.expr, 0)
    for d in (d for own in found for d in own):
        orders[d.expr] = max(orders.get(d.expr, 0), int(d.derivative_count))
    times = symbolic.in_order({d.variables[0] for own in found for d in own})
    if len(times) > 1:
        raise InputError(f"dynamics must differentiate by one time; got {times}")
    if len(orders) != len(residuals) or not residuals:
        raise InputError(
            f"dynamics must have one equation for each variable that is differentiated; got "
            f"{len(residuals)} for {show(tuple(orders))}"
        )
    (time,) = times
    solved, pivots = _solved(residuals, [_derivative(x, time, n) for x, n in orders.items()])
    rates = {}
    for level in range(max(orders.values())):
        for x in (x for x, order in orders.items() if order > level):
            rate = _derivative(x, time, level + 1)
            rates[_derivative(x, time, level)] = solved.get(rate, rate)
    listed = [_derivative(d.expr, time, d.derivative_count - 1) for d in lone]
    if set(listed) == set(rates):
        rates = {x: rates[x] for x in listed}
    return Dynamics(rates, pivots, time)


def _derivatives(expr: sp.Expr) -> list[sp.Derivative]:
    variables = aliases.original(symbolic.in_order(expr.free_symbols))
    return [variable for variable in variables if isinstance(variable, sp.Derivative)]


def _carried_out(equations: Sequence[tuple[sp.Basic, sp.Basic]]) -> sp.Tuple:
    """The equations, with derivatives such as that of m * v(t) worked out.

    Not if a plain symbol is a state, since SymPy would take it for a constant. Nor those of a
    Piecewise, whose jumps it would leave out.
    """
    whole = sp.Tuple(*equations)
    terms = whole.atoms(sp.Derivative)
    if not all(d.expr.has(AppliedUndef) and not d.has(sp.Piecewise) for d in terms):
        return whole
    return whole.xreplace({d: d.doit() for d in terms if not aliases.is_variable(d)})


def _solved(
    residuals: list[sp.Expr], unknowns: list[sp.Symbol]
) -> tuple[dict[sp.Symbol, sp.Expr], tuple[sp.Expr, ...]]:
    """The solution of equations that are linear in `unknowns`, and the determinants divided by."""
    plain = all(residual.is_polynomial(*unknowns) for residual in residuals)
    if not plain or (mass := sp.Matrix(residuals).jacobian(unknowns)).has(*unknowns):
        raise InputError(
            f"dynamics must be linear in the highest derivatives {show(tuple(unknowns))}, so that "
            f"they have one solution; got {show(residuals)} = 0"
        )
    forces = -sp.Matrix(residuals).xreplace(dict.fromkeys(unknowns, sp.S.Zero))
    solved: dict[int, sp.Expr] = {}
    pivots, rows = [], list(range(len(residuals)))
    while rows:
        # The fewest equations that hold only as many unknowns; at worst, all that are left.
        uses = {i: {j for j in range(mass.cols) if mass[i, j] != 0} - solved.keys() for i in rows}
        blocks = (([i for i in rows if uses[i] <= own], sorted(own)) for own in uses.values())
        everything = rows, [j for j in range(mass.cols) if j not in solved]
        square = (block for block in blocks if len(block[0]) == len(block[1]))
        block, columns = min(square, key=lambda block: len(block[0]), default=everything)
        matrix = mass.extract(block, columns)
        if len(block) > _MOST_COUPLED and matrix.free_symbols:
            raise InputError(
                f"dynamics may couple at most {_MOST_COUPLED} derivatives through a mass matrix "
                f"that varies; got {len(block)}"
            )
        right = [forces[i] - sp.Add(*(mass[i, j] * solved[j] for j in solved)) for i in block]
        pivot = matrix.det(method="berkowitz") if len(block) > 1 else matrix[0]
        if sp.expand(pivot) == 0:
            raise InputError(
                f"dynamics must determine {show(tuple(unknowns))}; the matrix that multiplies them "
                f"is singular: {show(mass)}"
            )
        tops = matrix.adjugate() * sp.Matrix(right) if len(block) > 1 else right
        for j, top in zip(columns, tops, strict=True):
            cancels = bool(pivot.free_symbols)
            solved[j] = sp.factor_terms(top) / sp.factor_terms(pivot) if cancels else top / pivot
        pivots += [] if pivot.is_Rational else [pivot]
        rows = [i for i in rows if i not in block]
    return {unknowns[j]: rate for j, rate in solved.items()}, tuple(pivots)
