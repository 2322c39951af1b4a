"""The front door: state a problem, then solve it or simulate it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import sympy as sp

from . import summary
from .alpha.findings import Findings
from .arguments import choice, flag, real, whole
from .errors import LooseBoundWarning
from .model import aliases, symbolic
from .model.points import read_points
from .model.scaling import check_system
from .model.shapes import SetLike
from .model.system import broken_assumptions, read_system
from .programs.degree import Degree, read_degree
from .result import Result
from .runs import budget, fixed
from .runs.checkpoint import Checkpoint
from .runs.refine import refine
from .runs.runner import Runner
from .simulation.monte_carlo import Simulation, simulate
from .solvers.choice import read_solver

_OBJECTIVES = ("volume", "focused")


class UncertainBRS:
    """The system x' = f(t, x, θ) with a random θ, and the question of where it succeeds.

    θ is drawn once and stays fixed. A pair (x, θ) succeeds if its trajectory stays in `domain` and
    out of `avoid` up to the horizon, and is then in `target`. P(x) is the probability of that.

    A state or a parameter is a SymPy `Symbol`, a function of time such as q(t) or its derivative,
    or an element such as q[0]. A set is a `Box`, a `Ball`, a `SemialgebraicSet`, a dict of ranges,
    or an inequality, `Eq`, `And` or `Or`, in which `Abs`, `Min`, `Max`, roots and ratios may appear.

    Args:
        dynamics: A dict from each state, or vector of states, to its derivative; a pair of vectors
            (states, rates); or one or more equations such as `Eq(x.diff(t), rate)`, linear in their
            highest derivatives. `states` gives the column order of every array of points.
        parameters: Each parameter's law: a SciPy distribution, `gaussian_kde`, `ecdf`, array of
            samples, histogram (counts, edges), `PolynomialDensity` or known value. A tuple of
            symbols takes a `multivariate_normal` or a joint `PolynomialDensity`.
        domain: The set X, which must bound every state and not be a union. Required.
        target: A set, or a list of sets for their union. None asks only to stay safe.
        horizon: The time T. Required.
        time: The symbol of time, if the dynamics use it. By default, the t of q(t).
        avoid: Obstacles: a set, or a list of sets.
        reach: "at" to be in the target at T, or "by" to get there at any time up to T.
        tail_mass: The mass cut from each unbounded distribution. It counts toward `upper` only.

    Example:
        >>> x, a = sympy.symbols("x a")
        >>> brs = UncertainBRS({x: a}, {a: scipy.stats.uniform(0, 0.5)}, abs(x) <= 2, x >= 0, 1)
        >>> result = brs.solve(6, inner=True)
    """

    def __init__(
        self,
        dynamics: Mapping[Any, Any] | Sequence[Any] | sp.Eq,
        parameters: Mapping[Any, Any] | None = None,
        domain: SetLike | None = None,
        target: SetLike | Sequence[SetLike] | None = None,
        horizon: float | sp.Expr | None = None,
        *,
        time: sp.Symbol | None = None,
        avoid: SetLike | Sequence[SetLike] | None = None,
        reach: str = "at",
        tail_mass: float = 1e-4,
    ) -> None:
        self._system = read_system(
            dynamics=dynamics,
            parameters=parameters,
            domain=domain,
            target=target,
            horizon=horizon,
            time=time,
            avoid=avoid,
            reach=reach,
            tail_mass=tail_mass,
        )
        check_system(self._system)
        for note in broken_assumptions(self._system):
            warnings.warn(
                f"{note}. SymPy has simplified your expressions as if that held, so that Abs(x) may "
                "have become x, and the bounds are for the model that print() shows. Declare only "
                "real=True",
                stacklevel=2,
            )

    @property
    def states(self) -> tuple[sp.Expr, ...]:
        """The states, in the order of the columns of a point."""
        return aliases.original(self._system.states)

    @property
    def parameters(self) -> dict[Any, Any]:
        """The parameters and their distributions."""
        return {aliases.original(key): law for key, law in self._system.measure.parameters.items()}

    def solve(
        self,
        degree: int | Degree,
        *,
        inner: bool = False,
        objective: str = "volume",
        solver: str = "sampled",
        splits: int | Mapping[Any, int] = 1,
        executor: Executor | None = None,
        time_limit: float | None = None,
        progress: bool | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Result:
        """Prove an upper bound on P and, with `inner`, a lower bound.

        A time limit, Ctrl-C or a failed cell loosens the bounds. It never makes them wrong.

        Args:
            degree: The total degree of v and w (not of the multipliers), or a `Degree`.
            inner: Solve the inner program too.
            objective: The outer program's: the paper's "volume", or "focused" on pairs that fail.
            solver: "sampled", or the name of a PICOS solver such as "mosek".
            splits: Equal parts of each parameter's range, or a dict of them by parameter.
            executor: Runs the cells: a `concurrent.futures.Executor` or a Dask client.
            time_limit: Seconds for the whole call.
            progress: Show a progress line. By default, only for long solves with someone watching.
            checkpoint: A folder for finished cells. The same call resumes from it.
        """
        root = fixed.skeleton(self._system, symbolic.keyed("splits", splits))
        aim = choice("objective", objective, _OBJECTIVES)
        jobs = fixed.plan(
            root, self._system, read_degree(degree), flag("inner", inner), aim, read_solver(solver)
        )
        runner = Runner(executor, time_limit, progress, Checkpoint(checkpoint, self._system))
        return _finish(runner, lambda: fixed.solve_fixed(root, jobs, runner))

    def refine(
        self,
        width: float,
        *,
        time_limit: float | None = None,
        executor: Executor | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Prove both bounds, choosing degrees and splits until `result.width` is at most `width`.

        The width is the mean of upper - lower over the domain. `result.status` says whether it was
        reached, or what came first. The other arguments are those of `solve`.
        """
        aim = real("width", width, 1e-6, 1)
        runner = Runner(executor, time_limit, progress, Checkpoint(checkpoint, self._system))
        return _finish(runner, lambda: refine(self._system, aim, runner))

    def estimate(
        self,
        degree: int | Degree,
        *,
        inner: bool = False,
        solver: str = "sampled",
        splits: int | Mapping[Any, int] = 1,
    ) -> budget.Estimate:
        """The memory and rough time that `solve` would take with these arguments."""
        root = fixed.skeleton(self._system, symbolic.keyed("splits", splits))
        return budget.estimate(
            fixed.plan(
                root,
                self._system,
                read_degree(degree),
                flag("inner", inner),
                "volume",
                read_solver(solver),
            )
        )

    def simulate(
        self, points: Any, samples: int = 10_000, seed: int = 0, *, confidence: float = 0.95
    ) -> Simulation:
        """Estimate P at points of shape (..., states) by Monte Carlo. This proves nothing."""
        return simulate(
            self._system,
            self._system.measure,
            *read_points(points, self.states),
            whole("samples", samples, 1),
            whole("seed", seed, 0),
            real("confidence", confidence, 0, 1),
        )

    def __repr__(self) -> str:
        return summary.as_text("UncertainBRS", summary.of_system(self._system))

    def _repr_html_(self) -> str:
        return summary.as_html("UncertainBRS", summary.of_system(self._system))


def _finish(runner: Runner, work: Callable[[], Findings]) -> Result:
    with runner.progress:
        result = Result(work())
    failures = [f"A program failed with {failure}" for failure in dict.fromkeys(runner.failures)]
    for note in (*failures, *result.notes):
        warnings.warn(note, LooseBoundWarning, stacklevel=3)
    return result
