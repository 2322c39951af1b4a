"""Multipliers as SumOfSquares' own constraints: monomials, in the user's units."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import picos
import sympy as sp
from SumOfSquares import Basis, SOSConstraint

from ..arguments import show
from ..errors import InputError
from ..polynomials import exact
from ..polynomials.exponents import Array, Integers, locate
from ..polynomials.frame import Frame


class Multiplier(SOSConstraint):
    """s = b' Q b, for the monomials b. PICOS holds a better conditioned matrix X, in the Chebyshev
    basis T = C b on the region's box, with Q = scale * C' X C."""

    def __init__(
        self,
        cone: Any,
        gram: Any,
        exponents: Integers,
        symbols: Sequence[Any],
        frame: Frame,
        scale: float,
    ) -> None:
        self.pic_const, self.symbols = cone, list(symbols)
        self.basis = Basis([tuple(row) for row in exponents.tolist()])
        self.b_sym, self.deg = self.basis.to_sym(self.symbols), 2 * self.basis.deg
        self._gram, self._exponents, self._frame, self._scale = gram, exponents, frame, scale

    @functools.cached_property
    def _change(self) -> Array:
        change = np.zeros((len(self._exponents),) * 2)
        for row, orders in zip(change, self._exponents.tolist(), strict=True):
            element = self._frame.unscaled(
                exact.from_chebyshev({tuple(orders): exact.rational(1)}, len(orders))
            )
            row[locate(exact.support(element), self._exponents)] = [
                *map(exact.nearest, element.coeffs())
            ]
        return change * self._scale**0.5

    @functools.cached_property
    def Q(self) -> Any:
        """The Gram matrix, as a PICOS expression."""
        change = picos.Constant("C", self._change)
        return change.T * self._gram * change

    def _solved(self, value: Any) -> Array:
        if value is None:
            raise InputError("the problem must be solved first, by a solver that returns duals")
        return np.array(picos.Constant(value).np2d)

    @property
    def Qval(self) -> Array:
        return np.asarray(self._change.T @ self._solved(self._gram.value) @ self._change)

    def get_chol_factor(self) -> Array:
        """A lower triangular L with Q = L L'. It exists for a singular Q too."""
        values, vectors = np.linalg.eigh(self._solved(self._gram.value))
        root = (vectors * np.sqrt(np.maximum(values, 0))).T @ self._change
        return np.asarray(np.linalg.qr(root)[1].T)

    def pexpect(self, expr: Any) -> Any:
        """The pseudoexpectation of `expr` times this multiplier's generator."""
        dual = self._solved(self.pic_const.dual)
        moments = np.linalg.solve(self._change, np.linalg.solve(self._change, dual).T)
        terms, entries = sp.Poly(expr, *self.symbols).terms(), self.basis.sos_sym_entries
        if not all(powers in entries for powers, _ in terms):
            raise InputError(f"expr must have degree at most {self.deg}; got {show(expr)}")
        return sp.Add(*(value * moments[entries[powers][0]] for powers, value in terms))
