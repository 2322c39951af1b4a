"""The vector field on the box [-1, 1]^n, as a ratio of exact polynomials with a remainder."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from ..arguments import show
from ..errors import InputError
from ..polynomials import exact, taylor_models
from ..polynomials.deferral import DeferringEncloser, is_deferred
from ..polynomials.enclosure import MAX_TERMS, Encloser, Enclosure, ExpansionTooLargeError
from ..polynomials.exact import Exact, Rational
from ..polynomials.expansion import Expander
from ..polynomials.exponents import Array
from ..polynomials.frame import Frame
from ..polynomials.series import Series
from ..polynomials.terms import Term
from .evaluation import evaluate
from .system import System


class Numerator:
    """A numerator that is smooth on the domain, but not a polynomial.

    `values` estimates it at points of the domain, to choose a fit by. The methods prove things.
    """

    def __init__(self, term: Term, expander: Expander, values: Callable[[Array], Array]) -> None:
        self._term, self._expander, self.values = term, expander, values
        self.size, self.cuts = expander.size, expander.intervals.region
        self.axes = taylor_models.axes_of(leaf.polynomial for leaf in term.leaves())

    def series(self, most: int) -> Iterator[Series]:
        """Series that suit fits up to degree `most`, each within its `error` on the domain."""
        return self._expander.expansions(self._term, most)

    def distance(self, fit: Series, goal: float, work: float) -> float:
        """A bound on |numerator - fit| over the domain, which stops improving at `goal`."""
        return taylor_models.distance(self._term, fit, self._expander.intervals, goal, work)


@dataclasses.dataclass(frozen=True, eq=False)
class Field:
    """dz_i/dτ = (numerators[i] + r_i) / denominator with |r_i| <= errors[i], on the domain.

    The denominator is at least `floor` > 0 there. Scaled time τ runs from -1 to 1.

    Where a state's dynamics are not rational, its entry in `numerators` is a mere constant, and
    `smooth` knows it better. `composed` gives the field with every function fitted and composed
    exactly, which can take long, and is needed only for certificates that were made from it.
    """

    numerators: tuple[Exact, ...]
    errors: tuple[Rational, ...]
    denominator: Exact
    floor: Rational
    smooth: Mapping[int, Numerator] = dataclasses.field(default_factory=dict)
    composed: Callable[[], Field | None] = lambda: None


def enclose_field(system: System, frame: Frame, cuts: Sequence[Exact]) -> Field:
    """The field of `system` in the coordinates of `frame`, wherever every cut is >= 0."""
    size, values = len(frame), frame.values(system.symbols)
    constants = Encloser(size, {}, "parameters")
    values.update({symbol: constants(v) for symbol, v in system.measure.known.items()})
    horizon, tau = constants(system.horizon), exact.ring(size).gen(0)
    values[system.time] = Enclosure(horizon.numerator * (tau + 1) / 2, horizon.error)

    def by_composition() -> Field | None:
        with contextlib.suppress(InputError, ExpansionTooLargeError):
            return _field(system, frame, horizon, Encloser(size, values, "dynamics", cuts))
        return None

    encloser = DeferringEncloser(size, values, "dynamics", cuts)
    try:
        field = _field(system, frame, horizon, encloser)
    except ExpansionTooLargeError:
        raise InputError(
            f"dynamics must expand to at most {MAX_TERMS} terms over their common denominator; "
            f"{show(system.dynamics)} do not. Use fewer different denominators"
        ) from None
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
    denominator, floor = encloser.denominator(poles)
    expander = (
        Expander(len(frame), encloser.intervals)
        if isinstance(encloser, DeferringEncloser)
        else None
    )
    numerators, errors, smooth = [], [], {}
    for state, (low, high) in enumerate(frame.sides[system.state_axes]):
        speed = Enclosure(horizon.numerator / (high - low), horizon.error / (high - low))
        part = encloser.product(encloser.over(parts[state], poles), speed)
        if expander and is_deferred(part):
            values = functools.partial(_values, system, frame, state, denominator * speed.numerator)
            smooth[state] = Numerator(part.numerator, expander, values)
            least, most = expander.intervals.of(part.numerator)
            part = Enclosure(0 * denominator + (least + most) / 2, (most - least) / 2)
        numerators.append(part.numerator)
        errors.append(part.error)
    sizes = [
        *(abs(value) for p in numerators for value in p.coeffs()),
        *(errors[i] for i in smooth),
    ]
    if not all(size < 10**100 for size in sizes):
        raise InputError(
            f"dynamics must stay below 1e100 domain widths per horizon; {show(system.dynamics)} "
            "do not"
        )
    return Field(tuple(numerators), tuple(errors), denominator, floor, smooth)


def _values(system: System, frame: Frame, state: int, factor: Exact, points: Array) -> Array:
    """The state's derivative times `factor`, at points of the box."""
    with np.errstate(all="ignore"):
        values = dict(zip(system.symbols, frame.from_box(points).T, strict=True))
        return np.asarray(
            evaluate(system.dynamics[state], values) * exact.to_series(factor)(points)
        )
