"""A user's whole problem as quadratic-module identities, where its constraints allow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxopt
import numpy as np
from picos.constraints import AffineConstraint, DummyConstraint, LMIConstraint
from picos.expressions import AffineExpression
from scipy import sparse

from ..assembly.blocks import Block
from ..assembly.lowering import Identity
from ..polynomials.exponents import Array, Caps, Integers
from ..polynomials.series import Series
from .attachment import attachments

_LARGEST_MATRIX = 40
_MOST_ROWS = 2000


class UnsupportedError(Exception):
    """The problem has a part that is no quadratic-module identity. The message says which."""


def matrix_block(side: int) -> tuple[Block, Integers]:
    """A matrix M >= 0 is the sum of squares (1, z)' M (1, z). Returns its block and its space."""
    caps = Caps.total(max(1, side - 1), 2 * (side > 1))
    return Block(0, Series.constant(caps.size, 1), caps.half().exponents()), caps.exponents()


class Reading:
    """Minimise cost @ y with `equalities` @ y + `levels` = 0 and `identities`.

    y holds the problem's variables, apart from those that only the attachments use. The identities
    are the attachments', then one for each of `matrices`, then one for each row of `inequalities`.
    """

    def __init__(self, problem: Any) -> None:
        present = set(problem.constraints.values())
        self.attachments = attachments(problem)
        owned = {c for a in self.attachments for c in a.posed.constraints}
        inner = {v for a in self.attachments for v in (*a.posed.grams, *a.free)}
        others = [
            c
            for c in problem.constraints.values()
            if c not in owned and not isinstance(c, DummyConstraint)
        ]
        self.variables = [v for v in problem.variables.values() if v not in inner]
        others += [v.bound_constraint for v in self.variables if v.bound_constraint is not None]
        direction, function = problem.objective.direction, problem.objective.function
        users = [*others, *([] if function is None else [function])]
        if not owned <= present or any(user.variables & inner for user in users):
            raise UnsupportedError(
                "the Gram matrix of a multiplier is used outside its own constraint"
            )
        if not problem.continuous or any(
            not isinstance(v, AffineExpression) for v in self.variables
        ):
            raise UnsupportedError("the problem has integer or complex variables")
        if problem.parameters:
            raise UnsupportedError("the problem has PICOS parameters")
        if function is not None and not isinstance(function, AffineExpression):
            raise UnsupportedError(f"the objective {function.string} is not affine")
        for constraint in others:
            if type(constraint) not in (AffineConstraint, LMIConstraint):
                raise UnsupportedError(
                    f"the constraint {constraint} is neither affine nor a matrix inequality"
                )

        ends = np.cumsum([0, *(variable.dim for variable in self.variables)]).tolist()
        self.first, self.width = dict(zip(self.variables, ends, strict=False)), ends[-1]
        self.sign = -1.0 if direction == "max" else 1.0
        self.cost = (
            np.zeros(self.width)
            if function is None
            else self.sign * self._arrays([function])[0].toarray()[0]
        )
        self.matrices = [c for c in others if isinstance(c, LMIConstraint)]
        linear = [c for c in others if isinstance(c, AffineConstraint)]
        self.equations = [c for c in linear if c.is_equality()]
        self.inequalities = [c for c in linear if not c.is_equality()]
        if any(c.size[0] > _LARGEST_MATRIX for c in self.matrices):
            raise UnsupportedError(
                f"a matrix inequality or add_sos_constraint has more than {_LARGEST_MATRIX} rows "
                "(add_module_constraint has no such limit)"
            )
        if sum(len(c) for c in linear) > _MOST_ROWS:
            raise UnsupportedError(f"the problem has more than {_MOST_ROWS} linear constraints")
        if not (self.attachments or self.matrices):
            raise UnsupportedError("the problem has no sum-of-squares constraint")
        self.equalities, self.levels = self._arrays([c.lmr for c in self.equations])
        self._pose()

    def _arrays(self, expressions: Sequence[Any]) -> tuple[sparse.csr_array, Array]:
        """(A, b) with the expressions' entries, one under another, equal to A y + b."""
        rows, columns, values, constants, top = [], [], [], [], 0
        for expression in expressions:
            for variable, coefficients in expression._linear_coefs.items():
                entries = cvxopt.sparse(coefficients)
                rows += [top + i for i in entries.I]
                columns += [self.first[variable] + j for j in entries.J]
                values += list(entries.V)
            constants += list(cvxopt.matrix(expression._constant_coef))
            top += len(expression)
        matrix = sparse.csr_array(
            (np.array(values, dtype=float), (rows, columns)), shape=(top, self.width)
        )
        return matrix, np.array(constants, dtype=float)

    def _pose(self) -> None:
        symbols = list(dict.fromkeys(x for a in self.attachments for x in a.statement.symbols))
        self.size = max(1, len(symbols), *(c.size[0] - 1 for c in self.matrices))
        self.identities: list[Identity] = []
        self.axes: list[list[int]] = []
        for attachment in self.attachments:
            own, count = attachment.statement.identity, len(attachment.variables)
            places = [self.first.get(variable, -1) for variable in attachment.variables]
            used = [k for k in range(count) if places[k] >= 0]
            move = sparse.csr_array(
                (np.ones(len(used)), (used, [places[k] for k in used])), shape=(count, self.width)
            )
            self._add(
                replace(own, matrix=own.matrix @ move),
                [symbols.index(x) for x in attachment.statement.symbols],
            )
        for constraint in self.matrices:
            side = constraint.size[0]
            (block, space), (i, j) = matrix_block(side), np.tril_indices(side)
            matrix, constants = self._arrays([constraint.psd])
            gram = block.gram_map(space)
            caps = Caps.total(space.shape[1], 2 * (side > 1))
            self._add(
                Identity(
                    space, gram @ matrix[i * side + j], gram @ constants[i * side + j], (), (), caps
                )
            )
        matrix, constants = self._arrays([c.ge0 for c in self.inequalities])
        for row in range(len(constants)):
            point = np.zeros((1, 1), dtype=np.int64)
            self._add(Identity(point, matrix[[row]], constants[[row]], (), (), Caps.total(1, 0)))

    def _add(self, own: Identity, axes: list[int] | None = None) -> None:
        """Add an identity, with its variables moved to `axes` of the common set."""
        places = list(range(own.caps.size)) if axes is None else axes

        def moved(rows: Integers) -> Integers:
            wide = np.zeros((len(rows), self.size), dtype=np.int64)
            wide[:, places] = rows
            return wide

        caps = Caps.total(self.size, own.caps.degree_in(range(own.caps.size)))
        caps = caps.without(set(range(self.size)) - set(places))
        for group, cap in own.caps.limits:
            caps = caps.capped((places[axis] for axis in group), cap)
        groups = (
            tuple(Series(moved(g.exponents), g.coefficients) for g in part)
            for part in (own.inequalities, own.equalities)
        )
        self.identities.append(
            Identity(moved(own.rows), own.matrix, own.offset, next(groups), next(groups), caps)
        )
        self.axes.append(places)
