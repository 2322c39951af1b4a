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
    """Separate limits on the degree of v and w in the states, in time and in the parameters.

    One left out equals `states`. The total degree is at most the largest of the three.
    """

    states: int
    time: int | None = None
    parameters: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("states", 1), ("time", 1), ("parameters", 0)):
            if name == "states" or getattr(self, name) is not None:
                object.__setattr__(
                    self, name, _checked(f"degree in {name}", getattr(self, name), least)
                )

    @property
    def is_plain(self) -> bool:
        """Whether this is one total degree."""
        return self.time is None and self.parameters is None

    @property
    def total(self) -> int:
        return max(self.states, self.time or 0, self.parameters or 0)

    def __repr__(self) -> str:
        given = (f"{name}={value}" for name, value in vars(self).items() if value is not None)
        return f"Degree({', '.join(given)})"

    def __str__(self) -> str:
        return str(self.states) if self.is_plain else repr(self)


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
    caps = Caps.total(scaled.size, degree.total).without(scaled.still_axes)
    for axes, cap in (
        (scaled.state_axes, degree.states),
        ([0], degree.time),
        (scaled.parameter_axes, degree.parameters),
    ):
        caps = caps.capped(axes, degree.states if cap is None else cap)
    return caps
