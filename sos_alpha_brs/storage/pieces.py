"""Certificates as JSON and arrays. `alpha.verification` checks what is read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ..alpha.findings import Piece, Report
from ..certificate.margin import Certificate
from ..model.measure import Cell
from ..polynomials.series import Series
from ..programs.degree import Degree
from ..programs.description import Multipliers, Squares, Witness
from .container import Arrays, require, require_known

_ENTRIES = ("side", "degree", "margins", "report", "multipliers", "fits", "polynomials", "moments")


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
        **({} if certificate.jumps is None else {"jumps": certificate.jumps}),
        **{
            key: {str(n): _describe_series(s, arrays) for n, s in own.items()}
            for key, own in series.items()
        },
    }


def _read_jump(entry: Any) -> tuple[int, int] | None:
    if entry is None:
        return None
    a, b = entry
    require(type(a) is type(b) is int, "a jump is malformed")
    return a, b


def read_piece(entry: Any, cell: Cell, arrays: Arrays) -> Piece:
    """The piece as it is written, which nothing has checked yet."""

    def series(part: Any, error: float = 0.0) -> Series:
        require_known(part, ("exponents", "coefficients", "error"))
        rows = arrays.get(part["exponents"], 2, "index")
        return Series(rows, arrays.get(part["coefficients"], 1), error)

    def squares(part: Any) -> Squares:
        require_known(part, ("generator", "basis", "factor"))
        require(type(part["generator"]) is int, "a square is malformed")
        basis = arrays.get(part["basis"], 2, "index")
        return Squares(part["generator"], basis, arrays.get(part["factor"], 2))

    def multipliers(part: Any) -> Multipliers:
        require_known(part, ("squares", "free"))
        return Multipliers(tuple(map(squares, part["squares"])), tuple(map(series, part["free"])))

    require_known(entry, (*_ENTRIES, "jumps"))
    jumps = tuple(map(_read_jump, entry["jumps"])) if "jumps" in entry else None
    fits = {int(state): series(part, float(part["error"])) for state, part in entry["fits"].items()}
    witness = Witness(
        {name: series(part) for name, part in entry["polynomials"].items()},
        {name: multipliers(part) for name, part in entry["multipliers"].items()},
    )
    margin, w_margin = map(float, entry["margins"])
    certificate = Certificate(
        entry["side"], cell, Degree(**entry["degree"]), fits, witness, margin, w_margin, jumps
    )
    kinds = vars(Report("", "", ""))
    report = Report(**{key: type(blank)(entry["report"][key]) for key, blank in kinds.items()})
    return Piece(
        certificate, report, {name: series(part) for name, part in entry["moments"].items()}
    )
