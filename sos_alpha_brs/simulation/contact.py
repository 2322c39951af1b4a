"""When sampled paths first touch some sets, even ones that are too thin for any sample to land in."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from ..model.conditions import conditions
from ..model.evaluation import evaluate
from ..model.sets import Set
from ..polynomials.exponents import Array

_SLACK = 1e-6
"""The part of a segment by which rounding may part the two sides of one level."""

_conditions = functools.lru_cache(maxsize=64)(conditions)


def first_contact(shapes: Sequence[Set], values: Mapping[sp.Symbol, Array]) -> Array:
    """For states given as [moment, path]: the first moment, with its fraction, at which each path is
    in any of the sets; infinite if there is none. Each condition is taken as linear between moments."""
    size = next(iter(values.values())).shape
    first = np.full(size[1], np.inf)
    for shape in shapes:
        heights = [np.broadcast_to(evaluate(g, values), size) for g in _conditions(shape)]
        near = np.ones((size[0] - 1, size[1]), dtype=bool)
        for met in (height >= 0 for height in heights):
            near &= met[:-1] | met[1:]
        moment, path = np.nonzero(near)
        enters, leaves = np.zeros(len(path)), np.ones(len(path))
        for height in heights:
            before, after = height[moment, path], height[moment + 1, path]
            zero = before / np.where(before == after, 1, before - after)
            enters = np.where(before < 0, np.maximum(enters, zero), enters)
            leaves = np.where(after < 0, np.minimum(leaves, zero), leaves)
        touches = enters <= leaves + _SLACK
        np.minimum.at(first, path[touches], (moment + enters)[touches])
    return first
