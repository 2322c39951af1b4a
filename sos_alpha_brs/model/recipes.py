"""SciPy's distributions as plain data, and back.

A recipe is JSON. It is what a model owns, what workers get and what files hold. SciPy has no public
way to take some distributions apart, so its private names are read here and nowhere else.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy import stats

from ..polynomials.exponents import Array
from .piecewise import Function

Distribution: TypeAlias = Any
"""A SciPy distribution, of the older interface or the newer. They have no common public type."""
Recipe: TypeAlias = dict[str, Any]

_FAMILIES = (stats.rv_continuous, stats.rv_discrete)
_CLASSES = ("Normal", "Uniform", "Logistic", "Binomial")


def as_text(values: Any) -> Any:
    """Floats as text, which JSON keeps even when infinite."""
    return [as_text(value) for value in values] if np.ndim(values) else repr(float(values))


def as_floats(text: Any) -> Any:
    return np.array(text, dtype=float)[()]


def is_frozen(source: Distribution) -> bool:
    return isinstance(getattr(source, "dist", None), _FAMILIES) and hasattr(source, "kwds")


def is_discrete(source: Distribution) -> bool:
    kinds = {kind.__name__ for kind in type(source).__mro__}
    family = getattr(source, "dist", source)
    return isinstance(family, stats.rv_discrete) or "DiscreteDistribution" in kinds


def kind_of(source: Distribution) -> str:
    """The name of its class if that is SciPy's, and otherwise nothing."""
    kind = type(source)
    # A class made by `make_distribution` may say that it is from `abc`.
    return kind.__name__ if kind.__module__.partition(".")[0] in ("scipy", "abc") else ""


def inner(source: Distribution) -> Distribution:
    """The distribution that was shifted, truncated or otherwise transformed."""
    return source._dist


def maps(source: Distribution) -> tuple[Function, Function, bool]:
    """A monotonic transformation, its inverse, and whether it rises."""
    return source._g, source._h, bool(source._increasing)


def arguments(source: Distribution) -> dict[str, Any]:
    """What a distribution of the newer interface was given."""
    return dict(source._original_parameters)


def histogram(source: Distribution) -> tuple[Array, Array]:
    """The values that an `rv_histogram` was given, and the edges that it uses."""
    values, edges = (np.array(part, dtype=float) for part in (source._histogram[0], source._hbins))
    return values, edges


def defines(family: Distribution, method: str) -> bool:
    """Whether a family of the older interface has its own formula for `method`."""
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return any(
        getattr(getattr(family, name), "__func__", None) is not getattr(base, name)
        for name in (method, f"_{method}")
    )


def scalar_density(family: Distribution, shapes: tuple[Any, ...]) -> Function:
    """A density called on one float at a time, as SciPy's own quadrature calls it."""
    return np.vectorize(lambda point: family._pdf(point, *shapes), otypes=[float])


def standard_form(source: Distribution) -> tuple[Distribution, tuple[Any, ...], Any, Any]:
    """(family, shapes, loc, scale) of a frozen distribution."""
    shapes, loc, scale = source.dist._parse_args(*source.args, **source.kwds)
    return source.dist, tuple(shapes), loc, scale


def wrapped_family(source: Distribution) -> Distribution | None:
    """The family of the older interface that `stats.make_distribution` made its class from."""
    families = (getattr(method, "__self__", None) for method in vars(type(source)).values())
    return next((family for family in families if isinstance(family, _FAMILIES)), None)


def is_scipys(family: Distribution) -> bool:
    """Whether it is the family that SciPy has under its name, with no function replaced."""
    named: Any = vars(stats).get(getattr(family, "name", ""))
    if not (isinstance(named, _FAMILIES) and type(family) is type(named)):
        return False
    return not {"pdf", "pmf", "cdf"} & {name.lstrip("_") for name in vars(family)}


def stable_form(family: Distribution) -> str | None:
    """The parameterization of `levy_stable`, which is a setting and no argument. Otherwise None."""
    return family.parameterization if type(family) is type(stats.levy_stable) else None


def recipe_of(source: Distribution) -> Recipe | None:
    """How to rebuild a distribution, if it is made of SciPy's own parts. The caller checks it."""
    try:
        return _recipe(source)
    except (AttributeError, LookupError, TypeError, ValueError):
        return None


def _recipe(source: Distribution) -> Recipe:
    kind = kind_of(source)
    if not kind:
        raise LookupError
    if hasattr(source, "dist"):
        return {
            "frozen": _recipe(source.dist),
            "args": list(map(as_text, source.args)),
            "kwds": {name: as_text(value) for name, value in source.kwds.items()},
        }
    if kind == "rv_histogram":
        return _histogram_recipe(source)
    if hasattr(source, "xk"):
        return {"values": as_text(source.xk), "masses": as_text(source.pk)}
    if form := stable_form(source):
        if form != "S1":  # a reader that knows of no forms would take it for SciPy's default
            raise LookupError
        return {"family": "levy_stable", "form": form}
    if is_scipys(source):
        return {"family": source.name}
    if kind == "Mixture":
        parts = list(map(_recipe, source.components))
        return {"mixture": parts, "weights": as_text(source.weights)}
    if kind == "ShiftedScaledDistribution":
        base = _recipe(inner(source))
        return {"shifted": base, "loc": as_text(source.loc), "scale": as_text(source.scale)}
    if kind == "TruncatedDistribution":
        base = _recipe(inner(source))
        return {"truncated": base, "low": as_text(source.lb), "high": as_text(source.ub)}
    keywords = {name: as_text(value) for name, value in arguments(source).items()}
    if (name := "Normal" if kind == "StandardNormal" else kind) in _CLASSES:
        return {"class": name, "kwds": keywords}
    if (family := wrapped_family(source)) is not None and is_scipys(family):
        return {"made": family.name, "kwds": keywords}
    raise LookupError


def _histogram_recipe(source: Distribution) -> Recipe:
    values, edges = histogram(source)
    for tolerance in (0, 1e-6):  # SciPy may have worked in single precision
        for density in (False, True):
            with np.errstate(all="ignore"):
                levels = stats.rv_histogram((values, edges), density=density)._hcdf
            if np.abs(levels - source._hcdf).max() <= tolerance:
                return {"counts": as_text(values), "edges": as_text(edges), "density": density}
    # The array of values has been changed since SciPy read it.
    return {"counts": as_text(np.diff(source._hcdf)), "edges": as_text(edges), "density": False}


def _family(name: str) -> Distribution:
    family = vars(stats).get(name)
    if not isinstance(family, _FAMILIES):
        raise ValueError(f"SciPy has no distribution {name!r}")
    return family


def rebuilt(recipe: Recipe) -> Distribution:
    """A new distribution. The recipe may come from a file, so it can name only distributions."""
    keywords = {name: as_floats(value) for name, value in recipe.get("kwds", {}).items()}
    if "frozen" in recipe:
        return rebuilt(recipe["frozen"])(*map(as_floats, recipe["args"]), **keywords)
    if "form" in recipe:
        family = type(stats.levy_stable)(name="levy_stable")
        family.parameterization = recipe["form"]
        return family
    if "family" in recipe:
        return _family(recipe["family"])
    if "counts" in recipe:
        counts, edges = as_floats(recipe["counts"]), as_floats(recipe["edges"])
        if not ((counts >= 0).all() and (np.diff(edges) > 0).all()):
            raise ValueError("a histogram is malformed")
        return stats.rv_histogram((counts, edges), density=bool(recipe["density"]))
    if "values" in recipe:
        return stats.rv_discrete(values=(as_floats(recipe["values"]), as_floats(recipe["masses"])))
    if "mixture" in recipe:
        parts = list(map(rebuilt, recipe["mixture"]))
        return stats.Mixture(parts, weights=as_floats(recipe["weights"]))
    if "shifted" in recipe:
        return rebuilt(recipe["shifted"]) * as_floats(recipe["scale"]) + as_floats(recipe["loc"])
    if "truncated" in recipe:
        ends = as_floats(recipe["low"]), as_floats(recipe["high"])
        return stats.truncate(rebuilt(recipe["truncated"]), *ends)
    if "made" in recipe:
        return stats.make_distribution(_family(recipe["made"]))(**keywords)
    if recipe["class"] not in _CLASSES:
        raise ValueError("it names an unknown class of distribution")
    return getattr(stats, recipe["class"])(**keywords)
