"""The outer and the inner program.

Both look for a v that never rises along a trajectory and is >= 0 wherever a trajectory of a certain
kind ends: one that succeeds (outer), or one that fails (inner). Where v(0, x, θ) < 0, the pair is
not of that kind. docs/proof.md has the argument. Saved certificates refer to constraints by name
and to generators by position, so both are part of the file format.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..errors import TooLargeError
from ..model.scaling import Scaled
from ..polynomials import exact, ranges
from ..polynomials.exact import Exact, Rational
from .degree import Degree, is_plain, space_of, space_of_w
from .description import Constraint, Program, Term, identity_caps
from .fits import Fits, stand_in

Shape = Sequence[Exact]
Faces = tuple[tuple[int, int], ...]

_MOST_PIECES = 256


@dataclass(frozen=True)
class ReachProgram:
    """A program with no cost yet, and the part that each constraint plays in the proof.

    `barriers` say v >= 0 somewhere. `decreases` say that floor * dv/dτ <= 0, given that each
    (δ, names) in `slopes` bounds a derivative of v. "cover" says w >= v(0) + 1.
    """

    program: Program
    barriers: tuple[str, ...]
    decreases: tuple[str, ...]
    slopes: tuple[tuple[Rational, tuple[str, ...]], ...]
    floor: Rational


def reach_program(scaled: Scaled, degree: Degree, fits: Fits) -> ReachProgram:
    """The program for `scaled.side` on `scaled.cell`."""
    build = _Builder(scaled, degree, fits)
    one, v_start = build.one, Term("v", -build.one, faces=((0, -1),))
    build.require("positive", [Term("w", one)], at=((0, -1),))
    build.require("cover", [Term("w", one), v_start], at=((0, -1),), constant=-1)
    by_any_time = scaled.system.reach == "by"
    if scaled.side == "outer":
        when: Faces = () if by_any_time else ((0, 1),)
        for index, target in enumerate(scaled.targets):
            build.barrier(f"terminal {index}", target, when)
        return build.finish(_outside("avoid", scaled.obstacles))

    missed = _outside("target", scaled.targets)
    for index, piece in enumerate(missed):
        build.barrier(f"terminal {index}", piece, ((0, 1),))
    for index, obstacle in enumerate(scaled.obstacles):
        build.barrier(f"obstacle {index}", obstacle, ())
    underway = missed if by_any_time else [()]
    for index, piece in enumerate(underway):
        build.exits(index, piece)
    return build.finish(underway)


def _outside(name: str, shapes: Sequence[Shape]) -> list[Shape]:
    """Closed sets that cover the outside of a union: one broken inequality from each member."""
    ways = [[-g for g in shape if ranges.quick_range(g)[0] <= 0] for shape in shapes]
    pieces = list(itertools.islice(itertools.product(*ways), _MOST_PIECES + 1))
    if len(pieces) > _MOST_PIECES:
        raise TooLargeError(
            f"the outside of {name} must split into at most {_MOST_PIECES} pieces, one for each way "
            f"to break an inequality of every set; got sets with {[len(w) for w in ways]} "
            "inequalities. Use balls, which have one each"
        )
    return list(pieces)


class _Builder:
    def __init__(self, scaled: Scaled, degree: Degree, fits: Fits) -> None:
        self.scaled, self.tight = scaled, bool(fits) or not is_plain(degree)
        self.ring = exact.ring(scaled.size)
        self.one = self.ring.constant(1)
        self.field = {
            axis: stand_in(scaled.field, fits, state)
            for state, axis in enumerate(scaled.state_axes)
        }
        self.unknowns = {"v": space_of(degree, scaled), "w": space_of_w(degree, scaled)}
        self.constraints: list[Constraint] = []
        self.barriers: list[str] = []

    def require(
        self,
        name: str,
        terms: Sequence[Term],
        within: Shape = (),
        at: Faces = (),
        *,
        constant: int = 0,
        on: Shape = (),
        hints: Shape = (),
    ) -> tuple[str, ...]:
        """Ask for terms + constant >= 0 on the part of [0, T] x X x Θ that the rest picks out.

        That is where `within` and `hints` are >= 0, `on` is 0, and the axes of `at` are at an end.
        The identity's degree is never raised for a hint. Returns no name if the part is empty.
        """
        scaled, ends = self.scaled, dict(at)
        box = scaled.sides(skip=ends)
        needed, optional = (
            [g.subs(ends) if ends else g for g in shape]
            for shape in ((*within, *scaled.cuts), hints)
        )
        if any(ranges.quick_range(g)[1] < 0 for g in (*needed, *optional)):
            return ()
        needed = [g for g in needed if g not in on]
        generators = tuple(g for g in (*needed, *box, *optional) if not g.is_constant())
        caps = identity_caps(terms, [*needed, *box, *on], self.unknowns, self.tight)
        self.constraints.append(
            Constraint(name, tuple(terms), constant * self.one, generators, tuple(on), caps)
        )
        return (name,)

    def barrier(
        self, name: str, within: Shape, at: Faces, on: Shape = (), hints: Shape = ()
    ) -> None:
        v = [Term("v", self.one, faces=at)]
        self.barriers += self.require(name, v, within, at, on=on, hints=hints)

    def exits(self, index: int, within: Shape) -> None:
        """v >= 0 on each face of the domain, where the flow can cross it outward."""
        for axis, end in itertools.product(self.scaled.state_axes, (-1, 1)):
            outflow = self._outflow(1 - end * self.ring.gen(axis)) if self.scaled.walled else None
            if outflow is not None:
                self.barrier(f"wall {axis} {end} {index}", within, ((axis, end),), hints=[outflow])
        for number, g in enumerate(self.scaled.cuts):
            if (outflow := self._outflow(g)) is not None:
                self.barrier(f"face {number} {index}", within, (), on=[g], hints=[outflow])

    def _outflow(self, wall: Exact) -> Exact | None:
        """A polynomial that is >= 0 wherever `wall` is not rising along the flow.

        None if the rate is a multiple of `wall` itself: then it never turns negative.
        """
        rate, doubt = 0 * self.one, 0
        for axis, (numerator, remainder, excess) in self.field.items():
            slope = wall.derivative(axis)
            rate += slope * numerator
            doubt += exact.norm(slope) * (remainder + excess)
        if not doubt and not wall.is_zero() and (rate % wall).is_zero():
            return None
        return exact.normalised(doubt - rate)

    def finish(self, pieces: Iterable[Shape]) -> ReachProgram:
        """Add Liouville's inequality on each piece: -L v - sum δ_i q_i >= 0, with q_i >= |∂_i v|."""
        field = self.scaled.field
        terms, slopes = [Term("v", -field.denominator, derivative=0)], []
        for axis, (numerator, remainder, excess) in self.field.items():
            if not numerator.is_zero() or excess:
                terms.append(Term("v", -numerator, derivative=axis, uncertainty=excess))
            if remainder:
                q = f"q {axis}"
                self.unknowns[q] = self.unknowns["v"].mapped(
                    lambda _, cap: cap // 4 * 2 + 2 * (cap > 3)
                )
                terms.append(Term(q, -remainder * self.one))
                names: tuple[str, ...] = ()
                for sign in (-1, 1):
                    bound = [Term(q, self.one), Term("v", sign * self.one, derivative=axis)]
                    names += self.require(f"slope {axis} {sign}", bound)
                slopes.append((remainder, names))
        decreases: tuple[str, ...] = ()
        for index, piece in enumerate(pieces):
            decreases += self.require(f"liouville {index}", terms, piece)
        program = Program(self.unknowns, tuple(self.constraints))
        return ReachProgram(program, tuple(self.barriers), decreases, tuple(slopes), field.floor)
