"""Bounds on Euclidean norms as matrix inequalities, so that certificates can cover them."""

import picos
from picos.constraints import AbsoluteValueConstraint, Constraint, RSOCConstraint, SOCConstraint

_LONGEST = 39


def as_matrix_inequality(constraint: Constraint) -> Constraint:
    """|v|**2 <= a b with a, b >= 0 says just that [[a, v'], [v, b I]] is semidefinite.

    Any other constraint, or one on a long vector, is returned as it is.
    """
    if type(constraint) is SOCConstraint:
        vector, a, b = constraint.ne, constraint.ub, constraint.ub
    elif type(constraint) is RSOCConstraint:
        vector, a, b = constraint.ne, constraint.ub1, constraint.ub2
    elif type(constraint) is AbsoluteValueConstraint:
        vector, a, b = constraint.signedScalar, constraint.upperBound, constraint.upperBound
    else:
        return constraint
    if len(vector) > _LONGEST:
        return constraint
    return picos.block([[a, vector.vec.T], [vector.vec, b * picos.I(len(vector))]]) >> 0
