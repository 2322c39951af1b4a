"""Laws as JSON and arrays. Each is written in the form in which the model holds it."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from ..errors import LooseBoundWarning
from ..model import audit, recipes
from ..model.continuous import Interpolated, TableDistribution, Tabulated, scipy_quantile
from ..model.density import DensityLaw, PolynomialDensity
from ..model.joint_samples import JointSamples
from ..model.kernels import JointKernelLaw, KernelLaw, Kernels
from ..model.laws import Discrete, Known, Law
from ..model.measure import Cell, Measure
from ..model.piecewise import Piecewise
from ..model.recipes import as_floats, as_text
from ..model.sets import Set
from .container import Arrays, require
from .expressions import Codec


def describe_measure(
    measure: Measure, extent: Cell, codec: Codec, arrays: Arrays, *, as_key: bool = False
) -> list[Any]:
    """With `as_key`, the description only names a checkpoint, and is never read back."""
    entries = []
    for axes, law in measure.factors:
        key = _key(law, extent.low[axes[0]], extent.high[axes[0]], arrays) if as_key else None
        symbols = [codec.describe(measure.symbols[axis]) for axis in axes]
        entries.append({"symbols": symbols, **(key or _law(law, codec, arrays))})
    return entries


def _key(law: Law, low: float, high: float, arrays: Arrays) -> dict[str, Any] | None:
    """How checkpoints name a law, where that is not as files hold it.

    Allowances and settings are left out, since no certificate depends on them. A continuous
    distribution with no exact recipe is named by its own cdf at these very points.
    """
    if law.recipe is not None and "form" in law.recipe.get("frozen", ()):
        return {"scipy": {**law.recipe, "frozen": {"family": "levy_stable"}}}
    if isinstance(law, Discrete) and law.allowance and law.recipe is None:
        return _atoms(law, arrays)
    if not _is_named_by_values(law):
        return None
    source = law.source
    try:
        with audit.quietly():
            quantiles = scipy_quantile(source, np.linspace(0, 1, 258)[1:-1])
            edges = np.union1d(np.linspace(low, high, 2**16 + 1), quantiles[np.isfinite(quantiles)])
            inside, levels = (edges > law.low) & (edges < law.high), 1.0 * (edges >= law.high)
            levels[inside] = source.cdf(edges[inside])
    except (ArithmeticError, AttributeError, RuntimeError, TypeError, ValueError):
        return None
    return {
        "edges": arrays.put(edges),
        "levels": arrays.put(np.maximum.accumulate(levels.clip(0, 1))),
        "support": as_text([law.low[0], law.high[0]]),
    }


def _is_named_by_values(law: Law) -> bool:
    if isinstance(law, Interpolated):
        return law.origin is not None and not isinstance(law.source, TableDistribution)
    if law.recipe is None or "counts" not in law.recipe.get("frozen", law.recipe):
        return False
    points = np.linspace(law.low[0], law.high[0], 65)  # a histogram may be in single precision
    return not np.array_equal(law.source.cdf(points), law.distribution().cdf(points))


def _atoms(law: Discrete, arrays: Arrays) -> dict[str, Any]:
    ends = as_text([law.low[0], law.high[0]])
    return {"atoms": arrays.put(law.atoms), "masses": arrays.put(law.masses), "support": ends}


def _law(law: Law, codec: Codec, arrays: Arrays) -> dict[str, Any]:
    if isinstance(law, Known):
        return {"known": codec.describe(law.value)}
    if isinstance(law, DensityLaw):
        support = law.source.support
        where = (
            codec.describe_set(support)
            if isinstance(support, Set)
            else list(map(codec.describe, support))
        )
        return {"density": codec.describe(law.source.expr), "support": where}
    if law.recipe is not None:
        return {"scipy": law.recipe}
    if isinstance(law, KernelLaw | JointKernelLaw):
        return {"kernels": {name: arrays.put(part) for name, part in vars(law.kernels).items()}}
    if isinstance(law, JointSamples):
        return {"samples": arrays.put(law.samples)}
    ends = [as_text(law.low[0]), as_text(law.high[0])]
    if isinstance(law, Discrete):
        entry = _atoms(law, arrays)
        # Nested, so that a reader that knows of no allowance refuses it.
        return {"inexact": entry, "allowance": law.allowance} if law.allowance else entry
    if isinstance(law, Tabulated):
        return {"edges": arrays.put(law.edges), "levels": arrays.put(law.levels), "support": ends}
    assert isinstance(law, Interpolated)
    if law.origin is not None:
        warnings.warn(
            f"The distribution {law.origin} cannot be rebuilt from a name, so the file holds the "
            "table of it that the bounds use. Loaded bounds are the same, and `parameters` then "
            "returns the table.",
            LooseBoundWarning,
            stacklevel=7,
        )
    table = {name: arrays.put(part) for name, part in vars(law.table).items()}
    return {"piecewise": table, "support": ends}


def read_parameters(entries: Any, codec: Codec, arrays: Arrays) -> dict[Any, Any]:
    """The `parameters` argument."""
    return {
        tuple(map(codec.read, entry["symbols"])): _source(entry, codec, arrays) for entry in entries
    }


def _source(entry: Any, codec: Codec, arrays: Arrays) -> Any:
    if "known" in entry:
        return codec.read(entry["known"])
    if "scipy" in entry:
        return recipes.rebuilt(entry["scipy"])
    if "kernels" in entry:
        parts = {"centres": 2, "weights": 1, "covariance": 2}
        kernels = Kernels(*(arrays.get(entry["kernels"][name], n) for name, n in parts.items()))
        require(not kernels.flaw(), f"kernels must have {kernels.flaw()}")
        return kernels
    if "samples" in entry:
        return JointSamples(arrays.get(entry["samples"], 2))
    if "inexact" in entry:
        require(0 <= entry["allowance"] <= 1, "an allowance is malformed")
        return _table(entry["inexact"], arrays, float(entry["allowance"]))
    if "piecewise" in entry:
        return _interpolated(entry, arrays)
    if "density" in entry:
        support = entry["support"]
        where = (
            codec.read_set(support)
            if isinstance(support, dict)
            else tuple(map(codec.read, support))
        )
        return PolynomialDensity(codec.read(entry["density"]), where)
    return _table(entry, arrays)


def _interpolated(entry: Any, arrays: Arrays) -> Interpolated:
    parts = {"edges": 1, "levels": 1, "rises": 2, "allowances": 1}
    table = Piecewise(*(arrays.get(entry["piecewise"][name], n) for name, n in parts.items()))
    (low, high), count = as_floats(entry["support"]), len(table.rises)
    require(
        len(table.edges) == len(table.levels) == len(table.allowances) + 1 == count + 1
        and table.rises.size
        and (np.diff(table.edges) > 0).all()
        and low <= table.edges[0] < table.edges[-1] <= high
        and (np.diff(table.levels, prepend=0, append=1 + 1e-9) >= 0).all()
        and (table.allowances >= 0).all(),
        "a table is no distribution",
    )
    return Interpolated(table, (low, high))


def _table(entry: Any, arrays: Arrays, allowance: float = 0.0) -> Law:
    discrete, (low, high) = "atoms" in entry, as_floats(entry["support"])
    points, values = (
        arrays.get(entry[key], 1)
        for key in (("atoms", "masses") if discrete else ("edges", "levels"))
    )
    masses = values if discrete else np.diff(values, prepend=0)
    ordered = (
        len(points) == len(values) > 0 and (np.diff(points) > 0).all() and low < high + discrete
    )
    require(
        ordered and (masses >= 0).all() and 0 < masses.sum() <= 1 + 1e-9 + allowance,
        "a table is no distribution",
    )
    return (
        Discrete(points, values, (low, high), allowance)
        if discrete
        else Tabulated(points, values, (low, high))
    )
