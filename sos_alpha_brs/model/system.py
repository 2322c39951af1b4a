"""The user's question, checked."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from ..arguments import choice, real, show
from ..errors import InputError
from ..polynomials.deferral import DeferringEncloser
from ..polynomials.enclosure import interval
from ..polynomials.frame import Frame
from . import aliases, declared, symbolic
from .dynamics import read_dynamics
from .joint_samples import JointSamples
from .laws import Discrete
from .measure import Cell, Measure
from .sets import Set
from .shapes import read_bounded, read_union, scaled_cuts
from .slabs import LINE

MOST_CELLS = 4096


@dataclass(frozen=True, eq=False)
class System:
    """Dynamics, sets and parameters. Every polynomial's variables are (time, states, parameters).

    `targets` is a union; None asks only that the trajectory stay safe. `extent` is Θ. Every variable
    is a plain symbol, here and in the sets; see `aliases`.
    """

    states: tuple[sp.Symbol, ...]
    dynamics: tuple[sp.Expr, ...]
    time: sp.Symbol
    horizon: sp.Expr
    domain: Set
    targets: tuple[Set, ...] | None
    obstacles: tuple[Set, ...]
    reach: str
    measure: Measure
    tail_mass: float
    extent: Cell

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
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
    equations = read_dynamics(dynamics)
    states, field = tuple(equations.rates), tuple(equations.rates.values())
    measure = Measure({} if parameters is None else symbolic.keyed("parameters", parameters, True))
    if equations.time in measure.symbols:
        raise InputError(
            f"parameters must not hold the time that dynamics differentiate by; got {equations.time}"
        )
    known = [*states, *measure.symbols]
    time = _read_time(time, equations.time, known)
    known += [] if time is None else [time]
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
    for pivot in equations.pivots:
        symbolic.check_known("dynamics", pivot.free_symbols, known, "states, parameters and time=")
    if time is None:
        taken = {symbol.name for symbol in known}
        names = ("t" + "_" * length for length in itertools.count())
        time = sp.Symbol(next(name for name in names if name not in taken))

    length = symbolic.number("horizon", horizon)
    if interval(length, "horizon")[0] <= 0:
        raise InputError(f"horizon must be positive; got {show(horizon)}")
    domain = read_bounded("domain", domain, states)
    targets = None if target is None else read_union("target", target, states, domain)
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
    obstacles = () if avoid is None else read_union("avoid", avoid, states, domain)
    system = System(
        states, field, time, length, domain, targets, obstacles, reach, measure, tail, extent
    )
    for pivot in equations.pivots:
        _check_pivot(system, pivot)
    return system


def _read_time(
    time: object, by: sp.Symbol | None, variables: Sequence[sp.Symbol]
) -> sp.Symbol | None:
    """The symbol given, or else the t of every q(t) and derivative. Not so if t is itself a state."""
    implied = {by, *map(aliases.time_of, variables)} - {None, *variables}
    given = [] if time is None else [symbolic.symbol("time", time)]
    times = [*given, *symbolic.in_order(implied)]
    if len({symbol.name for symbol in times} if given else times) > 1:
        raise InputError(
            f"time must be one symbol, of which every variable such as q(t) is a function; "
            f"got {show(tuple(times))}"
        )
    return next(iter(times), None)


def _check_pivot(system: System, pivot: sp.Expr) -> None:
    """Solving m * x' = m * y for x' cancels m, so the rates alone do not show where it is zero."""
    name, times = "dynamics", (sp.S.Zero, system.horizon)
    box = {system.time: times} | {x: system.domain.extent[x] for x in system.states}
    sides = [(interval(low, name)[0], interval(high, name)[1]) for low, high in box.values()]
    inverse = sp.Pow(pivot.xreplace(system.measure.known), -1, evaluate=False)
    for cell in system.measure.separate(system.extent):
        frame = Frame((*sides, *Frame.of_floats(cell.low, cell.high).sides))
        values = frame.values(system.symbols)
        try:
            DeferringEncloser(len(frame), values, name, scaled_cuts(system.domain, values))(inverse)
        except InputError as error:
            raise InputError(
                "dynamics must determine the highest derivatives on the whole domain, for every "
                f"parameter value; {show(pivot)}, which multiplies them, is not proved non-zero there"
            ) from error


def _atoms(system: System, axis: int) -> list[float]:
    """Of the values with mass on one axis of Θ, one of each sign that is even, odd or neither."""
    axes, law = next(factor for factor in system.measure.factors if axis in factor[0])
    if not isinstance(law, Discrete | JointSamples):
        return []
    values = law.atoms if isinstance(law, Discrete) else law.samples[:, axes.index(axis)]
    values = values[(values >= system.extent.low[axis]) & (values <= system.extent.high[axis])]
    kinds = np.c_[np.sign(values), values % 2 == 0, values % 1 == 0]
    return list(values[np.unique(kinds, axis=0, return_index=True)[1]])


def broken_assumptions(system: System) -> Iterator[str]:
    """Each declared assumption that fails where the model is used, in words."""
    sides = {system.time: (sp.S.Zero, system.horizon), **system.domain.extent}
    facts = {x: declared.broken(x, side) for x, side in sides.items()}
    measure, ends = system.measure, zip(system.extent.low, system.extent.high, strict=True)
    for axis, (x, (low, high)) in enumerate(zip(measure.symbols, ends, strict=True)):
        known = measure.known.get(x)
        sides[x] = (sp.Rational(low), sp.Rational(high)) if known is None else (known, known)
        facts[x] = declared.broken(x, sides[x])
        if known is None and declared.broken(x, LINE):
            # A discrete law may keep to them though its range does not, or have mass on an end.
            values = _atoms(system, axis)
            if facts[x]:
                values += [low, high, *measure.sample(np.random.default_rng(0), 64)[:, axis]]
            found = (declared.broken_at(x, sp.Rational(value)) for value in sorted(set(values)))
            fact = next(filter(None, found), None)
            facts[x] = fact and (facts[x] or fact)
    for x, fact in facts.items():
        if fact:
            first, last = map(symbolic.readable, sides[x])
            where = f"is {first}" if first == last else f"runs from {first} to {last}"
            yield f"{x} has {fact}, yet {where}"
