"""The outer and the inner program.

Both look for a v that never rises along a trajectory and is >= 0 wherever a trajectory of a certain
kind ends: one that succeeds (outer), or one that fails (inner). Where v(0, x, θ) < 0, the pair is
not of that kind. docs/proof.md has the argument. Saved certificates refer to constraints by name
and to generators by position, so both are part of the file format.
"""

from __future__ import annotations

import itertools
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from ..errors import CertificateError, TooLargeError
from ..model.outside import MOST_REGIONS, Face, Jumps, Outside, Shadows, outside
from ..model.scaling import Scaled
from ..model.scaling import scaled as scale
from ..polynomials import exact, ranges
from ..polynomials.enclosure import Enclosure
from ..polynomials.exact import Exact, Rational
from .degree import Degree, is_plain, space_of, space_of_w
from .description import Constraint, Program, Term, identity_caps
from .fits import Fits, stand_in

Shape = Sequence[Exact]
Faces = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class ReachProgram:
    """A program with no cost yet, and the part that each constraint plays in the proof.

    `barriers` say v >= 0 somewhere. `decreases` say that floor * dv/dτ <= 0, given that each
    (δ, names) in `slopes` bounds a derivative of v. `covers` say w >= v(0) + 1.
    """

    program: Program
    barriers: tuple[str, ...]
    decreases: tuple[str, ...]
    slopes: tuple[tuple[Rational, tuple[str, ...]], ...]
    floor: Rational
    covers: tuple[str, ...] = ("cover",)


def reach_program(
    scaled: Scaled, degree: Degree, fits: Fits, jumps: Jumps | None = None
) -> ReachProgram:
    """The program for `scaled.side` on `scaled.cell`."""
    if jumps is not None:
        return _program_with_jumps(scaled, degree, fits, jumps)
    build = _Builder(scaled, scaled, degree, fits)
    build.cover("", {"": ()})
    by_any_time = scaled.system.reach == "by"
    if scaled.side == "outer":
        when: Faces = () if by_any_time else ((0, 1),)
        for index, target in enumerate(scaled.targets):
            build.barrier(f"terminal {index}", target, when)
        build.decrease("", dict(enumerate(_outside("avoid", scaled.obstacles))))
        return build.finish()

    missed = _outside("target", scaled.targets)
    for index, piece in enumerate(missed):
        build.barrier(f"terminal {index}", piece, ((0, 1),))
    for index, obstacle in enumerate(scaled.obstacles):
        build.barrier(f"obstacle {index}", obstacle, ())
    underway = missed if by_any_time else [()]
    for index, piece in enumerate(underway):
        build.exits(index, piece)
    build.decrease("", dict(enumerate(underway)))
    return build.finish()


def _program_with_jumps(scaled: Scaled, degree: Degree, fits: Fits, jumps: Jumps) -> ReachProgram:
    """The inner program for reach="by", on the regions of `Outside`. Each branch of v has its own w.

    The regions' constraints have names that the plain program lacks, so neither passes for the other.
    """
    if scaled.side != "inner":
        raise CertificateError("only an inner certificate may have jumps")
    geometry = outside(scaled.system, jumps)
    build = _Builder(scaled, scale(scaled.system, scaled.cell, "outer"), degree, fits)
    for shadows, weight in geometry.weights.items():
        space = space_of(degree, scaled).quotient(exact.support(weight))
        if not space.is_empty:
            build.unknowns[f"v{suffix(shadows)}"] = space
    for shadows in geometry.weights:
        build.v = branch(geometry, shadows, build.unknowns)
        regions = {f"in {r.number}": r for r in geometry.regions if r.shadows == shadows}
        build.cover(suffix(shadows), {f" {name}": r.closure for name, r in regions.items()})
        for name, region in regions.items():
            build.barrier(f"terminal {name}", region.closure, ((0, 1),))
            for index, obstacle in enumerate(geometry.obstacles):
                build.barrier(f"obstacle {index} {name}", [*obstacle, *region.closure], ())
            for index, face in enumerate(geometry.faces):
                if geometry.may_meet(region, face):
                    build.exit(f"face {index} {name}", region.closure, geometry, face)
        build.decrease(suffix(shadows), {name: r.closure for name, r in regions.items()})
    return build.finish()


def suffix(shadows: Shadows) -> str:
    """What the names of the unknowns for these shadows end in."""
    return "".join(f" behind {target}" for target in shadows)


def branch(geometry: Outside, shadows: Shadows, unknowns: Container[str]) -> dict[str, Exact]:
    """Where a point has just these shadows, v is the sum of these unknowns times their weights."""
    return {
        name: weight
        for own, weight in geometry.weights.items()
        if set(own) <= set(shadows) and (name := f"v{suffix(own)}") in unknowns
    }


def _outside(name: str, shapes: Sequence[Shape]) -> list[Shape]:
    """Closed sets that cover the outside of a union: one broken inequality from each member."""
    ways = [[-g for g in shape if ranges.quick_range(g)[0] <= 0] for shape in shapes]
    pieces = list(itertools.islice(itertools.product(*ways), MOST_REGIONS + 1))
    if len(pieces) > MOST_REGIONS:
        raise TooLargeError(
            f"the outside of {name} must split into at most {MOST_REGIONS} pieces, one for each way "
            f"to break an inequality of every set; got sets with {[len(w) for w in ways]} "
            "inequalities. Use balls, which have one each"
        )
    return list(pieces)


class _Builder:
    """The spaces are those of `side`, and the box, the domain and the field are those of `scaled`.

    Constraints are about `v`: a sum of unknowns, each times a polynomial in the states.
    """

    def __init__(self, side: Scaled, scaled: Scaled, degree: Degree, fits: Fits) -> None:
        self.scaled, self.tight = scaled, bool(fits) or not is_plain(degree)
        self.ring = exact.ring(scaled.size)
        self.one = self.ring.constant(1)
        self.field = {
            axis: stand_in(scaled.field, fits, state)
            for state, axis in enumerate(scaled.state_axes)
        }
        self.unknowns = {"v": space_of(degree, side), "w": space_of_w(degree, side)}
        self.v = {"v": self.one}
        self.constraints: list[Constraint] = []
        self.covers: list[str] = []
        self.barriers: list[str] = []
        self.decreases: list[str] = []
        self.slopes: dict[int, list[str]] = {}

    def value(self, factor: Exact, at: Faces) -> list[Term]:
        """factor * v, with the axes of `at` at an end."""
        return [Term(name, factor * g.subs(dict(at)), faces=at) for name, g in self.v.items()]

    def slope(self, factor: Exact, axis: int, doubt: Rational = 0) -> list[Term]:
        """(factor + r) * ∂v/∂z[axis] for some |r| <= `doubt`, by the product rule."""
        return [
            Term(name, factor * g, derivative, uncertainty=doubt * exact.norm(g))
            for name, weight in self.v.items()
            for g, derivative in ((weight, axis), (weight.derivative(axis), None))
            if not g.is_zero()
        ]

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

    def cover(self, suffix: str, pieces: Mapping[str, Shape]) -> None:
        """w >= 0, and w >= v(0) + 1 on each piece."""
        w, start = Term(f"w{suffix}", self.one), ((0, -1),)
        self.unknowns[w.unknown] = self.unknowns["w"]
        self.require(f"positive{suffix}", [w], at=start)
        for name, piece in pieces.items():
            terms = [w, *self.value(-self.one, start)]
            self.covers += self.require(f"cover{name}", terms, piece, start, constant=-1)

    def barrier(
        self, name: str, within: Shape, at: Faces, on: Shape = (), hints: Shape = ()
    ) -> None:
        v = self.value(self.one, at)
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

    def exit(self, name: str, within: Shape, geometry: Outside, face: Face) -> None:
        """v >= 0 where the flow can cross the face outward. An irrational face lies in a thin strip."""
        wall, level = geometry.enclose(face.wall), geometry.enclose(face.level)
        if wall.error:
            gradient = {}
            for axis, x in zip(self.scaled.state_axes, self.scaled.system.states, strict=True):
                low, high = self.scaled.frame.sides[axis]
                gradient[axis] = geometry.enclose(face.wall.diff(x) * exact.to_sympy(high - low))
            outflow = self._falling(gradient)
        else:
            outflow = self._outflow(wall.numerator)
        if outflow is None:
            return
        if level.error:
            strip = [exact.normalised(level.error + sign * level.numerator) for sign in (1, -1)]
            return self.barrier(name, [*within, *strip], (), hints=[outflow])
        g = exact.normalised(level.numerator)
        for axis, end in itertools.product(self.scaled.state_axes, (-1, 1)):
            if 1 - end * self.ring.gen(axis) in (g, -g):
                return self.barrier(name, within, ((axis, end),), hints=[outflow])
        on = -g if -g in self.scaled.cuts else g
        self.barrier(name, within, (), on=[on], hints=[outflow])

    def _outflow(self, wall: Exact) -> Exact | None:
        """A polynomial that is >= 0 wherever `wall` is not rising along the flow.

        None if the rate is a multiple of `wall` itself: then it never turns negative.
        """
        return self._falling({axis: Enclosure(wall.derivative(axis)) for axis in self.field}, wall)

    def _falling(
        self, gradient: Mapping[int, Enclosure], wall: Exact | None = None
    ) -> Exact | None:
        """`_outflow`, from a positive multiple of the gradient. A rate of 0 is a multiple of any wall."""
        rate, doubt = 0 * self.one, 0
        for axis, (numerator, remainder, excess) in self.field.items():
            slope, error = gradient[axis].numerator, gradient[axis].error
            rate += slope * numerator
            doubt += (exact.norm(slope) + error) * (remainder + excess)
            doubt += error * exact.norm(numerator) if error else 0
        rest = rate if wall is None else self.one if wall.is_zero() else rate % wall
        return None if not doubt and rest.is_zero() else exact.normalised(doubt - rate)

    def decrease(self, suffix: str, pieces: Mapping[int, Shape] | Mapping[str, Shape]) -> None:
        """Liouville's inequality on each piece: -L v - sum δ_i q_i >= 0, with q_i >= |∂_i v|."""
        terms = self.slope(-self.scaled.field.denominator, 0)
        for axis, (numerator, remainder, excess) in self.field.items():
            if not numerator.is_zero() or excess:
                terms += self.slope(-numerator, axis, excess)
            if remainder:
                q = f"q {axis}{suffix}"
                self.unknowns[q] = self.unknowns["v"].mapped(
                    lambda _, cap: cap // 4 * 2 + 2 * (cap > 3)
                )
                terms.append(Term(q, -remainder * self.one))
                for sign in (-1, 1):
                    bound = [Term(q, self.one), *self.slope(sign * self.one, axis)]
                    names = self.require(f"slope {axis} {sign}{suffix}", bound)
                    self.slopes.setdefault(axis, []).extend(names)
        for name, piece in pieces.items():
            self.decreases += self.require(f"liouville {name}", terms, piece)

    def finish(self) -> ReachProgram:
        return ReachProgram(
            Program(self.unknowns, tuple(self.constraints)),
            tuple(self.barriers),
            tuple(self.decreases),
            tuple((self.field[axis][1], tuple(names)) for axis, names in self.slopes.items()),
            self.scaled.field.floor,
            tuple(self.covers),
        )
