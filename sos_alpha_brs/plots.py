"""Figures. Each draws on the axes that it is given, or on new ones, and returns them."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import matplotlib.pyplot as plt
import numpy as np
import sympy as sp
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .alpha import diagnosis
from .alpha.findings import Findings
from .alpha.plane import Plane, plane
from .arguments import real, show, whole
from .errors import InputError, InputTypeError
from .model import aliases, symbolic
from .model.evaluation import evaluate
from .model.points import read_points
from .model.system import System
from .polynomials.exponents import Array
from .simulation import monte_carlo, trials

if TYPE_CHECKING:
    from .result import Result

__all__ = ["alpha_sets", "calibration", "densities", "parameter_plane", "trajectories"]

Truth = Callable[[Array], Any]
_TARGET, _OBSTACLE, _OUTSIDE = "#f2a541", "#555555", "#e4e4e4"


def _system(result: Any) -> System:
    if not isinstance(getattr(result, "_findings", None), Findings):
        raise InputTypeError(f"result must be what solve() returns; got {show(result)}")
    return result._findings.system


def _axes(ax: Any) -> Axes:
    if not isinstance(ax, Axes | None):
        raise InputTypeError(f"ax must be a Matplotlib Axes; got {show(ax)}")
    return plt.subplots(figsize=(6.4, 5), layout="constrained")[1] if ax is None else ax


def _label(variable: sp.Expr) -> str:
    symbol = symbolic.symbol("a label", variable)
    name = aliases.short_name(symbol).rstrip("'").partition("[")[0]
    if name.isascii() and name.replace("_", "", 1).isalnum():
        return f"${sp.latex(aliases.original(symbol))}$"
    return str(symbol.name.replace("$", r"\$"))


def _levels(alphas: Any) -> list[float]:
    listed = alphas if np.iterable(alphas) and not isinstance(alphas, str) else [alphas]
    levels = sorted({real("each of alphas", alpha, 0, 1) for alpha in listed})
    if not levels:
        raise InputError(f"alphas must hold at least one number; got {show(alphas)}")
    return levels


def alpha_sets(
    result: Result,
    alphas: float | Sequence[float] = (0.1, 0.5, 0.9),
    ax: Axes | None = None,
    *,
    at: Mapping[Any, float] | None = None,
    resolution: int = 201,
    truth: Truth | None = None,
) -> Axes:
    """Outer α-sets (dashed), inner ones (solid), and the band that holds the true boundary.

    With one free state it draws the bounds themselves. `at={state: value}` takes a slice of more
    states. `truth` maps points to simulated or exact probabilities, to draw for comparison.
    """
    levels = _levels(alphas)
    grid = plane(_system(result), at, resolution, (1, 2))
    ax = _axes(ax)
    upper = result.upper(grid.points)
    lower = result.lower(grid.points) if result._findings.inner else None
    actual = (
        None
        if truth is None
        else np.reshape(truth(grid.points.reshape(-1, len(result.states))), upper.shape)
    )
    ax.set_xlabel(_label(grid.symbols[0]))
    if at:
        ax.set_title(", ".join(f"{_label(x)} = {float(value):.4g}" for x, value in at.items()))
    if len(grid.symbols) == 1:
        _curves(ax, grid.axes[0], upper, lower, actual)
        return ax

    handles: list[Any] = _scenery(ax, result, grid)
    colours = plt.get_cmap("viridis")(np.linspace(0, 0.75, len(levels)))
    styles: list[tuple[Any, Any, str]] = [
        (upper, "--", "outer"),
        (lower, "-", "inner"),
        (actual, ":", "true"),
    ]
    for alpha, colour in zip(levels, colours, strict=True):
        if lower is not None and alpha:
            band = np.minimum(upper - alpha + 1e-9, alpha - 1e-9 - lower)
            if band.max() > 0:
                ax.contourf(*grid.axes, band.T, [0, 2], colors=[colour], alpha=0.25)
        for values, style, _ in styles:
            for line in [] if values is None else grid.contours(values, alpha):
                ax.plot(*line.T, style, color="black" if style == ":" else colour, linewidth=1.2)
        handles.append(Patch(color=colour, label=f"α = {alpha:g}"))
    handles += [
        Line2D([], [], color="black", linestyle=s, label=name)
        for v, s, name in styles
        if v is not None
    ]
    ax.legend(
        handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False
    )
    ax.set(ylabel=_label(grid.symbols[1]), xlim=grid.axes[0][[0, -1]], ylim=grid.axes[1][[0, -1]])
    notes = [
        diagnosis.trivial_set(upper.ravel(), None if lower is None else lower.ravel(), alpha, side)
        for alpha in levels
        for side in ("outer", "inner")[: 1 + (lower is not None)]
    ]
    if note := next(filter(None, notes), None):
        ax.text(
            0.02,
            0.02,
            textwrap.fill(note, 70),
            transform=ax.transAxes,
            fontsize="x-small",
            backgroundcolor="white",
        )
    return ax


def _curves(ax: Axes, x: Array, upper: Array, lower: Array | None, actual: Array | None) -> None:
    (line,) = ax.plot(x, upper, "--", label="upper bound")
    if lower is not None:
        ax.plot(x, lower, color=line.get_color(), linewidth=1, label="lower bound")
        ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.25, linewidth=0)
    if actual is not None:
        ax.plot(x, actual, ":", color="black", label="true")
    ax.set(ylabel="probability of success", ylim=(-0.03, 1.03))
    named = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.legend(named.values(), named.keys(), fontsize="small")


def _scenery(ax: Axes, result: Result, grid: Plane) -> list[Patch]:
    """Shade the target, the obstacles, and what is outside the domain."""
    system = result._findings.system
    handles: list[Patch] = []
    values = dict(zip(system.states, np.moveaxis(grid.points, -1, 0), strict=True))
    for shapes, sign, colour, name in (
        (system.targets or (), 1, _TARGET, "target"),
        (system.obstacles, 1, _OBSTACLE, "obstacle"),
        ((system.domain,), -1, _OUTSIDE, "outside X"),
    ):
        for shape in shapes:
            depth = np.ones(grid.points.shape[:-1]) * np.inf
            for g in shape.inequalities:
                own = evaluate(g, values)
                depth = np.minimum(depth, own / (np.abs(own).max() or 1))
            depth = np.clip(sign * depth, -1, 1)
            if depth.max() > 1e-9:
                ax.contourf(*grid.axes, depth.T, [0, 2], colors=[colour], alpha=0.45)
                handles += [Patch(color=colour, alpha=0.45, label=name)] * all(
                    h.get_label() != name for h in handles
                )
    return handles


def _one_parameter(result: Result) -> tuple[Any, Array]:
    system = _system(result)
    if len(system.measure) != 1 or not system.extent.wide_axes:
        raise InputError(f"result must have one random parameter; got {system.measure.symbols}")
    return system.measure.symbols[0], np.linspace(system.extent.low[0], system.extent.high[0], 401)


def parameter_plane(
    result: Result, ax: Axes | None = None, *, at: Mapping[Any, float] | None = None
) -> Axes:
    """The pairs (x, θ) that succeed in simulation, within the outer sets from v and from w."""
    system, (symbol, values) = _system(result), _one_parameter(result)
    grid = plane(system, at, 401, (1,))
    ax = _axes(ax)
    states, parameters = (
        np.repeat(grid.points, len(values), axis=0),
        np.tile(values, len(grid.points))[:, None],
    )
    pairs, shape = np.hstack([states, parameters]), (len(grid.points), len(values))
    success = trials.succeeds(system, states, parameters, rough=True).reshape(shape)
    ax.contourf(grid.axes[0], values, success.T, [0.5, 2], colors=[_TARGET], alpha=0.45)
    handles: list[Any] = [Patch(color=_TARGET, alpha=0.45, label="succeeds")]
    style: Any
    for heights, style, name in (
        (result.v(np.insert(pairs, 0, 0, axis=1)) + result.margin, "--", "v(0) ≥ 0"),
        (result.w(pairs) - 1, ":", "w ≥ 1"),
    ):
        for line in Plane((), (grid.axes[0], values), pairs).contours(
            heights.reshape(shape) + 1, 1
        ):
            ax.plot(*line.T, style, color="black", linewidth=1.2)
        handles.append(Line2D([], [], color="black", linestyle=style, label=name))
    ax.legend(handles=handles, fontsize="small")
    ax.set(xlabel=_label(grid.symbols[0]), ylabel=_label(symbol))
    return ax


def densities(result: Result, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The density of the one parameter."""
    symbol, values = _one_parameter(result)
    ax = _axes(ax)
    middles = (values[1:] + values[:-1]) / 2
    ax.plot(
        middles,
        result._findings.measure.mass(values[:-1, None], values[1:, None]) / np.diff(values),
        label=label,
    )
    ax.set(xlabel=_label(symbol), ylabel="density")
    if label is not None:
        ax.legend(fontsize="small")
    return ax


def trajectories(
    result: Result, start: Any, ax: Axes | None = None, *, count: int = 40, seed: int = 0
) -> Axes:
    """End points from `start` for `count` draws of θ, and one whole path, in the first two states."""
    system, (point, _) = _system(result), read_points(start, result.states, "start")
    if len(point) != 1 or len(system.states) < 2:
        raise InputError(f"start must be one point of two or more states; got {show(start)}")
    draws = result._findings.measure.sample(
        np.random.default_rng(whole("seed", seed, 0)), whole("count", count, 1, 10**5)
    )
    starts = np.repeat(point, len(draws), axis=0)
    paths, success = (
        trials.trajectories(system, starts, draws, 60),
        trials.succeeds(system, starts, draws),
    )
    ax = _axes(ax)
    for chosen, colour in ((success, "tab:green"), (~success, "tab:red")):
        ax.plot(*paths[chosen, -1, :2].T, "x", color=colour, markersize=4)
    ax.plot(
        *paths[success.argmax(), :, :2].T, color="black", marker="o", markevery=[0], linewidth=1.5
    )
    ax.set(xlabel=_label(system.states[0]), ylabel=_label(system.states[1]))
    return ax


def calibration(
    result: Result,
    alphas: float | Sequence[float] = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    ax: Axes | None = None,
    *,
    at: Mapping[Any, float] | None = None,
    points: int = 30,
    samples: int = 10_000,
    seed: int = 0,
) -> Axes:
    """The simulated probability on the boundary of each outer α-set: mean, and standard deviation.

    It takes `points` states on each boundary, and `samples` trials from each. Bars on or below the
    diagonal are what an outer set should give.
    """
    levels, count = _levels(alphas), whole("points", points, 1)
    settings = whole("samples", samples, 1), whole("seed", seed, 0), 0.95
    grid = plane(_system(result), at, 201)
    ax, found = _axes(ax), result._findings
    upper, free = result.upper(grid.points), [found.system.states.index(x) for x in grid.symbols]
    for alpha in levels:
        boundary = np.vstack([np.empty((0, 2)), *grid.contours(upper, alpha)])
        if len(boundary):
            states = np.tile(grid.points[0, 0], (count, 1))
            states[:, free] = boundary[np.arange(count) * len(boundary) // count]
            shares = monte_carlo.simulate(
                found.system, found.measure, states, (count,), *settings
            ).probability
            width = 0.7 * np.diff(levels).min(initial=0.1)
            ax.bar(
                alpha,
                shares.mean(),
                width,
                yerr=shares.std(),
                capsize=3,
                color="tab:blue",
                alpha=0.7,
            )
    ax.plot([0, 1], [0, 1], "--", color="black", linewidth=1)
    ax.set(
        xlabel="α", ylabel="simulated probability on the boundary", xlim=(0, 1.05), ylim=(0, 1.05)
    )
    return ax
