"""Everything that the bounds take for granted of some findings. `verify` and `load` both call this."""

from __future__ import annotations

import numpy as np

from ..certificate import margin
from ..errors import CertificateError, InputError
from ..model.measure import Cell
from ..model.reweighting import check_known_values
from ..model.scaling import SIDES, check_system, scaled
from ..model.system import System
from ..polynomials.exponents import Caps, Integers, degree_in
from ..polynomials.series import Series
from ..programs.degree import overall, space_of
from .findings import Findings, Node, Piece

_MOST_TERMS = 200_000
"""In one identity. Solving one so large would take hundreds of gigabytes."""


class MalformedError(CertificateError):
    """The findings have the wrong form, whatever their numbers are."""


def _require(condition: object, complaint: str) -> None:
    if not condition:
        raise MalformedError(complaint)


def verify_findings(findings: Findings, exactly: bool = False) -> None:
    """Raise `CertificateError` unless the bounds that `findings` give are proved."""
    system, measure, root = findings.system, findings.measure, findings.root
    axes = sorted(axis for own, _ in measure.factors for axis in own)
    _require(
        measure.symbols == system.measure.symbols and axes == list(range(len(measure))),
        "each parameter of the model must have one law",
    )
    for node in root.walk():
        _check_cell(node.cell, len(measure))
    for node in root.walk():
        _check_split(node)
    _require(root.cell == system.extent, "the root cell is not the model's range of parameters")
    try:
        check_system(system)
        check_known_values(system, measure, [leaf.cell for leaf in root.leaves()])
    except InputError as error:
        raise MalformedError(str(error)) from error
    for node in root.walk():
        for piece in node.pieces:
            verify_piece(system, node.cell, piece, exactly)
    _require(root.cover("outer"), "some cells lack certificates")


def _check_cell(cell: Cell, size: int) -> None:
    _require(len(cell.low) == len(cell.high) == len(cell.start) == size, "a cell is malformed")
    low, high, start = ends = np.array([cell.low, cell.high, cell.start])
    edge = (start == np.nextafter(low, -np.inf)) | (start == low)
    _require(np.isfinite(ends).all() and (low <= high).all() and edge.all(), "a cell is malformed")


def _check_split(node: Node) -> None:
    """Masses of parts are added up, so it is part of the proof that they do not overlap."""
    cell, axis = node.cell, node.axis
    _require(
        type(axis) is int and (not node.children or 0 <= axis < len(cell.low)),
        "a split is malformed",
    )
    edge = cell.start[axis] if node.children else 0.0
    for own in (child.cell for child in node.children):
        inside = edge <= own.start[axis] and own.high[axis] <= cell.high[axis]
        _require(
            inside and own.at(axis, 0.0) == cell.at(axis, 0.0),
            "some cells overlap, or stray from the cell that they are parts of",
        )
        edge = own.high[axis]


def verify_piece(system: System, cell: Cell, piece: Piece, exactly: bool = False) -> None:
    """Check the form of `piece`, which bounds the work, and then its margins."""
    c = piece.certificate
    _require(c.cell == cell, "a certificate is for another cell than the one that holds it")
    _require(c.side in SIDES, "a certificate has no side")
    geometry = scaled(system, cell, c.side)
    _require(space_of(c.degree, geometry).count() <= _MOST_TERMS, "a degree is far too large")
    for state, fit in c.fits.items():
        _require(state in range(len(system.states)), "a fit is for no state")
        _require(0 <= fit.error < 1e100, "a fit's remainder is malformed")
        _check_series(fit, Caps.total(geometry.size, overall(c.degree) + 1))
    if _claims_nothing(piece, geometry.size):
        return
    program = c.program(system).program
    spaces = {constraint.name: constraint.caps for constraint in program.constraints}
    _require(
        not c.witness.multipliers or max(caps.count() for caps in spaces.values()) <= _MOST_TERMS,
        "a degree is far too large",
    )
    _require(
        c.witness.polynomials.keys() == program.unknowns.keys()
        and spaces.keys() >= {*c.witness.multipliers, *piece.moments},
        "a certificate names other polynomials or identities than its program has",
    )
    for name, caps in program.unknowns.items():
        _check_series(c.witness.polynomials[name], caps)
    for name, own in c.witness.multipliers.items():
        for squares in own.squares:
            _check_exponents(squares.basis, spaces[name].half())
            whole = isinstance(squares.generator, int | np.integer)
            _require(
                whole and squares.factor.shape == (len(squares.basis),) * 2, "a square is malformed"
            )
        for free in own.free:
            _check_series(free, spaces[name])
    for name, moments in piece.moments.items():
        _check_series(moments, spaces[name])
    margin.verify(system, c, exactly)


def _claims_nothing(piece: Piece, size: int) -> bool:
    """Whether it is just v = 0 and w = 1, as on an undecided cell. That is true of any model, so it
    needs no program, which may be slow to build or too large."""
    c, given = piece.certificate, piece.certificate.witness.polynomials
    return (
        not (c.witness.multipliers or c.fits or piece.moments)
        and c.jumps is None
        and all(0 < claim < 1 for claim in (c.margin, c.w_margin))
        and given.keys() == {"v", "w"}
        and all(given[name].exponents.dtype.kind in "iu" for name in given)
        and all(given[name].exponents.tolist() == [[0] * size] for name in given)
        and [given[name].coefficients.tolist() for name in "vw"] == [[0], [1]]
    )


def _check_exponents(rows: Integers, caps: Caps) -> None:
    _require(
        rows.shape[1:] == (caps.size,) and rows.dtype.kind in "iu" and (rows >= 0).all(),
        "a polynomial is malformed",
    )
    _require(
        len(rows) <= caps.count() and all(degree_in(rows, g) <= cap for g, cap in caps.limits),
        "a polynomial exceeds its degree",
    )


def _check_series(series: Series, caps: Caps) -> None:
    _check_exponents(series.exponents, caps)
    _require(series.coefficients.shape == (len(series.exponents),), "a polynomial is malformed")
    _require(np.isfinite(series.coefficients).all(), "a polynomial has a number that is not finite")
