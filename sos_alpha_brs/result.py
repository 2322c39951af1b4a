"""What a solve returns: proved bounds, and everything that can be asked of them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from . import summary
from .alpha import diagnosis
from .alpha.alpha_set import AlphaSet
from .alpha.beta import beta
from .alpha.bounds import Bounds
from .alpha.findings import Findings
from .alpha.moments import Moments, integral_of_w, moments_of
from .alpha.polynomial import Polynomial, outer_polynomial
from .alpha.verification import verify_findings
from .arguments import choice, flag, real, whole
from .errors import InputError, LooseBoundWarning
from .model import aliases, symbolic
from .model.points import read_points
from .model.reweighting import measure_within
from .model.scaling import SIDES
from .polynomials.exponents import Array
from .programs.degree import Degree, is_plain, overall
from .runs.level_set import level_set_polynomial
from .storage import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """Proved bounds on the probability of success. `solve`, `refine` and `load` make one.

    Points have shape (..., states), and answers have shape (...).
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._bounds = Bounds(findings.system, findings.measure, findings.root)

    def upper(self, points: Any) -> Array:
        """Proved: P(x) <= upper(x). It is 0 outside the domain, and is not an estimate of P."""
        rows, shape = read_points(points, self.states)
        return self._bounds.upper(rows).reshape(shape)

    def lower(self, points: Any) -> Array:
        """Proved: P(x) >= lower(x). A value of 0 does not mean that success is impossible."""
        self._need_inner("lower")
        rows, shape = read_points(points, self.states)
        return self._bounds.lower(rows).reshape(shape)

    def beta(self, points: Any, k: float = 1, nodes: int = 501) -> Array:
        """The paper's estimate, the sum of min(1, w(x, θ_i))**k p_i. It is not a proved bound.

        `nodes` is the number along each parameter, lowered to keep a joint grid near 65,536.
        """
        rows, shape = read_points(points, self.states)
        return beta(self._findings, rows, real("k", k, 1), whole("nodes", nodes, 2, 10**6)).reshape(
            shape
        )

    def alpha_set(self, alpha: float, side: str = "outer") -> AlphaSet:
        """A set that contains {x : P(x) >= alpha} ("outer"), or lies inside it ("inner").

        Warns, and says what to change, if the set looks empty or like all of the domain.
        """
        level = real("alpha", alpha, 0, 1)
        if choice("side", side, SIDES) == "inner":
            self._need_inner("side='inner'")
        lower = self._bounds.surveyed_lower if self._findings.inner else None
        if note := diagnosis.trivial_set(self._bounds.surveyed_upper, lower, level, side):
            warnings.warn(note, LooseBoundWarning, stacklevel=2)
        return AlphaSet(self._bounds, level, side)

    def level_set_polynomial(
        self, degree: int, k: int = 1, form: str = "outer", *, solver: str = "sampled"
    ) -> Polynomial:
        """The polynomial r(x) of the paper's second program, (PP).

        With form="outer", r >= P on the domain is proved. With form="paper", the program as printed,
        r lies below β at that `k`, and bounds P from neither side.
        """
        return level_set_polynomial(self._findings, degree, k, form, solver)

    def with_parameters(
        self, parameters: Mapping[Any, Any], *, tail_mass: float | None = None
    ) -> Result:
        """The same certificates under other distributions, with no new solve.

        Each may put at most `tail_mass` (by default the model's) outside the values that were solved
        for. That mass counts toward `upper` only.
        """
        found, parameters = self._findings, symbolic.keyed("parameters", parameters, groups=True)
        cells = [node.cell for node in found.root.leaves()]
        return Result(
            replace(
                found,
                measure=measure_within(found.system, found.measure, parameters, cells, tail_mass),
            )
        )

    def verify(self, exact: bool = False) -> bool:
        """Check all that `load` does: every certificate afresh from the model, and that the cells
        do not overlap. Returns True, or raises `CertificateError`.

        With `exact`, the identities are checked in rational arithmetic. The remainders of fits are
        proved in the same way either way.
        """
        verify_findings(self._findings, flag("exact", exact))
        return True

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model and the certificates to one file, atomically. `load` reads it."""
        files.save(path, self._findings)

    def plot(
        self,
        alphas: float | Sequence[float] = (0.1, 0.5, 0.9),
        ax: Axes | None = None,
        *,
        at: Mapping[Any, float] | None = None,
        resolution: int = 201,
    ) -> Axes:
        """Draw the α-sets, with the band between outer and inner. One state gives the curves.

        With more than two states, `at={state: value}` fixes the others.
        """
        from .plots import alpha_sets

        return alpha_sets(self, alphas, ax, at=at, resolution=resolution)

    @property
    def states(self) -> tuple[Any, ...]:
        """The states, in the order of the columns of a point."""
        return aliases.original(self._findings.system.states)

    @property
    def parameters(self) -> dict[Any, Any]:
        """The parameters, and the distributions that the bounds are for."""
        return {aliases.original(x): law for x, law in self._findings.measure.parameters.items()}

    @property
    def v(self) -> Polynomial:
        """The outer program's v(t, states, parameters). Success implies v(0, x, θ) + margin >= 0."""
        return outer_polynomial(self._findings, "v")

    @property
    def w(self) -> Polynomial:
        """The outer program's w(states, parameters), before the margin."""
        return outer_polynomial(self._findings, "w")

    @property
    def objective(self) -> float:
        """The integral of w over X x Θ in the user's units. Discrete values are summed over."""
        return integral_of_w(self._findings)

    @property
    def margin(self) -> float:
        """The shift of v that makes up for every residual: the largest over the certificates."""
        return max(piece.certificate.margin for piece in self._findings.pieces)

    @property
    def moments(self) -> Moments:
        """The paper's primal solution: the initial, occupation and terminal measures."""
        return moments_of(self._findings)

    @property
    def width(self) -> float:
        """The mean of upper - lower over the domain, measured on evenly spread states."""
        self._need_inner("width")
        return self._bounds.width

    @property
    def degree(self) -> int | Degree:
        """The degree that was solved at; after `refine`, the highest."""
        degree = max((piece.certificate.degree for piece in self._findings.pieces), key=overall)
        return degree.states if is_plain(degree) else degree

    @property
    def status(self) -> str:
        """Why the run ended. The bounds hold whatever it says.

        From `solve`: "optimal", "stalled", "time limit", "interrupted", "infeasible", "unbounded" or
        "failed". From `refine`: "width reached", "time limit", "memory limit", "interrupted",
        "stalled" or "failed".
        """
        return self._findings.status

    @property
    def seconds(self) -> float:
        """How long the run took."""
        return self._findings.seconds

    @property
    def notes(self) -> tuple[str, ...]:
        """What made the bounds trivial or loose, and what to change. Empty when all went well."""
        return tuple(diagnosis.notes(self._findings))

    def _need_inner(self, what: str) -> None:
        if not self._findings.inner:
            raise InputError(
                f"{what} needs the inner program, and this result has only the outer. "
                "Call solve(..., inner=True), or refine()"
            )

    def _rows(self) -> summary.Rows:
        return summary.of_findings(
            self._findings, self.width if self._findings.inner else None, self.notes
        )

    def __reduce__(self) -> tuple[type, tuple[Findings]]:
        return Result, (self._findings,)  # what has been cached cannot be pickled

    def __repr__(self) -> str:
        return summary.as_text("Result", self._rows())

    def _repr_html_(self) -> str:
        return summary.as_html("Result", self._rows())


def load(path: str | os.PathLike[str]) -> Result:
    """Read a saved result, and check its certificates. The file is data: nothing in it is run."""
    return Result(files.load(path))
