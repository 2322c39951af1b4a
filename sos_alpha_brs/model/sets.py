"""Closed sets, as small immutable values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import sympy as sp

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials.enclosure import interval
from . import symbolic


class Set:
    """{every inequality >= 0 and every equality = 0}, inside the box `extent`."""

    def __init__(
        self,
        inequalities: Iterable[Any],
        equalities: Iterable[Any],
        extent: Mapping[Any, tuple[Any, Any]],
    ) -> None:
        self._inequalities, self._equalities = tuple(inequalities), tuple(equalities)
        self._extent = dict(extent)

    @property
    def inequalities(self) -> tuple[Any, ...]:
        """The polynomials that are non-negative on the set."""
        return self._inequalities

    @property
    def equalities(self) -> tuple[Any, ...]:
        """The polynomials that vanish on the set."""
        return self._equalities

    @property
    def extent(self) -> Mapping[Any, tuple[Any, Any]]:
        """(low, high) for each symbol that is known to be bounded on both sides."""
        return MappingProxyType(self._extent)

    @property
    def symbols(self) -> tuple[Any, ...]:
        """The symbols that the set names."""
        used = {s for g in (*self.inequalities, *self.equalities) for s in g.free_symbols}
        return (*self._extent, *symbolic.in_order(used - set(self._extent)))

    def _key(self) -> tuple[Any, ...]:
        return type(self), frozenset(self.inequalities), frozenset(self.equalities)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Set) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def read_side(name: str, pair: Any) -> tuple[Any, Any]:
    """(low, high) with low < high. Either may be infinite."""
    try:
        low, high = (pair.start, pair.end) if isinstance(pair, sp.Interval) else pair
        if isinstance(pair, set | frozenset | Mapping):
            raise TypeError
    except (TypeError, ValueError):
        raise InputTypeError(f"{name} must be a pair (low, high); got {show(pair)}") from None
    ends = [
        infinite if _is(end, infinite) else symbolic.number(name, end)
        for end, infinite in ((low, -sp.oo), (high, sp.oo))
    ]
    finite = all(map(is_finite, ends))
    if finite and interval(ends[0], name)[1] >= interval(ends[1], name)[0]:
        raise InputError(f"{name} must have low < high; got {show(pair)}")
    return ends[0], ends[1]


def is_finite(end: Any) -> bool:
    """SymPy's own `is_finite` is None for some plain constants, such as tan(sin(1))."""
    return end not in (sp.oo, -sp.oo)


def _is(value: Any, infinite: Any) -> bool:
    return value is infinite or (isinstance(value, float) and value == float(infinite))


class Box(Set):
    """`Box({x: (low, high), ...})`. A target or an obstacle may have infinite ends."""

    def __init__(self, bounds: Mapping[Any, tuple[Any, Any]]) -> None:
        if not symbolic.mapping("Box bounds", bounds, "from symbols to (low, high)"):
            raise InputError("Box bounds must name at least one symbol; got {}")
        self._bounds = {
            symbolic.symbol("each key of Box bounds", x): read_side(f"Box bounds of {x}", pair)
            for x, pair in bounds.items()
        }
        inequalities, extent = [], {}
        for x, (low, high) in self._bounds.items():
            walls = [wall for wall, end in ((x - low, low), (high - x, high)) if is_finite(end)]
            if walls:
                inequalities.append(math.prod(walls))
            if len(walls) == 2:
                extent[x] = (low, high)
        super().__init__(inequalities, (), extent)

    @property
    def bounds(self) -> Mapping[Any, tuple[Any, Any]]:
        """(low, high) for each symbol."""
        return MappingProxyType(self._bounds)

    @property
    def symbols(self) -> tuple[Any, ...]:
        return tuple(self._bounds)

    def __repr__(self) -> str:
        text = symbolic.readable
        sides = (f"{x}: ({text(low)}, {text(high)})" for x, (low, high) in self._bounds.items())
        return f"Box({{{', '.join(sides)}}})"


class Ball(Set):
    """`Ball({x: centre, ...}, radius=r)`: the Euclidean ball in the symbols that it names."""

    def __init__(self, centre: Mapping[Any, Any], radius: Any) -> None:
        if not symbolic.mapping("Ball centre", centre, "from symbols to numbers"):
            raise InputError("Ball centre must name at least one symbol; got {}")
        self._centre = {
            symbolic.symbol("each key of Ball centre", x): symbolic.number(f"Ball centre of {x}", c)
            for x, c in centre.items()
        }
        r = self._radius = symbolic.number("Ball radius", radius)
        if interval(r, "Ball radius")[0] <= 0:
            raise InputError(f"Ball radius must be positive; got {show(radius)}")
        inside = r**2 - sum((x - c) ** 2 for x, c in self._centre.items())
        super().__init__([inside], (), {x: (c - r, c + r) for x, c in self._centre.items()})

    @property
    def centre(self) -> Mapping[Any, Any]:
        return MappingProxyType(self._centre)

    @property
    def radius(self) -> Any:
        return self._radius

    def __repr__(self) -> str:
        centre = ", ".join(f"{x}: {symbolic.readable(c)}" for x, c in self._centre.items())
        return f"Ball({{{centre}}}, radius={symbolic.readable(self._radius)})"


class SemialgebraicSet(Set):
    """The points of the `Box` `bounds` that meet every polynomial constraint.

    A constraint is a SymPy inequality, an `Eq`, an `And` of those, or an expression taken as >= 0.
    Sets are closed: `<` means `<=`. A domain needs `bounds`.
    """

    def __init__(self, constraints: Any, bounds: Box | None = None) -> None:
        if isinstance(bounds, Mapping):
            bounds = Box(bounds)
        if not isinstance(bounds, Box | None):
            raise InputTypeError(f"SemialgebraicSet bounds must be a Box; got {show(bounds)}")
        listed = isinstance(constraints, Iterable) and not isinstance(constraints, str)
        items = list(constraints) if listed else [constraints]
        read = [pair for item in items for pair in _read(item)]
        self._decided = any(item is sp.true for item in items)
        self._bounds = bounds
        self._cuts = tuple(g for g, is_equality in read if not is_equality)
        super().__init__(
            (*self._cuts, *(bounds.inequalities if bounds else ())),
            (g for g, is_equality in read if is_equality),
            bounds.extent if bounds else {},
        )

    @property
    def bounds(self) -> Box | None:
        return self._bounds

    @property
    def constraints(self) -> tuple[Any, ...]:
        """The constraints apart from `bounds`: expressions that are >= 0, then `Eq`s."""
        return (*self._cuts, *(sp.Eq(h, 0, evaluate=False) for h in self.equalities))

    def __repr__(self) -> str:
        parts = [f"{symbolic.readable(g)} >= 0" for g in self._cuts]
        parts += [f"Eq({symbolic.readable(h)}, 0)" for h in self.equalities]
        bounds = f", bounds={self._bounds!r}" if self._bounds else ""
        return f"SemialgebraicSet([{', '.join(parts)}]{bounds})"


def _read(item: Any) -> list[tuple[Any, bool]]:
    """A constraint as pairs (polynomial, whether it is an equality)."""
    name = "each constraint of a SemialgebraicSet"
    if item is sp.true:
        return []
    if item is sp.false or isinstance(item, bool):
        raise InputError(
            f"{name} must be an inequality in symbols; got {item}. Write an equality as "
            "sympy.Eq(a, b); a constraint that is always false leaves the set empty"
        )
    if isinstance(item, sp.And):
        return [pair for part in symbolic.in_order(item.args) for pair in _read(part)]
    if isinstance(item, sp.Eq):
        g = symbolic.expression(name, item.lhs) - symbolic.expression(name, item.rhs)
    elif isinstance(item, sp.Ge | sp.Gt | sp.Le | sp.Lt):
        g = symbolic.expression(name, item.gts) - symbolic.expression(name, item.lts)
    elif isinstance(item, sp.Or | sp.Ne | sp.Not):
        raise InputError(
            f"{name} must be an inequality, an Eq or an And; got {show(item)}. "
            "Give a union as a list of sets"
        )
    else:
        g = symbolic.expression(name, item)
    return [(symbolic.polynomial(name, g), isinstance(item, sp.Eq))]


def cuts(shape: Set) -> tuple[Any, ...]:
    """The inequalities of a bounded set that are not sides of its `extent`."""
    if isinstance(shape, SemialgebraicSet):
        return shape._cuts
    return () if isinstance(shape, Box) else shape.inequalities


def check_decided(name: str, shape: Set, extent: Mapping[Any, tuple[Any, Any]] | None) -> None:
    """SymPy turns `x >= 0` into True for a symbol declared positive, and the constraint is lost.

    That is harmless if every symbol keeps to its declared sign on `extent`, and else it is refused.
    """
    if isinstance(shape, SemialgebraicSet) and shape._decided:
        strays = (
            (x.is_nonnegative and interval(low, name)[0] < 0)
            or (x.is_nonpositive and interval(high, name)[1] > 0)
            for x, (low, high) in (extent or {}).items()
        )
        if extent is None or any(strays):
            raise InputError(
                f"{name} must keep all its constraints, and SymPy has turned one of {show(shape)} "
                "into True, from a symbol's declared sign. Pass the expression `x` in place of `x >= 0`"
            )


def read_set(name: str, value: Any) -> Set:
    if not isinstance(value, Set):
        raise InputTypeError(
            f"{name} must be a Box, a Ball or a SemialgebraicSet; got {show(value)}"
        )
    return value
