"""Distributions as JSON. One that has no name in SciPy is kept as a table, which still bounds it."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from ..errors import LooseBoundWarning
from ..model.density import DensityLaw, PolynomialDensity
from ..model.laws import Continuous, Discrete, Known, Law, Tabulated
from ..model.measure import Cell, Measure
from ..model.sets import Set
from ..model.sources import scipy_law
from .container import Arrays, require
from .expressions import Codec

_TABLE = 2**16
_FAMILIES = (stats.rv_continuous, stats.rv_discrete)
_CLASSES = ("Normal", "Uniform", "Logistic", "Binomial")


def describe_measure(measure: Measure, extent: Cell, codec: Codec, arrays: Arrays) -> list[Any]:
    return [
        {
            "symbols": [codec.describe(measure.symbols[axis]) for axis in axes],
            **_law(law, axes, extent, codec, arrays),
        }
        for axes, law in measure.factors
    ]


def _law(law: Law, axes: list[int], extent: Cell, codec: Codec, arrays: Arrays) -> dict[str, Any]:
    if isinstance(law, Known):
        return {"known": codec.describe(law.source)}
    if isinstance(law, DensityLaw):
        support = law.source.support
        where = (
            codec.describe_set(support)
            if isinstance(support, Set)
            else list(map(codec.describe, support))
        )
        return {"density": codec.describe(law.source.expr), "support": where}
    edges = np.linspace(extent.low[axes[0]], extent.high[axes[0]], _TABLE + 1)
    if isinstance(law, Continuous):  # look where the mass is, however narrow that is
        own = law.quantile(np.linspace(0, 1, 258)[1:-1])
    else:
        own = law.nodes(0, law.low, law.high)[0][:, 0]
    probes = np.unique(np.r_[-np.inf, edges[::1021], own[np.isfinite(own)], np.inf])[:, None]
    edges = np.unique(np.r_[edges, probes[1:-1, 0]])
    # SciPy has no public way to take some distributions apart, so a recipe counts only if what it
    # rebuilds gives the very same masses.
    with contextlib.suppress(AttributeError, KeyError, TypeError, ValueError):
        for recipe in _recipes(law.source):
            rebuilt = scipy_law("parameters", _scipy(recipe))
            if (law.mass(probes[:-1], probes[1:]) == rebuilt.mass(probes[:-1], probes[1:])).all():
                return {"scipy": recipe}
    support = [_text(law.low[0]), _text(law.high[0])]
    if isinstance(law, Discrete):
        return {
            "atoms": arrays.put(law.atoms),
            "masses": arrays.put(law.masses),
            "support": support,
        }
    if isinstance(law, Tabulated):
        edges, levels = law.edges, law.levels
    else:
        levels = np.maximum.accumulate(
            law.mass(np.full((len(edges), 1), -np.inf), edges[:, None]).clip(0, 1)
        )
        warnings.warn(
            f"The distribution {type(law.source).__name__} cannot be rebuilt from a name, so the file "
            f"holds its distribution function at {len(edges)} points. Loaded bounds are true and "
            "slightly looser; with_parameters restores them.",
            LooseBoundWarning,
            stacklevel=7,
        )
    return {"edges": arrays.put(edges), "levels": arrays.put(levels), "support": support}


def _text(values: Any) -> Any:
    """Floats as text, which JSON keeps even when infinite."""
    return [_text(value) for value in values] if np.ndim(values) else repr(float(values))


def _floats(text: Any) -> Any:
    return np.array(text, dtype=float)[()]


def _recipes(source: Any) -> Iterator[dict[str, Any]]:
    """Ways that might rebuild a SciPy distribution."""
    kind = type(source).__name__
    if not type(source).__module__.startswith(("scipy.", "abc")):
        return
    if hasattr(source, "dist"):
        arguments = {
            "args": list(map(_text, source.args)),
            "kwds": {k: _text(v) for k, v in source.kwds.items()},
        }
        yield from ({"frozen": recipe, **arguments} for recipe in _recipes(source.dist))
    elif type(source) is stats.rv_histogram:
        counts, edges = source._histogram
        for density in (False, True):
            if np.array_equal(
                source._hcdf, stats.rv_histogram((counts, edges), density=density)._hcdf
            ):
                yield {"counts": _text(counts), "edges": _text(edges), "density": density}
    elif hasattr(source, "xk"):
        yield {"values": _text(source.xk), "masses": _text(source.pk)}
    elif _is_scipys(source):
        yield {"family": source.name}
    elif kind == "Mixture":
        yield {
            "mixture": [_recipe(part) for part in source.components],
            "weights": _text(source.weights),
        }
    elif kind == "ShiftedScaledDistribution":
        yield {
            "shifted": _recipe(source._dist),
            "loc": _text(source.loc),
            "scale": _text(source.scale),
        }
    elif kind == "TruncatedDistribution":
        yield {
            "truncated": _recipe(source._dist),
            "low": _text(source.lb),
            "high": _text(source.ub),
        }
    else:
        arguments = {name: _text(value) for name, value in source._original_parameters.items()}
        name = "Normal" if kind == "StandardNormal" else kind
        if name in _CLASSES:
            yield {"class": name, "kwds": arguments}
        elif wrapped := _wrapped_family(type(source)):
            yield {"made": wrapped, "kwds": arguments}


def _recipe(source: Any) -> dict[str, Any]:
    return next(_recipes(source), {})


def _is_scipys(family: Any) -> bool:
    """Whether it is the family that SciPy has under its name."""
    named = vars(stats).get(getattr(family, "name", ""))
    return isinstance(named, _FAMILIES) and type(family) is type(named)


def _wrapped_family(made: type) -> str | None:
    """The name of the family that `stats.make_distribution` made a class from."""
    for method in vars(made).values():
        family: Any = getattr(method, "__self__", None)
        if _is_scipys(family):
            return str(family.name)
    return None


def _family(name: str) -> Any:
    family = vars(stats).get(name)
    require(isinstance(family, _FAMILIES), f"SciPy has no distribution {name!r}")
    return family


def _scipy(recipe: Any) -> Any:
    keywords = {name: _floats(value) for name, value in recipe.get("kwds", {}).items()}
    if "frozen" in recipe:
        return _scipy(recipe["frozen"])(*map(_floats, recipe["args"]), **keywords)
    if "family" in recipe:
        return _family(recipe["family"])
    if "counts" in recipe:
        histogram = _floats(recipe["counts"]), _floats(recipe["edges"])
        require(
            (histogram[0] >= 0).all() and (np.diff(histogram[1]) > 0).all(),
            "a histogram is malformed",
        )
        return stats.rv_histogram(histogram, density=bool(recipe["density"]))
    if "values" in recipe:
        return stats.rv_discrete(values=(_floats(recipe["values"]), _floats(recipe["masses"])))
    if "mixture" in recipe:
        return stats.Mixture(
            list(map(_scipy, recipe["mixture"])), weights=_floats(recipe["weights"])
        )
    if "shifted" in recipe:
        return _scipy(recipe["shifted"]) * _floats(recipe["scale"]) + _floats(recipe["loc"])
    if "truncated" in recipe:
        return stats.truncate(
            _scipy(recipe["truncated"]), _floats(recipe["low"]), _floats(recipe["high"])
        )
    if "made" in recipe:
        return stats.make_distribution(_family(recipe["made"]))(**keywords)
    require(recipe["class"] in _CLASSES, "it names an unknown class of distribution")
    return getattr(stats, recipe["class"])(**keywords)


def read_parameters(entries: Any, codec: Codec, arrays: Arrays) -> dict[Any, Any]:
    """The `parameters` argument."""
    return {
        tuple(map(codec.read, entry["symbols"])): _source(entry, codec, arrays) for entry in entries
    }


def _source(entry: Any, codec: Codec, arrays: Arrays) -> Any:
    if "known" in entry:
        return codec.read(entry["known"])
    if "scipy" in entry:
        return _scipy(entry["scipy"])
    support = entry["support"]
    if "density" in entry:
        where = (
            codec.read_set(support)
            if isinstance(support, dict)
            else tuple(map(codec.read, support))
        )
        return PolynomialDensity(codec.read(entry["density"]), where)
    discrete, (low, high) = "atoms" in entry, _floats(support)
    points, values = (
        arrays.get(entry[key], 1)
        for key in (("atoms", "masses") if discrete else ("edges", "levels"))
    )
    masses = values if discrete else np.diff(values, prepend=0)
    ordered = (
        len(points) == len(values) > 0 and (np.diff(points) > 0).all() and low < high + discrete
    )
    require(
        ordered and (masses >= 0).all() and 0 < masses.sum() <= 1 + 1e-9,
        "a table is no distribution",
    )
    return (
        Discrete(None, points, values, (low, high))
        if discrete
        else Tabulated(points, values, (low, high))
    )
