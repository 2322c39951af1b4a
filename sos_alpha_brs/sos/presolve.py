"""From a reading to a well-scaled program with no linear equalities, and back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ..assembly.blocks import Solution
from ..assembly.lowering import Sdp
from ..errors import SolverError
from ..polynomials.exponents import Array
from ..polynomials.series import Series
from .reading import Reading


def _sizes(matrix: sparse.sparray, axis: int) -> Array:
    """The largest entry of each row or column, or 1 where there is none."""
    if not matrix.shape[axis] or not matrix.shape[1 - axis]:
        return np.ones(matrix.shape[1 - axis])
    sizes = abs(matrix).max(axis=axis).toarray().ravel()
    return np.where(sizes > 0, sizes, 1.0)


class Presolve:
    """The reading's y is `base + span @ z`, for the unknowns z of `sdp`."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        base, span = self._solve_equalities()
        shifted = [
            replace(
                own,
                matrix=sparse.csr_array(own.matrix @ span),
                offset=own.offset + own.matrix @ base,
            )
            for own in reading.identities
        ]
        # Attachments come scaled, and keep the scale that the trace penalty was chosen for.
        self._scales = [1.0] * len(reading.attachments) + [
            max(np.abs(own.offset).max(), 1e-8 * abs(own.matrix).sum()) if own.offset.any() else 1.0
            for own in shifted[len(reading.attachments) :]
        ]
        stacked = sparse.vstack(
            [own.matrix / scale for own, scale in zip(shifted, self._scales, strict=True)]
        )
        unit = sparse.diags_array(1 / _sizes(stacked, 0))
        self._base, self._span = base, span @ unit
        identities = tuple(
            replace(
                own, matrix=sparse.csr_array(own.matrix @ unit / scale), offset=own.offset / scale
            )
            for own, scale in zip(shifted, self._scales, strict=True)
        )
        labels = np.zeros((span.shape[1], reading.size), dtype=np.int64)
        for own in identities:  # an unknown follows the sign of a basis element that it multiplies
            entries = own.matrix.tocoo()
            order = np.argsort(np.abs(entries.data))
            fresh = order[~labels[entries.col[order]].any(axis=1)]
            labels[entries.col[fresh]] = own.rows[entries.row[fresh]]
        self.sdp = Sdp(self._span.T @ reading.cost, labels, identities)

    def _solve_equalities(self) -> tuple[Array, sparse.csr_array]:
        """Some unknowns in terms of the others. Pivoted QR passes over redundant equalities."""
        reading = self._reading
        weights = 1 / _sizes(reading.equalities, 1)
        rows, levels = sparse.diags_array(weights) @ reading.equalities, reading.levels * weights
        used = np.unique(rows.indices)
        unit = 1 / _sizes(rows[:, used], 0)
        dense, base = rows[:, used].toarray() * unit, np.zeros(reading.width)
        span = sparse.eye_array(reading.width, format="lil")
        solved = used[:0]
        if dense.size:
            q, r, order = linalg.qr(dense, mode="economic", pivoting=True)
            rank = int((np.abs(r.diagonal()) > 1e-11 * abs(r[0, 0])).sum())
            solved, rest, lead = used[order[:rank]], used[order[rank:]], unit[order[:rank]]
            base[solved] = -lead * linalg.solve_triangular(r[:rank, :rank], q[:, :rank].T @ levels)
            ties = -linalg.solve_triangular(r[:rank, :rank], r[:rank, rank:])
            ties[np.abs(ties) < 1e-14] = 0
            span[np.ix_(solved, rest)] = lead[:, None] * ties / unit[order[rank:]]
        if (np.abs(rows @ base + levels) > 1e-9 * np.abs(levels).max(initial=0)).any():
            raise SolverError(
                "the problem is infeasible: its linear equalities contradict each other"
            )
        return base, sparse.csr_array(
            span.tocsc()[:, np.setdiff1d(np.arange(reading.width), solved)]
        )

    def restore(self, solution: Solution) -> Solution:
        """The reading's y, and the moments of its identities. Only attachments' multipliers are kept."""
        moments = zip(solution.moments, self._scales, strict=True)
        return Solution(
            self._base + self._span @ solution.y,
            solution.multipliers[: len(self._reading.attachments)],
            tuple(Series(m.exponents, m.coefficients / scale) for m, scale in moments),
        )
