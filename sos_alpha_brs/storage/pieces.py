"""Certificates as JSON and arrays. Reading one checks it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ..alpha.findings import Piece, Report
from ..certificate.margin import Certificate, verify
from ..model.measure import Cell
from ..model.scaling import SIDES, scaled
from ..model.system import System
from ..polynomials.exponents import Caps, Integers, degree_in
from ..polynomials.series import Series
from ..programs.degree import Degree, overall, space_of
from ..programs.description import Multipliers, Squares, Witness
from ..programs.liouville import reach_program
from .container import Arrays, require

_MOST_TERMS = 200_000
"""In one identity. Solving one so large would take hundreds of gigabytes."""


def _describe_series(series: Series, arrays: Arrays) -> dict[str, Any]:
    exponents = arrays.put(series.exponents, "index")
    return {
        "exponents": exponents,
        "coefficients": arrays.put(series.coefficients),
        "error": series.error,
    }


def describe_piece(piece: Piece, arrays: Arrays) -> dict[str, Any]:
    certificate = piece.certificate
    multipliers = {
        name: {
            "squares": [
                {
                    "generator": int(s.generator),
                    "basis": arrays.put(s.basis, "index"),
                    "factor": arrays.put(s.factor),
                }
                for s in own.squares
            ],
            "free": [_describe_series(p, arrays) for p in own.free],
        }
        for name, own in certificate.witness.multipliers.items()
    }
    series: dict[str, Mapping[Any, Series]] = {
        "fits": certificate.fits,
        "polynomials": certificate.witness.polynomials,
        "moments": piece.moments,
    }
    return {
        "side": certificate.side,
        "degree": asdict(certificate.degree),
        "margins": [certificate.margin, certificate.w_margin],
        "report": asdict(piece.report),
        "multipliers": multipliers,
        **{
            key: {str(n): _describe_series(s, arrays) for n, s in own.items()}
            for key, own in series.items()
        },
    }


def read_piece(entry: Any, system: System, cell: Cell, arrays: Arrays) -> Piece:
    """Every basis must lie in the space that the stated degree gives it, which bounds the work."""

    def exponents(part: Any, caps: Caps) -> Integers:
        rows = arrays.get(part, 2, "index")
        fits = rows.shape[1] == caps.size and all(
            degree_in(rows, g) <= cap for g, cap in caps.limits
        )
        require(fits and len(rows) <= caps.count(), "a polynomial exceeds its degree")
        return rows

    def series(part: Any, caps: Caps, error: float = 0.0) -> Series:
        rows, values = exponents(part["exponents"], caps), arrays.get(part["coefficients"], 1)
        require(len(rows) == len(values) and 0 <= error < 1e100, "a polynomial is malformed")
        return Series(rows, values, error)

    def squares(part: Any, caps: Caps) -> Squares:
        basis, factor = exponents(part["basis"], caps.half()), arrays.get(part["factor"], 2)
        require(
            factor.shape == (len(basis),) * 2 and type(part["generator"]) is int,
            "a square is malformed",
        )
        return Squares(part["generator"], basis, factor)

    side, degree = entry["side"], Degree(**entry["degree"])
    require(side in SIDES, "a certificate has no side")
    geometry = scaled(system, cell, side)
    require(space_of(degree, geometry).count() <= _MOST_TERMS, "a degree is far too large")
    room = Caps.total(geometry.size, overall(degree) + 1)
    fits = {
        int(state): series(part, room, float(part["error"]))
        for state, part in entry["fits"].items()
    }
    program = reach_program(geometry, degree, fits).program
    spaces = {constraint.name: constraint.caps for constraint in program.constraints}
    require(
        not entry["multipliers"] or max(c.count() for c in spaces.values()) <= _MOST_TERMS,
        "a degree is far too large",
    )
    witness = Witness(
        {name: series(entry["polynomials"][name], caps) for name, caps in program.unknowns.items()},
        {
            name: Multipliers(
                tuple(squares(part, spaces[name]) for part in own["squares"]),
                tuple(series(part, spaces[name]) for part in own["free"]),
            )
            for name, own in entry["multipliers"].items()
        },
    )
    margin, w_margin = map(float, entry["margins"])
    certificate = Certificate(side, cell, degree, fits, witness, margin, w_margin)
    verify(system, certificate)
    kinds = vars(Report("", "", ""))
    report = Report(**{key: type(blank)(entry["report"][key]) for key, blank in kinds.items()})
    return Piece(
        certificate,
        report,
        {name: series(part, spaces[name]) for name, part in entry["moments"].items()},
    )
