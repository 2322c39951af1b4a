"""The vector field on the box [-1, 1]^n, as a ratio of exact polynomials with a remainder."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence

from ..arguments import show
from ..errors import InputError
from ..polynomials import exact
from ..polynomials.deferral import DeferringEncloser, is_deferred
from ..polynomials.enclosure import Encloser, Enclosure
from ..polynomials.exact import Exact, Rational
from ..polynomials.frame import Frame
from ..polynomials.series import Series
from .system import System


@dataclasses.dataclass(frozen=True)
class Field:
    """dz_i/dτ = (numerators[i] + r_i) / denominator with |r_i| <= errors[i], on the domain.

    The denominator is at least `floor` > 0 there. Scaled time τ runs from -1 to 1.

    Where a state's dynamics are not rational, its numerator is a mere constant. Its entry in
    `expansions` gives closer ones, for fits up to a given degree: each is within its `error` of the
    true numerator on the domain. `composed` gives the field with every function fitted and composed
    exactly, which can take long, and is needed only for certificates that were made from it.
    """

    numerators: tuple[Exact, ...]
    errors: tuple[Rational, ...]
    denominator: Exact
    floor: Rational
    expansions: Mapping[int, Callable[[int], Iterator[Series]]] = dataclasses.field(
        default_factory=dict
    )
    composed: Callable[[], Field | None] = lambda: None


def enclose_field(system: System, frame: Frame, cuts: Sequence[Exact]) -> Field:
    """The field of `system` in the coordinates of `frame`, wherever every cut is >= 0."""
    size, values = len(frame), frame.values(system.symbols)
    constants = Encloser(size, {}, "parameters")
    values.update({symbol: constants(v) for symbol, v in system.measure.known.items()})
    horizon, tau = constants(system.horizon), exact.ring(size).gen(0)
    values[system.time] = Enclosure(horizon.numerator * (tau + 1) / 2, horizon.error)

    def by_composition() -> Field | None:
        with contextlib.suppress(InputError):
            return _field(system, frame, horizon, Encloser(size, values, "dynamics", cuts))
        return None

    encloser = DeferringEncloser(size, values, "dynamics", cuts)
    try:
        field = _field(system, frame, horizon, encloser)
    except InputError:
        if encloser.undecided and (other := by_composition()) is not None:
            return other
        raise

    @functools.cache
    def composed() -> Field | None:
        other = by_composition()
        return other if other is not None and other.denominator == field.denominator else None

    return dataclasses.replace(field, composed=composed)


def _field(system: System, frame: Frame, horizon: Enclosure, encloser: Encloser) -> Field:
    parts = []
    for x, f in zip(system.states, system.dynamics, strict=True):
        encloser.name = f"dynamics[{x}]"
        parts.append(encloser(f))
    poles = functools.reduce(operator.or_, (part.poles for part in parts))
    numerators, errors, expansions = [], [], {}
    for state, (low, high) in enumerate(frame.sides[system.state_axes]):
        speed = Enclosure(horizon.numerator / (high - low), horizon.error / (high - low))
        part = encloser.product(encloser.over(parts[state], poles), speed)
        if isinstance(encloser, DeferringEncloser) and is_deferred(part):
            expansions[state] = functools.partial(encloser.expander.expansions, part.numerator)
            least, most = encloser.intervals.of(part.numerator)
            part = Enclosure(
                exact.ring(len(frame)).constant((least + most) / 2), (most - least) / 2
            )
        numerators.append(part.numerator)
        errors.append(part.error)
    sizes = [
        *(abs(value) for p in numerators for value in p.coeffs()),
        *(errors[i] for i in expansions),
    ]
    if not all(size < 10**100 for size in sizes):
        raise InputError(
            f"dynamics must stay below 1e100 domain widths per horizon; {show(system.dynamics)} "
            "do not"
        )
    return Field(tuple(numerators), tuple(errors), *encloser.denominator(poles), expansions)
