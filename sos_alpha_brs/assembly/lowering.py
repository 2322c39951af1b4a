"""A program in floating point: each constraint's left side as a sparse matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..polynomials import chebyshev, exact
from ..polynomials.exponents import Array, Caps, Integers, distinct
from ..polynomials.series import Series
from ..programs.description import Constraint, Program, Term

Entries = tuple[Integers, Integers, Array]
"""(exponents, column, value): unknown number `column` contributes value * T_exponents."""


@dataclass(frozen=True, eq=False)
class Identity:
    """sum over `rows` of (matrix @ y + offset) T_row lies in a quadratic module, within `caps`."""

    rows: Integers
    matrix: sparse.csr_array
    offset: Array
    inequalities: tuple[Series, ...]
    equalities: tuple[Series, ...]
    caps: Caps


@dataclass(frozen=True, eq=False)
class Sdp:
    """Minimise cost @ y subject to `identities`.

    `labels[k]` is the multi-index whose sign y[k] is expected to follow when variables flip. A
    wrong label hides a symmetry, and does no other harm.
    """

    cost: Array
    labels: Integers
    identities: tuple[Identity, ...]


def identity(
    entries: Sequence[Entries],
    constant: Series,
    width: int,
    inequalities: Sequence[Series],
    equalities: Sequence[Series],
    caps: Caps,
) -> Identity:
    """Gather `entries` into an identity over `width` unknown numbers."""
    fixed = (constant.exponents, np.full(len(constant.exponents), width), constant.coefficients)
    exponents, columns, values = (np.concatenate(p) for p in zip(*entries, fixed, strict=True))
    rows, where = distinct(exponents)
    both = sparse.csc_array((values, (where, columns)), shape=(len(rows), width + 1))
    matrix, offset = both[:, :width].tocsr(), both[:, width:].toarray().ravel()
    matrix.eliminate_zeros()
    return Identity(rows, matrix, offset, tuple(inequalities), tuple(equalities), caps)


def columns_of(program: Program) -> dict[str, slice]:
    """Where each unknown's coefficients stand in y."""
    ends = np.cumsum([0, *(caps.count() for caps in program.unknowns.values())]).tolist()
    return {name: slice(*ends[i : i + 2]) for i, name in enumerate(program.unknowns)}


def lower(program: Program) -> Sdp:
    bases = {name: caps.exponents() for name, caps in program.unknowns.items()}
    columns, labels = columns_of(program), np.vstack(list(bases.values()))
    cost = np.zeros(len(labels))
    for name, weights in program.cost.items():
        cost[columns[name]] = weights
    identities = (_lowered(c, bases, columns, len(labels)) for c in program.constraints)
    return Sdp(cost, labels, tuple(identities))


def _lowered(
    constraint: Constraint, bases: Mapping[str, Integers], columns: Mapping[str, slice], width: int
) -> Identity:
    return identity(
        [_entries(t, bases[t.unknown], columns[t.unknown].start) for t in constraint.terms],
        exact.to_series(constraint.constant),
        width,
        [exact.to_series(g) for g in constraint.inequalities],
        [exact.to_series(h) for h in constraint.equalities],
        constraint.caps,
    )


def _entries(term: Term, rows: Integers, first: int) -> Entries:
    column, value = np.arange(len(rows)), np.ones(len(rows))
    if term.derivative is not None:
        rows, column, value = chebyshev.derivatives(rows, term.derivative)
    for axis, end in term.faces:
        rows, _, signs = chebyshev.restrictions(rows, axis, end)
        value = value * signs
    factor = exact.to_series(term.factor)
    rows, source, weight = chebyshev.times(rows, factor.exponents, factor.coefficients)
    return rows, first + column[source], value[source] * weight
