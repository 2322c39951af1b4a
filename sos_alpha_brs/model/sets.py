"""Closed sets, as small immutable values."""

from __future__ import annotations

import copy
import math
import numbers
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, Self, TypeVar

import sympy as sp

from ..arguments import show
from ..errors import InputError, InputTypeError
from ..polynomials.enclosure import interval
from . import aliases, declared, symbolic
from .constraints import BasicSet, Reader, Union
from .extents import extent_of
from .slabs import LINE, Side, is_finite

T = TypeVar("T")


class Set:
    """A union of basic sets, inside the box `extent`. All but a `SemialgebraicSet` have one member.

    Its attributes are in the user's own variables. The package works on its `aliased` copy.
    """

    _is_aliased = False
    _decided = False
    _poles: Union = ()

    def __init__(self, members: Union, extent: Mapping[sp.Symbol, Side]) -> None:
        self._members, self._extent = members, dict(extent)

    def _shown(self, value: T) -> T:
        return value if self._is_aliased else aliases.original(value)

    def _with_aliases(self, wanted: bool) -> Self:
        if wanted == self._is_aliased:
            return self
        twin = copy.copy(self)
        twin._is_aliased = wanted
        return twin

    def _only_member(self) -> BasicSet:
        if len(self._members) != 1 or self._poles:
            raise InputError(
                "this set must be one list of polynomial constraints, not a union, and with no "
                f"denominator that can vanish; got {show(self)}. Take one part of it at a time"
            )
        return self._members[0]

    @property
    def inequalities(self) -> tuple[sp.Expr, ...]:
        """The polynomials that are non-negative on the set. A union has no such list, and raises."""
        return self._shown(self._only_member().inequalities)

    @property
    def equalities(self) -> tuple[sp.Expr, ...]:
        """The polynomials that vanish on the set. A union has no such list, and raises."""
        return self._shown(self._only_member().equalities)

    @property
    def extent(self) -> Mapping[sp.Expr, Side]:
        """(low, high) for each symbol that is known to be bounded on both sides."""
        return MappingProxyType(self._shown(self._extent))

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        """The symbols that the set names."""
        parts = (g for member in (*self._members, *self._poles) for g, _ in member.key)
        used = {s for g in parts for s in g.free_symbols}
        return self._shown((*self._extent, *symbolic.in_order(used - set(self._extent))))

    def _key(self) -> tuple[object, ...]:
        return type(self), *(frozenset(m.key for m in own) for own in (self._members, self._poles))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Set) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


S = TypeVar("S", bound=Set)


def aliased(shape: S) -> S:
    """The set with plain symbols in its attributes, as `symbolic.expression` gives them."""
    return shape._with_aliases(True)


def original(shape: S) -> S:
    """The set with the user's own variables in its attributes."""
    return shape._with_aliases(False)


def members(shape: Set) -> Union:
    """The basic sets whose union is the set, away from its `poles`."""
    return shape._members


def poles(shape: Set) -> Union:
    """Where a denominator in the set's constraints vanishes."""
    return shape._poles


def read_side(name: str, pair: Any) -> Side:
    """(low, high) with low < high. Either may be infinite."""
    try:
        ends = (pair.start, pair.end) if isinstance(pair, sp.Interval) else pair
        if isinstance(ends, set | frozenset | Mapping | range | bytes | sp.Set | sp.Dict):
            raise TypeError
        low, high = ends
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


def _is(value: object, infinite: sp.Expr) -> bool:
    return value is infinite or (isinstance(value, float) and value == float(infinite))


class Box(Set):
    """`Box({x: (low, high), ...})`. A target or an obstacle may have infinite ends."""

    def __init__(self, bounds: Mapping[Any, tuple[Any, Any]]) -> None:
        if not symbolic.mapping("Box bounds", bounds, "from symbols to (low, high)"):
            raise InputError("Box bounds must name at least one symbol; got {}")
        self._bounds = {
            x: read_side(f"Box bounds of {x}", pair)
            for x, pair in symbolic.keyed("Box bounds", bounds).items()
        }
        inequalities, extent = [], {}
        for x, (low, high) in self._bounds.items():
            walls = [wall for wall, end in ((x - low, low), (high - x, high)) if is_finite(end)]
            if walls:
                inequalities.append(math.prod(walls))
            if len(walls) == 2:
                extent[x] = (low, high)
        super().__init__((BasicSet(tuple(inequalities)),), extent)

    @property
    def bounds(self) -> Mapping[sp.Expr, Side]:
        """(low, high) for each symbol."""
        return MappingProxyType(self._shown(self._bounds))

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        return self._shown(tuple(self._bounds))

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
            x: symbolic.number(f"Ball centre of {x}", c)
            for x, c in symbolic.keyed("Ball centre", centre).items()
        }
        r = self._radius = symbolic.number("Ball radius", radius)
        if interval(r, "Ball radius")[0] <= 0:
            raise InputError(f"Ball radius must be positive; got {show(radius)}")
        inside = r**2 - sum((x - c) ** 2 for x, c in self._centre.items())
        extent = {x: (c - r, c + r) for x, c in self._centre.items()}
        super().__init__((BasicSet((inside,)),), extent)

    @property
    def centre(self) -> Mapping[sp.Expr, sp.Expr]:
        return MappingProxyType(self._shown(self._centre))

    @property
    def radius(self) -> sp.Expr:
        return self._radius

    def __repr__(self) -> str:
        centre = ", ".join(f"{x}: {symbolic.readable(c)}" for x, c in self._centre.items())
        return f"Ball({{{centre}}}, radius={symbolic.readable(self._radius)})"


class SemialgebraicSet(Set):
    """The points of the `Box` `bounds` that meet every constraint.

    A constraint is a SymPy inequality, an `Eq`, an `And` or `Or` of those, or an expression or a
    vector of them taken as >= 0. It is polynomial but for `Abs`, `Min`, `Max`, roots and ratios. A
    dict of ranges is a box. Sets are closed: `<` means `<=`.
    """

    def __init__(self, constraints: Any, bounds: Box | Mapping[Any, Any] | None = None) -> None:
        if isinstance(bounds, Mapping):
            bounds = Box(bounds)
        if not isinstance(bounds, Box | None):
            raise InputTypeError(f"SemialgebraicSet bounds must be a Box; got {show(bounds)}")
        items, inner = _listed(constraints)
        reader = Reader("each constraint of a SemialgebraicSet")
        own = reader.read(items)
        self._rewritten, self._compared = reader.rewritten, reader.compared
        self._decided = any(item is sp.true for item in items)
        self._poles = reader.poles
        if isinstance(inner, Box) and bounds is None:
            self._rewritten, bounds = True, inner
        elif inner is not None:
            self._rewritten, self._poles = True, self._poles + inner._poles
            self._compared |= is_compared(inner)
            self._decided |= inner._decided
            own = tuple(a & b for a in own for b in inner._members)
        if not own:
            raise InputError(
                f"a SemialgebraicSet must not be empty; no point meets {show(constraints)}"
            )
        self._fill(own, bounds)

    def _fill(self, own: Union, bounds: Box | None) -> None:
        self._own, self._bounds = own, bounds and original(bounds)
        walls = bounds._members[0] if bounds else BasicSet()
        super().__init__(tuple(m & walls for m in own), bounds._extent if bounds else {})

    @property
    def bounds(self) -> Box | None:
        return aliased(self._bounds) if self._bounds and self._is_aliased else self._bounds

    @property
    def constraints(self) -> tuple[sp.Basic, ...]:
        """The constraints apart from `bounds`: expressions that are >= 0, then `Eq`s.

        Those of a union are one `Or`.
        """
        lists = [(self._shown(m.inequalities), self._shown(m.equalities)) for m in self._own]
        if len(lists) == 1:
            return (*lists[0][0], *(sp.Eq(h, 0, evaluate=False) for h in lists[0][1]))
        parts = (sp.And(*(g >= 0 for g in gs), *(sp.Eq(h, 0) for h in hs)) for gs, hs in lists)
        return (sp.Or(*parts),)

    def __repr__(self) -> str:
        lists = [
            [f"{symbolic.readable(g)} >= 0" for g in member.inequalities]
            + [f"Eq({symbolic.readable(h)}, 0)" for h in member.equalities]
            for member in self._own
        ]
        parts = lists[0]
        if len(lists) > 1:
            ands = (own[0] if len(own) == 1 else f"And({', '.join(own)})" for own in lists)
            parts = [f"Or({', '.join(ands)})"]
        bounds = f", bounds={self._bounds!r}" if self._bounds else ""
        return f"SemialgebraicSet([{', '.join(parts)}]{bounds})"


def _listed(constraints: Any) -> tuple[list[Any], Set | None]:
    """The constraints one by one, and apart from them a set or a dict of ranges, if there is one."""
    ranges, rule = (Mapping, sp.Dict), "the constraints of a SemialgebraicSet must be"
    single = isinstance(constraints, (*ranges, str, bytes, sp.Set, sp.MatrixBase, sp.MatrixExpr))
    items = [constraints] if single or not isinstance(constraints, Iterable) else list(constraints)
    items = [entry for item in items for entry in _entries(item)]
    shapes = [item for item in items if isinstance(item, (Set, *ranges))]
    items = [item for item in items if not isinstance(item, (Set, *ranges))]
    if len(shapes) > 1:
        raise InputError(
            f"{rule} inequalities, with at most one set among them, since a list of sets means "
            f"their union elsewhere; got {show(constraints)}"
        )
    constants = sum(isinstance(c, numbers.Number) or getattr(c, "is_number", False) for c in items)
    others = len(items) - constants - sum(map(aliases.is_variable, items))
    nested = any(isinstance(item, tuple | list | sp.Tuple | sp.Set) for item in items)
    if nested or (constants > 1 and (not others or len(items) == 3)):
        raise InputTypeError(
            f"{rule} inequalities, not the ends of a range; got {show(constraints)}. "
            "Write a range as Box({x: (low, high)})"
        )
    inner = next(iter(shapes), None)
    return items, Box(dict(inner)) if isinstance(inner, ranges) else inner


def _entries(item: object) -> list[object]:
    """Those of a vector such as b - A * X. Any other matrix could be meant as semidefinite."""
    if isinstance(item, sp.MatrixBase | sp.MatrixExpr) and 1 in item.shape:
        return symbolic.entries("a vector of constraints", item)
    return [item]


def basic_set(member: BasicSet, bounds: Box | None = None) -> SemialgebraicSet:
    """The set with just these generators, in this order."""
    shape = SemialgebraicSet([])
    shape._fill((member,), bounds)
    return shape


def is_rewritten(shape: Set) -> bool:
    """Whether the set's generators are this package's choice, and not the user's."""
    return isinstance(shape, SemialgebraicSet) and shape._rewritten


def is_compared(shape: Set) -> bool:
    """Whether the set was given by inequalities, of which SymPy may have dropped some."""
    return isinstance(shape, SemialgebraicSet) and shape._compared


def cuts(shape: Set) -> tuple[sp.Expr, ...]:
    """The inequalities of a bounded set that are not sides of its `extent`."""
    inequalities = shape.inequalities  # a union is refused
    if isinstance(shape, SemialgebraicSet):
        return inequalities[: len(shape._own[0].inequalities)]
    return () if isinstance(shape, Box) else inequalities


def check_decided(name: str, shape: Set, extent: Mapping[sp.Symbol, Side] | None) -> None:
    """Refuse a set from which SymPy may have dropped a constraint, by a symbol's assumptions.

    A drop is harmless if they hold on `extent`, the box in which the set is used. With no such box,
    they must hold on the set itself.
    """
    if not is_compared(shape):
        return
    advice = "or pass the expression `x` in place of `x >= 0`"
    if extent is None and shape._decided:
        raise InputError(
            f"{name} must keep all its constraints, and SymPy has turned one of {show(shape)} into "
            f"True, from a symbol's declared sign. Declare only real=True, {advice}"
        )
    boxes = [extent] if extent is not None else []
    if extent is None and any(declared.broken(x, LINE) for x in aliased(shape).symbols):
        boxes = [extent_of(member) for member in shape._members]
    for x, side in (pair for box in boxes for pair in box.items()):
        if fact := declared.broken(x, side):
            low, high = map(symbolic.readable, side)
            raise InputError(
                f"{name} must keep all its constraints, and SymPy drops those that a symbol's "
                f"declared sign or kind decides: {x} has {fact}, yet runs from {low} to {high}; "
                f"got {show(shape)}. Declare only real=True, {advice}"
            )
