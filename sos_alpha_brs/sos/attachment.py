"""One quadratic-module identity inside a user's problem."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import picos
from SumOfSquares import SOSProblem

from ..arguments import show
from ..assembly.blocks import BlockSolution, Reduction
from ..assembly.lowering import Identity, Sdp
from ..assembly.rank import independent_columns
from ..assembly.symmetry import no_symmetry
from ..errors import InputError, InputTypeError
from ..polynomials.exponents import Caps
from ..polynomials.frame import Frame
from ..polynomials.series import Series
from ..programs.description import Multipliers
from ..solvers import machine
from ..solvers.cost import check_room
from ..solvers.picos_model import pose
from ..solvers.picos_solvers import mosek_complaint
from .identities import Polynomials

_MARK = "_quadratic_module"


@dataclass(frozen=True)
class Statement:
    """`identity` has one axis for each of `symbols`, and one column for each of `unknowns`.

    It is in Chebyshev polynomials on the box of `frame`, which holds the region if `bounded`.
    `polynomials` say the same exactly. A statement without them is part of a certificate.
    """

    identity: Identity
    symbols: tuple[Any, ...]
    unknowns: tuple[Any, ...]
    frame: Frame
    bounded: bool = True
    polynomials: Polynomials | None = None


class Attachment:
    """A statement as PICOS constraints. Its equality carries it, so `sos.solve` finds it again."""

    def __init__(self, problem: Any, name: str, statement: Statement) -> None:
        self.name, self.statement = name, statement
        self.variables = [problem.sym_to_var(symbol) for symbol in statement.unknowns]
        width = len(self.variables)
        sdp = Sdp(
            np.zeros(width),
            np.zeros((width, statement.identity.caps.size), dtype=np.int64),
            (statement.identity,),
        )
        self._reduction = Reduction(sdp, no_symmetry(sdp))
        (self.equation,) = self._reduction.reduced.equations
        (self.quotients,) = self._reduction.quotients
        # Redundant equalities would give multipliers that cancel each other, and a rank error.
        free = self.equation.matrix[:, width:]
        self.free_columns = independent_columns(free, np.zeros(free.shape[1]))[0]
        self.free = (
            [picos.RealVariable(f"{name}_p", len(self.free_columns))]
            if len(self.free_columns)
            else []
        )
        kept = self.equation.matrix[:, np.r_[np.arange(width), width + self.free_columns]]
        posed = replace(self.equation, matrix=kept)
        self.posed = pose(name, posed, [*self.variables, *self.free])
        setattr(self.posed.equality, _MARK, self)

    def read(self) -> tuple[list[float], Multipliers, Series | None]:
        """The unknowns' values, the multipliers and the moments, from the solved problem."""
        if not all(variable.valued for variable in (*self.posed.grams, *self.free)):
            raise InputError("the problem must be solved first: call sos.solve(problem)")
        values = [float(variable.value or 0) for variable in self.variables]
        y = np.zeros(self.equation.matrix.shape[1])
        y[: len(values)] = values
        y[len(values) + self.free_columns] = np.ravel([variable.np for variable in self.free])
        moments = self.posed.moments()
        solution = self._reduction.expand(
            BlockSolution(y, [self.posed.factors()], [0 * self.equation.offset])
        )
        return (
            values,
            solution.multipliers[0],
            None if moments is None else Series(self.equation.space, moments),
        )


def check_problem(problem: Any) -> None:
    if not isinstance(problem, SOSProblem):
        raise InputTypeError(
            "problem must be a SumOfSquares.SOSProblem (its copy() is a plain PICOS problem); "
            f"got {show(problem)}"
        )


def attachments(problem: Any) -> list[Attachment]:
    return [getattr(c, _MARK) for c in problem.constraints.values() if hasattr(c, _MARK)]


def fresh_name(problem: Any, stem: str) -> str:
    """A prefix that no variable of the problem has."""
    taken = [*problem.variables, *map(str, problem._sym_var_map)]
    names = (f"{stem}{number}" for number in itertools.count(len(attachments(problem))))
    return next(name for name in names if not any(other.startswith(f"{name}_") for other in taken))


def check_size(spaces: Sequence[Caps], generators: int, degree: object) -> None:
    """Refuse identities whose Gram matrices cannot even be written down."""
    entries = sum((1 + generators) * caps.half().count() ** 2 for caps in spaces)
    needed = 150.0 * entries * 2 ** min(spaces[0].size, 3)  # each spreads over that many terms
    check_room(needed, machine.free_memory(), f"degree {degree}", "Lower the degree")


def attach(problem: Any, name: str, statements: Sequence[Statement]) -> list[Attachment]:
    """Add all the statements, or, if anything goes wrong, none."""
    symbols = dict(problem._sym_var_map)
    try:
        made = [
            Attachment(problem, f"{name}_{k}", statement) for k, statement in enumerate(statements)
        ]
        names = {v.name: v for v in problem.variables.values()}
        for variable in (v for attachment in made for v in attachment.variables):
            if names.setdefault(variable.name, variable) is not variable:
                raise InputError(
                    f"decision variables must have different names; two share the name {variable.name!r}"
                )
    except BaseException:
        problem._sym_var_map = symbols
        raise
    for attachment in made:
        for constraint in attachment.posed.constraints:
            problem.add_constraint(constraint)
    if "mosek" in picos.available_solvers() and mosek_complaint():
        problem.options.update(
            penalty_mosek=100.0, penalty_mskfsn=100.0
        )  # for a plain problem.solve()
    return made
