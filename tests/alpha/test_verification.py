"""`verify` and `load` refuse the same findings."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sos_alpha_brs import CertificateError, Degree, FileError, Result, load
from sos_alpha_brs.model.measure import Cell, Measure
from sos_alpha_brs.polynomials.series import Series
from sos_alpha_brs.programs.description import Witness
from tests.models import F1, drift, phi, theta, x


@functools.cache
def findings():
    brs = drift(dynamics={x: theta + phi}, parameters={theta: F1, phi: 0.125})
    return brs.solve(4, inner=True, splits=2)._findings


def root(change):
    return lambda found: replace(found, root=replace(found.root, **change(found.root)))


def children(change):
    return root(lambda node: {"children": change(*node.children)})


def piece(change):
    return children(lambda a, b: (replace(a, pieces=(change(a.pieces[0]), a.pieces[1])), b))


def certificate(change):
    return piece(lambda p: replace(p, certificate=replace(p.certificate, **change(p.certificate))))


def witness(change):
    return certificate(lambda c: {"witness": replace(c.witness, **change(c.witness))})


def square(change):
    def changed(own):
        cover = own.multipliers["cover"]
        first = replace(cover.squares[0], **change(cover.squares[0]))
        cover = replace(cover, squares=(first, *cover.squares[1:]))
        return {"multipliers": {**own.multipliers, "cover": cover}}

    return witness(changed)


def with_term(exponents):
    """v with one more term, whose coefficient of zero leaves every residual as it was."""

    def changed(own):
        v = own.polynomials["v"]
        longer = Series(np.vstack([v.exponents, exponents]), np.r_[v.coefficients, 0])
        return {"polynomials": {**own.polynomials, "v": longer}}

    return witness(changed)


def constants(v, w, margin=1e-12):
    """An undecided cell's certificate, which is true only with v = 0, w = 1 and a margin >= 0."""
    own = Witness({"v": Series.constant(4, v), "w": Series.constant(4, w)}, {})
    changes = {"witness": own, "margin": margin, "w_margin": 1e-9}
    return piece(lambda p: replace(p, moments={}, certificate=replace(p.certificate, **changes)))


def laws(parameters):
    return lambda found: replace(found, measure=Measure(parameters, (theta, phi)))


def bare(node, **ends):
    return replace(node, cell=replace(node.cell, **ends), pieces=())


FAULTS = {
    "a cell twice": children(lambda a, b: (a, a, b)),
    "cells out of order": children(lambda a, b: (b, a)),
    "a cell beyond its parent": children(
        lambda a, b: (a, replace(b, children=(bare(b, high=(0.75, 0.125)),)))
    ),
    "a cell astray on another axis": children(
        lambda a, b: (a, replace(b, children=(bare(b, high=(0.5, 0.25)),)))
    ),
    "a cell that counts mass below its range": children(
        lambda a, b: (a, replace(b, children=(bare(b, low=(0.25, 0.125)),)))
    ),
    "the wrong axis": root(lambda _: {"axis": 1}),
    "no such axis": root(lambda _: {"axis": -2}),
    "another root": lambda found: replace(found, root=found.root.children[0]),
    "a root of another size": root(lambda _: {"cell": Cell((0.0,), (1.0,), (0.0,))}),
    "a cell with no certificate": children(lambda a, b: (a, replace(b, pieces=()))),
    "pieces of another cell": children(lambda a, b: (a, replace(b, pieces=a.pieces))),
    "another known value": laws({theta: F1, phi: 0.25}),
    "a law for a known value": laws({theta: F1, phi: stats.uniform(0, 1)}),
    "a parameter with no law": laws({theta: F1}),
    "no side": children(
        lambda a, b: (
            replace(
                a,
                pieces=(
                    a.pieces[0],
                    replace(a.pieces[1], certificate=replace(a.pieces[1].certificate, side="both")),
                ),
            ),
            b,
        )
    ),
    "a lower degree": certificate(lambda _: {"degree": Degree(4, time=1)}),
    "a fit for no state": certificate(lambda _: {"fits": {3: Series.constant(4, 0)}}),
    "a term beyond the degree": with_term([9, 0, 0, 0]),
    "a term in a known value": with_term([0, 0, 0, 1]),
    "a negative exponent": with_term([0, -1, 0, 0]),
    "a stray polynomial": witness(
        lambda own: {"polynomials": {**own.polynomials, "u": Series.constant(4, 0)}}
    ),
    "a stray identity": witness(
        lambda own: {"multipliers": {**own.multipliers, "other": own.multipliers["cover"]}}
    ),
    "a factor that is not square": square(lambda s: {"factor": np.c_[s.factor, 0 * s.factor]}),
    "a basis of another size": square(lambda s: {"basis": s.basis[:, :3]}),
    "a constant v that rules everything out": constants(-1, 1),
    "a constant w that covers nothing": constants(0, 0),
    "a negative margin on an undecided cell": constants(0, 1, -1e-12),
    "stray moments": piece(lambda p: replace(p, moments={"other": Series.constant(4, 1)})),
}


def test_findings_that_are_put_together_again_pass(tmp_path):
    result = Result(square(lambda _: {})(findings()))
    result.save(tmp_path / "r")
    assert result.verify()
    assert load(tmp_path / "r").verify(exact=True)


def test_an_undecided_cell_passes():
    assert Result(constants(0, 1)(findings())).verify(exact=True)


@pytest.mark.parametrize("name", FAULTS)
def test_verify_refuses_what_load_refuses(name, tmp_path):
    result = Result(FAULTS[name](findings()))
    for exact in (False, True):
        with pytest.raises(CertificateError):
            result.verify(exact)
    result.save(tmp_path / "r")
    with pytest.raises((FileError, CertificateError)):
        load(tmp_path / "r")
