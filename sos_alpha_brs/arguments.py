"""Checks on plain arguments. Every refusal names the argument, the rule and the value."""

import difflib
import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import InputError, InputTypeError


def show(value: object) -> str:
    """A value as it appears in a message: its `repr`, cut short."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # a huge integer, or a very deep tree
        text = f"a very large {type(value).__name__}"
    return text if len(text) <= 120 else text[:117] + "..."


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """A whole number from `least` to `most`. 8.0 counts as 8."""
    number = real(name, value, kind="a whole number")
    if number != int(number) or number < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {show(value)}")
    if number > most:
        raise InputError(f"{name} must be at most {most}; got {show(value)}")
    return int(value)


def real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, kind: str = "a number"
) -> float:
    """A finite number in [low, high]."""
    try:
        if isinstance(value, bool | np.bool_ | str | bytes) or np.ndim(value):
            raise TypeError
        if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise InputTypeError(f"{name} must be {kind}; got {show(value)}") from None
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite; got {show(value)}")
    if not low <= number <= high:
        rule = f"be at least {low:g}" if high == math.inf else f"lie in [{low:g}, {high:g}]"
        raise InputError(f"{name} must {rule}; got {show(value)}")
    return number


def positive(name: str, value: Any) -> float:
    """A finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive; got {show(value)}")
    return number


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False; got {show(value)}")
    return bool(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """One of `options`. The refusal suggests the nearest."""
    if isinstance(value, str) and value in options:
        return value
    near = difflib.get_close_matches(str(value).lower(), options, n=1)
    hint = f". Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(map(repr, options))
    raise InputError(f"{name} must be one of {listed}; got {show(value)}{hint}")
