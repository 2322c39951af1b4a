"""The vector field on the box [-1, 1]^n, as a ratio of exact polynomials with a remainder."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass

from ..arguments import show
from ..errors import InputError
from ..polynomials import exact
from ..polynomials.enclosure import Encloser, Enclosure
from ..polynomials.exact import Exact, Rational
from ..polynomials.frame import Frame
from .system import System


@dataclass(frozen=True)
class Field:
    """dz_i/dτ = (numerators[i] + r_i) / denominator with |r_i| <= errors[i], on the domain.

    The denominator is at least `floor` > 0 there. Scaled time τ runs from -1 to 1.
    """

    numerators: tuple[Exact, ...]
    errors: tuple[Rational, ...]
    denominator: Exact
    floor: Rational


def enclose_field(system: System, frame: Frame, cuts: Sequence[Exact]) -> Field:
    """The field of `system` in the coordinates of `frame`, wherever every cut is >= 0."""
    size, values = len(frame), frame.values(system.symbols)
    constants = Encloser(size, {}, "parameters")
    values.update({symbol: constants(v) for symbol, v in system.measure.known.items()})
    horizon, tau = constants(system.horizon), exact.ring(size).gen(0)
    values[system.time] = Enclosure(horizon.numerator * (tau + 1) / 2, horizon.error)
    encloser = Encloser(size, values, "dynamics", cuts)
    parts = []
    for x, f in zip(system.states, system.dynamics, strict=True):
        encloser.name = f"dynamics[{x}]"
        parts.append(encloser(f))
    poles = functools.reduce(operator.or_, (part.poles for part in parts))
    length = exact.constant_term(horizon.numerator)
    numerators, errors = [], []
    for part, (low, high) in zip(parts, frame.sides[system.state_axes], strict=True):
        part = encloser.over(part, poles)
        spill = horizon.error * (exact.norm(part.numerator) + part.error) if horizon.error else 0
        numerators.append(part.numerator * length / (high - low))
        errors.append((part.error * length + spill) / (high - low))
    if not all(abs(value) < 10**100 for p in numerators for value in p.coeffs()):
        raise InputError(
            f"dynamics must stay below 1e100 domain widths per horizon; {show(system.dynamics)} "
            "do not"
        )
    return Field(tuple(numerators), tuple(errors), *encloser.denominator(poles))
