"""The user's question, checked."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ..arguments import choice, real, show
from ..errors import InputError
from ..polynomials.enclosure import interval
from . import symbolic
from .measure import Cell, Measure
from .sets import Set, check_decided, read_set

MOST_CELLS = 4096


@dataclass(frozen=True, eq=False)
class System:
    """Dynamics, sets and parameters. Every polynomial's variables are (time, states, parameters).

    `targets` is a union; None asks only that the trajectory stay safe. `extent` is Θ.
    """

    states: tuple[Any, ...]
    dynamics: tuple[Any, ...]
    time: Any
    horizon: Any
    domain: Set
    targets: tuple[Set, ...] | None
    obstacles: tuple[Set, ...]
    reach: str
    measure: Measure
    tail_mass: float
    extent: Cell

    @property
    def symbols(self) -> tuple[Any, ...]:
        return (self.time, *self.states, *self.measure.symbols)

    @property
    def state_axes(self) -> slice:
        return slice(1, 1 + len(self.states))

    @property
    def parameter_axes(self) -> slice:
        return slice(1 + len(self.states), None)


def read_system(
    *,
    dynamics: Any,
    parameters: Any,
    domain: Any,
    target: Any,
    horizon: Any,
    time: Any,
    avoid: Any,
    reach: Any,
    tail_mass: Any,
) -> System:
    """Check the form of each argument. `scaling.check_system` goes on to their geometry."""
    if not symbolic.mapping("dynamics", dynamics, "from states to their derivatives"):
        raise InputError("dynamics must have at least one state; got {}")
    states = tuple(symbolic.symbol("each key of dynamics", x) for x in dynamics)
    field = tuple(symbolic.expression(f"dynamics[{x}]", f) for x, f in dynamics.items())
    measure = Measure({} if parameters is None else parameters)
    known = [*states, *measure.symbols, *([] if time is None else [symbolic.symbol("time", time)])]
    for name, count in Counter(symbol.name for symbol in known).items():
        if count > 1:
            raise InputError(
                f"states, parameters and time must be different symbols with different names; "
                f"{count} of them share the name {name!r}"
            )
    for x, f in zip(states, field, strict=True):
        symbolic.check_known(
            f"dynamics[{x}]", f.free_symbols, known, "states, parameters and time="
        )
    if time is None:
        taken = {symbol.name for symbol in known}
        names = ("t" + "_" * length for length in itertools.count())
        time = sp.Symbol(next(name for name in names if name not in taken))

    length = symbolic.number("horizon", horizon)
    if interval(length, "horizon")[0] <= 0:
        raise InputError(f"horizon must be positive; got {show(horizon)}")
    (domain,) = _sets("domain", [domain], states)
    for x in states:
        if x not in domain.extent:
            raise InputError(
                f"domain must give every state finite bounds (a SemialgebraicSet takes bounds=); "
                f"the state {x} has none in {show(domain)}"
            )
    if domain.equalities:
        raise InputError(f"domain must have volume, so no equalities; got {show(domain)}")
    targets = None if target is None else _sets("target", target, states)
    if targets == ():
        raise InputError("target must hold at least one set, or be None to stay safe; got []")
    if choice("reach", reach, ("at", "by")) == "by" and targets is None:
        raise InputError("reach='by' needs a target; got target=None")
    tail = real("tail_mass", tail_mass, 1e-12, 0.5)
    extent = measure.extent(tail)
    if len(list(itertools.islice(measure.separate(extent), MOST_CELLS + 1))) > MOST_CELLS:
        raise InputError(
            f"discrete parameters may have at most {MOST_CELLS} combinations of values; "
            f"{show(measure.symbols)} have more"
        )
    obstacles = () if avoid is None else _sets("avoid", avoid, states)
    for name, shapes in (("domain", [domain]), ("target", targets or ()), ("avoid", obstacles)):
        for shape in shapes:
            check_decided(name, shape, domain.extent)
    return System(
        states, field, time, length, domain, targets, obstacles, reach, measure, tail, extent
    )


def _sets(name: str, value: Any, states: tuple[Any, ...]) -> tuple[Set, ...]:
    shapes = tuple(
        read_set(name, s) for s in (value if isinstance(value, list | tuple) else [value])
    )
    for shape in shapes:
        symbolic.check_known(name, shape.symbols, states, "states")
    return shapes
