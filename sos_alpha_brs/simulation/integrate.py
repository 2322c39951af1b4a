"""Dormand and Prince's Runge-Kutta pair, with a step size of its own for each trajectory.

SciPy's integrators share one step and one error norm across a batch, so a single fast trajectory
would slow all the others and hide in their average. Only its tableau is used here.
"""

from __future__ import annotations

import math
import time as clock
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from ..errors import SolverError
from ..polynomials.exponents import Array, Integers, Mask

Field = Callable[[Array, Array, Integers], Array]
"""(times, states, which trajectories) to rates. States are columns."""
Watch = Callable[[Array, Integers], Mask]
"""(states at several moments of a step, as [state, moment, trajectory]; which) to who is finished."""

_MOST_STEPS = 200_000


class Accuracy(NamedTuple):
    """At least `steps` steps are taken, and the watcher sees so many `moments` of each, the end last.

    With `patience`, a trajectory is given up after that many steps. Without, too many is an error.
    """

    tolerance: float
    steps: int
    moments: int
    patience: int | None = None


def check_time(deadline: float) -> None:
    """Raise `TimeoutError` once `time.time()` has reached `deadline`."""
    if clock.time() >= deadline:
        raise TimeoutError


def integrate(
    field: Field, start: Array, watch: Watch, accuracy: Accuracy, deadline: float = math.inf
) -> Array:
    """The states at time 1, or where `watch` ended a trajectory. States should be of size 1.

    A trajectory that cannot be followed, as at a blow-up, ends as NaN. At `deadline`, the next
    step raises `TimeoutError`.
    """
    tolerance, steps, moments, patience = accuracy
    live: Integers
    time: Array
    step: Array
    ends, live = start.copy(), np.arange(start.shape[1])
    state, time, step = start.copy(), np.zeros(len(live)), np.full(len(live), 0.3 / steps)
    rate = field(time, state, live)
    fractions = np.arange(1, moments + 1) / moments
    dense = fractions[:, None] ** np.arange(1, RK45.P.shape[1] + 1) @ RK45.P.T
    for _ in range(patience or _MOST_STEPS):
        if not len(live):
            return ends
        check_time(deadline)
        step = np.minimum(np.minimum(step, 1 / steps), 1 - time)
        stages = np.empty((RK45.n_stages + 1, *state.shape))
        stages[0] = rate
        for k in range(1, RK45.n_stages):
            trial = state + step * _mix(RK45.A[k, :k], stages[:k])
            stages[k] = field(time + RK45.C[k] * step, trial, live)
        new = state + step * _mix(RK45.B, stages[:-1])
        stages[-1] = field(time + step, new, live)
        error = np.abs(step * _mix(RK45.E, stages)).max(axis=0) / tolerance
        error[~np.isfinite(error)] = 1e10
        good, lost = error <= 1, (error > 1) & (step < 1e-13)
        path = state[:, None] + step * np.moveaxis(np.tensordot(dense, stages, 1), 0, 1)
        finished = lost.copy()
        finished[good] = watch(path if good.all() else path[..., good], live[good])
        state, rate = np.where(good, new, state), np.where(good, stages[-1], rate)
        state[:, lost] = np.nan
        time = time + step * good
        step = step * np.clip(0.9 * np.maximum(error, 1e-10) ** -0.2, 0.2, 5)
        finished |= time >= 1 - 1e-14
        if finished.any():
            ends[:, live[finished]] = state[:, finished]
            kept = np.flatnonzero(~finished)
            live, time, step = live[kept], time[kept], step[kept]
            state, rate = state.take(kept, axis=1), rate.take(kept, axis=1)
    if patience or not len(live):
        ends[:, live] = np.nan
        return ends
    raise SolverError(
        f"the dynamics are too stiff to simulate in {_MOST_STEPS} steps. Shorten the horizon, or "
        "replace the fastest states by their steady values"
    )


def _mix(weights: Array, stages: Array) -> Array:
    return np.asarray(np.einsum("k,kij->ij", weights, stages))
