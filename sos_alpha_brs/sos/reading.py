"""A user's whole problem as polynomial identities and linear equalities, as far as it is those."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import picos
from picos.constraints import AffineConstraint, Constraint, DummyConstraint, LMIConstraint
from picos.expressions import AffineExpression
from scipy import sparse

from ..assembly.blocks import Block, Equation
from ..assembly.family import Family
from ..errors import InputError
from ..polynomials.exponents import Array, Integers
from ..polynomials.series import Series
from .arrays import arrays_of
from .attachment import Attachment, attachments
from .coordinates import Coordinates
from .identities import PolynomialIdentity, polynomials_of
from .norms import as_matrix_inequality
from .plain import PlainConstraint, find_plain

_LARGEST_SAMPLED_MATRIX = 40
"""A matrix inequality takes a sample point for each of its entries."""
_LARGEST_MATRIX = 100
_MOST_ROWS = 2000


class Reading:
    """Minimise cost @ y + constant with `equalities` @ y + `levels` = 0 and `identities`.

    y holds the problem's variables, apart from those that only one identity uses, and then the
    multipliers of the regions' equalities. The identities are those of `attachments`, then those of
    `add_sos_constraint` and of matrix inequalities, then one for each row of `inequalities`.

    `others` are the constraints that are none of these. `entangled` marks the columns that they, or
    an objective that is not affine, involve. `complaint` says why the sampled solver does not apply.
    """

    def __init__(self, problem: picos.Problem, norms_as_matrices: bool = False) -> None:
        self.problem, function = problem, problem.objective.function
        left = [c for c in problem.constraints.values() if not isinstance(c, DummyConstraint)]
        left = [as_matrix_inequality(c) for c in left] if norms_as_matrices else left
        self.attachments = [a for a in attachments(problem) if _stands_alone(a, left, function)]
        left = _without(left, [c for a in self.attachments for c in a.posed.constraints])
        plain = list(find_plain(left, function)) if not problem.parameters else []
        left = _without(left, [c for p in plain for c in (p.cone, *p.equalities)])
        inner = {v for a in self.attachments for v in (*a.posed.grams, *a.free)}
        inner |= {p.gram for p in plain}
        variables = [v for v in problem.variables.values() if v not in inner]
        left += [v.bound_constraint for v in variables if v.bound_constraint is not None]

        ends = np.cumsum([0, *(variable.dim for variable in variables)]).tolist()
        self.first = dict(zip(variables, ends, strict=False))
        quotients = (a.equation.matrix.shape[1] - len(a.variables) for a in self.attachments)
        starts = np.cumsum([ends[-1], *quotients]).tolist()
        self.width = starts[-1]
        self.others = [c for c in left if not (problem.continuous and _is_readable(c))]
        left = _without(left, self.others)
        matrices = [c for c in left if isinstance(c, LMIConstraint)]
        linear = [c for c in left if isinstance(c, AffineConstraint)]
        self.equations = [c for c in linear if c.is_equality()]
        self.inequalities = [c for c in linear if not c.is_equality()]
        self.equalities, self.levels = self._arrays([c.lmr for c in self.equations])
        self.identities = [
            *map(self._attached, self.attachments, starts),
            *map(self._plain, plain),
            *map(self._matrix, matrices),
            *self._rows(),
        ]
        self.has_matrices = any(c.size[0] > 1 for c in matrices)
        self._read_objective()
        self.is_small = sum(map(len, linear)) <= _MOST_ROWS and all(
            c.size[0] <= _LARGEST_SAMPLED_MATRIX for c in matrices
        )
        self.complaint = self._complaint(bool(self.attachments or plain or matrices))

    def _arrays(self, expressions: Sequence[AffineExpression]) -> tuple[sparse.csr_array, Array]:
        matrix, constants = arrays_of(expressions, self.first, self.width)
        if not (np.isfinite(matrix.data).all() and np.isfinite(constants).all()):
            raise InputError(
                "problem must have finite coefficients; there is a NaN or an infinity in "
                f"{', '.join(e.string for e in expressions)[:120]}"
            )
        return matrix, constants

    def _read_objective(self) -> None:
        function = self.problem.objective.function
        self.sign = -1.0 if self.problem.objective.direction == "max" else 1.0
        self.cost, self.constant = np.zeros(self.width), 0.0
        self.is_affine = function is None or _is_affine(function)
        if function is not None and self.is_affine:
            matrix, constants = self._arrays([function])
            self.cost, self.constant = self.sign * matrix.toarray()[0], self.sign * constants[0]
        self.entangled = np.zeros(self.width, dtype=bool)
        for user in (*self.others, *([] if self.is_affine else [function])):
            for variable in user.variables:
                self.entangled[self.first[variable] :][: variable.dim] = True

    def _complaint(self, has_squares: bool) -> str | None:
        if not self.problem.continuous:
            return "the problem has integer variables"
        if not self.is_affine:
            return f"the objective {self.problem.objective.function.string} is not affine"
        for constraint in self.others:
            if type(constraint) is not LMIConstraint:
                return f"the constraint {constraint} is neither affine nor a real matrix inequality"
        if self.others or not self.is_small:
            return (
                f"the problem has more than {_MOST_ROWS} linear constraints, or a matrix inequality "
                f"of more than {_LARGEST_SAMPLED_MATRIX} rows"
            )
        return None if has_squares else "the problem has no sum-of-squares constraint"

    def _attached(self, attachment: Attachment, start: int) -> PolynomialIdentity:
        equation, statement, posed = attachment.equation, attachment.statement, attachment.posed
        places = [self.first.get(variable, -1) for variable in attachment.variables]
        known = {k: place for k, place in enumerate(places) if place >= 0}
        count, shift = equation.matrix.shape[1], start - len(places)
        columns = known | {k: k + shift for k in range(len(places), count)}
        entries = np.ones(len(columns)), (list(columns), list(columns.values()))
        move = sparse.csr_array(entries, shape=(count, self.width))
        own = statement.polynomials
        if own is not None:
            own = replace(own, parts={known[k]: p for k, p in own.parts.items() if k in known})
        return PolynomialIdentity(
            replace(equation, matrix=sparse.csr_array(equation.matrix @ move)),
            Coordinates(Family.CHEBYSHEV, statement.frame),
            None if own is None else lambda: own,
            tuple((b, slice(p.start + shift, p.stop + shift)) for b, p in attachment.quotients),
            bounded=statement.bounded,
            certified=own is None,
            grams=posed.grams,
            cones=posed.cones,
            equalities=((posed.equality, -1.0),),
        )

    def _plain(self, plain: PlainConstraint) -> PolynomialIdentity:
        matrix, constants = self._arrays([c.lmr for c in plain.equalities])
        signs = -np.array(plain.signs)
        home = Equation(
            plain.space,
            sparse.csr_array(matrix * signs[:, None]),
            constants * signs,
            (_squares(plain.basis),),
        )
        return PolynomialIdentity(
            home,
            _origin(plain.basis.shape[1]),
            functools.partial(polynomials_of, home),
            grams=(plain.gram,),
            cones=(plain.cone,),
            equalities=tuple(zip(plain.equalities, signs.tolist(), strict=True)),
        )

    def _matrix(self, constraint: LMIConstraint) -> PolynomialIdentity:
        """M >= 0 says that z' M z is a sum of squares."""
        side = constraint.size[0]
        basis, (i, j) = np.eye(side, dtype=np.int64), np.tril_indices(side)
        matrix, constants = self._arrays([constraint.psd])
        halves = np.where(i == j, 0.5, 1.0)
        home = Equation(
            basis[i] + basis[j],
            sparse.csr_array((matrix[i * side + j] + matrix[j * side + i]) * halves[:, None]),
            (constants[i * side + j] + constants[j * side + i]) * halves,
            (_squares(basis),),
        )
        return PolynomialIdentity(home, _origin(side), cones=(constraint,))

    def _rows(self) -> list[PolynomialIdentity]:
        """A number >= 0 is a sum of squares of degree 0."""
        matrix, constants = self._arrays([c.ge0 for c in self.inequalities])
        one, origin = np.zeros((1, 1), dtype=np.int64), _origin(1)
        return [
            PolynomialIdentity(Equation(one, matrix[[k]], constants[[k]], (_squares(one),)), origin)
            for k in range(len(constants))
        ]


def _squares(basis: Integers) -> Block:
    return Block(0, Series.constant(basis.shape[1], 1), basis, Family.MONOMIALS)


def _origin(size: int) -> Coordinates:
    return Coordinates.about([0.0] * size)


def _without(constraints: Sequence[Constraint], taken: Sequence[Constraint]) -> list[Constraint]:
    known = set(map(id, taken))
    return [constraint for constraint in constraints if id(constraint) not in known]


def _stands_alone(
    attachment: Attachment, constraints: Sequence[Constraint], objective: object
) -> bool:
    """Whether all of it is still there, and nothing else uses its Gram matrices."""
    own, inner = attachment.posed.constraints, {*attachment.posed.grams, *attachment.free}
    rest = _without(constraints, own)
    used = any(inner & getattr(user, "variables", set()) for user in (*rest, objective))
    return len(rest) + len(own) == len(constraints) and not used


def _is_affine(expression: object) -> bool:
    return isinstance(expression, AffineExpression) and not expression.parameters


def _is_readable(constraint: Constraint) -> bool:
    if type(constraint) is LMIConstraint:
        return constraint.size[0] <= _LARGEST_MATRIX and _is_affine(constraint.psd)
    return type(constraint) is AffineConstraint and _is_affine(constraint.lmr)
