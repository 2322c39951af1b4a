"""Proved bounds on the probability that a system with a random parameter reaches its target.

The public interface is the names below, and those in `__all__` of `sos_alpha_brs.sos` and
`sos_alpha_brs.plots`. Every other module is internal.
"""

import importlib
from types import ModuleType

from .alpha.alpha_set import AlphaSet
from .alpha.polynomial import Polynomial
from .brs import UncertainBRS
from .errors import (
    CertificateError,
    Error,
    FileError,
    InputError,
    InputTypeError,
    LooseBoundWarning,
    SolverError,
    TooLargeError,
)
from .model.density import PolynomialDensity
from .model.sets import Ball, Box, SemialgebraicSet
from .programs.degree import Degree
from .result import Result, load

__version__ = "0.1.0"

__all__ = [
    "AlphaSet",
    "Ball",
    "Box",
    "CertificateError",
    "Degree",
    "Error",
    "FileError",
    "InputError",
    "InputTypeError",
    "LooseBoundWarning",
    "Polynomial",
    "PolynomialDensity",
    "Result",
    "SemialgebraicSet",
    "SolverError",
    "TooLargeError",
    "UncertainBRS",
    "load",
]


def __getattr__(name: str) -> ModuleType:
    """Load `sos` and `plots` on first use: they bring in PICOS and Matplotlib."""
    if name in ("sos", "plots"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
