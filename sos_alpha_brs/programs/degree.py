"""The degree of v and w."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..arguments import whole
from ..errors import TooLargeError
from ..model.scaling import Scaled
from ..polynomials.exponents import Caps

MAX_DEGREE = 100


@dataclass(frozen=True)
class Degree:
    """Separate limits on the degree of v in the states, in time and in the parameters.

    One left out equals `states`. `total` limits the degree in all of them together, and by default
    is the largest of the three.
    """

    states: int
    time: int | None = None
    parameters: int | None = None
    total: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("states", 1), ("time", 1), ("parameters", 0), ("total", 1)):
            if name == "states" or getattr(self, name) is not None:
                value = _checked(f"degree in {name}", getattr(self, name), least)
                object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        given = (f"{name}={value}" for name, value in vars(self).items() if value is not None)
        return f"Degree({', '.join(given)})"

    def __str__(self) -> str:
        return str(self.states) if is_plain(self) else repr(self)


def is_plain(degree: Degree) -> bool:
    """Whether it is one number."""
    return degree == Degree(degree.states)


def overall(degree: Degree) -> int:
    """The total degree."""
    return degree.total or max(degree.states, degree.time or 0, degree.parameters or 0)


def _checked(name: str, value: Any, least: int) -> int:
    degree = whole(name, value, least)
    if degree > MAX_DEGREE:
        raise TooLargeError(
            f"{name} must be at most {MAX_DEGREE}, and most models run out of memory far below "
            f"that; got {degree}. Start near 8"
        )
    return degree


def read_degree(value: Any) -> Degree:
    return value if isinstance(value, Degree) else Degree(_checked("degree", value, 1))


def space_of(degree: Degree, scaled: Scaled) -> Caps:
    """The polynomials that v is chosen from."""
    caps = Caps.total(scaled.size, overall(degree)).without(scaled.still_axes)
    for axes, cap in (
        (scaled.state_axes, degree.states),
        ([0], degree.time),
        (scaled.parameter_axes, degree.parameters),
    ):
        caps = caps.capped(axes, degree.states if cap is None else cap)
    return caps


def space_of_w(degree: Degree, scaled: Scaled) -> Caps:
    """One number is the degree of w too. Separate limits free w from that convention: its identities
    are small and of even degree, and two more degrees in the states tighten an outer set cheaply."""
    caps, extra = space_of(degree, scaled).without([0]), 2 * (scaled.side == "outer")
    if is_plain(degree):
        return caps
    return caps.mapped(lambda group, cap: cap + cap % 2 + extra * (scaled.state_axes[0] in group))
